//! From a document to a [`Graph`], with every mistake reported at its path.

use std::{
    collections::{BTreeMap, HashMap},
    str::FromStr,
    time::Duration,
};

use cubby_text::kind_of;
use cubby_types::{Failure, Interval, Problem, Reference, Source, did_you_mean, limits, pointer};
use serde_json::{Map, Value};

use crate::{
    Action, Call, Callee, Each, Graph, Retry, Step, Template, graph::StepId, lint,
    reducer::Reducer, template::count_expressions, topology::Topology,
};

type Object = Map<String, Value>;

/// CEL's parser recurses once for each operator in a chain, with large frames, before any limit
/// but that of length can be checked. Only the pages that it touches cost anything.
const PARSER_STACK_BYTES: usize = 64 << 20;

/// The last six describe a workflow file, and are read by whoever loads it.
const TOP_KEYS: [&str; 11] = [
    "state",
    "start",
    "steps",
    "result",
    "max_steps",
    "name",
    "version",
    "description",
    "config",
    "input",
    "output",
];
const GATE_KEYS: [&str; 5] = ["key", "title", "message", "schema", "default"];

const CALL_KEYS: &str = "input config output next each concurrency retry timeout idempotent";
/// Each kind of step, with the keys that it takes beside `on_error` and `description`.
const KINDS: [(&str, &[&str]); 9] = [
    ("tool", &[CALL_KEYS]),
    ("node", &[CALL_KEYS, "routes"]),
    ("workflow", &[CALL_KEYS]),
    ("agent", &["input output next each concurrency retry timeout idempotent"]),
    ("branch", &["cases default"]),
    ("gate", &["output next each concurrency timeout"]),
    ("set", &["next"]),
    ("sleep", &["next"]),
    ("fail", &[]),
];

impl Graph {
    /// Checks a workflow document.
    pub fn parse(document: &Value) -> Result<Self, Vec<Problem>> {
        std::thread::scope(|scope| {
            let parser = std::thread::Builder::new().stack_size(PARSER_STACK_BYTES);
            let parsing = parser.spawn_scoped(scope, || Self::parse_here(document)).ok();
            parsing
                .and_then(|it| it.join().ok())
                .unwrap_or_else(|| Err(vec![Problem::at("", "the parser could not run")]))
        })
    }

    fn parse_here(document: &Value) -> Result<Self, Vec<Problem>> {
        let mut reader = Reader::default();
        let graph = reader.graph(document);
        let mut problems = reader.problems;
        match graph {
            Some(graph) if problems.is_empty() => {
                problems = lint::mistakes(&graph);
                problems.truncate(limits::PROBLEMS);
                if problems.is_empty() { Ok(graph) } else { Err(problems) }
            }
            _ => Err(problems.into_iter().take(limits::PROBLEMS).collect()),
        }
    }
}

#[derive(Default)]
struct Reader {
    names: Vec<String>,
    ids: HashMap<String, StepId>,
    problems: Vec<Problem>,
}

impl Reader {
    fn report<T>(&mut self, path: &str, message: impl std::fmt::Display) -> Option<T> {
        self.problems.push(Problem::at(path, message));
        None
    }

    /// Reads `key` of `object` with `read`, if it is there.
    fn field<T>(
        &mut self,
        (object, path): (&Object, &str),
        key: &str,
        read: impl FnOnce(&mut Self, &Value, &str) -> Option<T>,
    ) -> Option<T> {
        read(self, object.get(key)?, &pointer(path, key))
    }

    fn graph(&mut self, document: &Value) -> Option<Graph> {
        let top = (self.object(document, "")?, "");
        self.only_keys(top, &TOP_KEYS);
        let steps = document["steps"].as_object().filter(|steps| !steps.is_empty());
        let Some(steps) = steps.filter(|steps| steps.len() <= limits::GRAPH_STEPS) else {
            let most = limits::GRAPH_STEPS;
            return self.report("/steps", format!("must map 1 to {most} names to their steps"));
        };
        let expressions =
            count_expressions(&document["steps"]) + count_expressions(&document["result"]);
        if expressions > limits::GRAPH_EXPRESSIONS {
            let most = limits::GRAPH_EXPRESSIONS;
            return self
                .report("/steps", format!("a workflow may have {most} expressions at most"));
        }
        self.names = steps.keys().cloned().collect();
        self.ids = steps.keys().cloned().zip(0..).collect();
        let reducers = self.field(top, "state", Self::reducers).unwrap_or_default();
        let start = self.field(top, "start", Self::targets).unwrap_or_else(|| vec![0]);
        let result = self.field(top, "result", Self::template);
        let max_steps = self.field(top, "max_steps", |this, it, at| this.count(it, at, u64::MAX));
        let steps: Vec<_> = steps.iter().map(|(name, step)| self.step(name, step)).collect();
        let steps: Vec<Step> = steps.into_iter().collect::<Option<_>>()?;
        let topology = Topology::new(&steps, &start);
        let max_steps = max_steps.unwrap_or(limits::DEFAULT_MAX_STEPS);
        Some(Graph { steps, start, reducers, result, max_steps, topology })
    }

    fn step(&mut self, name: &str, value: &Value) -> Option<Step> {
        let path = pointer("/steps", name);
        let step = (self.object(value, &path)?, path.as_str());
        if name.is_empty() {
            self.report::<()>(&path, "a step needs a name");
        }
        let set = step.0.get("set").and_then(Value::as_object).into_iter().flat_map(Object::keys);
        for key in
            set.map(String::as_str).chain(value["output"].as_str()).filter(|it| it.contains("${"))
        {
            self.report::<()>(&path, format!("the state's key `{key}` can't be an expression"));
        }
        let mut kinds = KINDS.iter().filter(|(kind, _)| step.0.contains_key(*kind));
        let (kind, keys) = match (kinds.next(), kinds.next()) {
            (Some(only), None) => *only,
            (Some((one, _)), Some((other, _))) => {
                return self
                    .report(&path, format!("has both `{one}` and `{other}`; make it two steps"));
            }
            (None, _) => {
                let kinds = KINDS.map(|(kind, _)| kind);
                let hints = step.0.keys().map(|key| did_you_mean(key, kinds));
                let hint = hints.into_iter().find(|hint| hint.ends_with('?')).unwrap_or_default();
                return self.report(&path, format!("needs one of {}{hint}", kinds.join(", ")));
            }
        };
        let keys = keys.iter().flat_map(|keys| keys.split(' '));
        self.only_keys(step, &keys.chain([kind, "on_error", "description"]).collect::<Vec<_>>());
        if step.0.contains_key("concurrency") && !step.0.contains_key("each") {
            self.report::<()>(&pointer(&path, "concurrency"), "means nothing without `each`");
        }
        let concurrency = self.field(step, "concurrency", |this, it, at| this.count(it, at, 1_000));
        let concurrency = concurrency.map_or(8, |count| count as usize);
        let action = self.action(kind, name, step);
        Some(Step {
            name: name.to_owned(),
            each: self.field(step, "each", Self::template).map(|items| Each { items, concurrency }),
            retry: self.field(step, "retry", Self::retry),
            timeout: self.field(step, "timeout", Self::parsed),
            idempotent: self.field(step, "idempotent", |this, it, at| {
                it.as_bool().or_else(|| this.report(at, "must be true or false"))
            }),
            output: self.field(step, "output", Self::text),
            next: self.field(step, "next", Self::targets).unwrap_or_default(),
            routes: self.field(step, "routes", Self::targets).unwrap_or_default(),
            cases: self.field(step, "cases", Self::cases).unwrap_or_default(),
            default: self.field(step, "default", Self::targets),
            on_error: self.field(step, "on_error", Self::targets),
            action: action?,
        })
    }

    fn action(&mut self, kind: &str, name: &str, step: (&Object, &str)) -> Option<Action> {
        let (value, path) = (step.0.get(kind)?, &pointer(step.1, kind));
        let callee = match kind {
            "tool" => Callee::Tool,
            "node" => Callee::Node,
            "workflow" => Callee::Workflow,
            "agent" => Callee::Agent,
            "branch" if !["cases", "default"].iter().any(|it| step.0.contains_key(*it)) => {
                return self.report(path, "needs `cases`");
            }
            "branch" => return self.template(value, path).map(Action::Branch),
            "gate" => return self.gate(name, value, path).map(Action::Gate),
            "set" => {
                return self.object(value, path).and(self.template(value, path)).map(Action::Set);
            }
            "sleep" => {
                if !value.as_str().is_some_and(|text| text.contains("${")) {
                    self.parsed::<Interval>(value, path)?;
                }
                return self.template(value, path).map(Action::Sleep);
            }
            _ => return self.template(value, path).map(Action::Fail),
        };
        let input = self.field(step, "input", Self::template);
        let config = self.field(step, "config", Self::template);
        let target = if callee == Callee::Agent {
            let name = self.text(value, path)?.trim_start_matches("agent:").to_owned();
            Reference { source: Source::Agent(name), item: None }
        } else {
            self.parsed(value, path)?
        };
        Some(Action::Call(Box::new(Call { callee, target, input, config })))
    }

    fn gate(&mut self, step: &str, value: &Value, path: &str) -> Option<Template> {
        let mut gate = self.object(value, path)?.clone();
        self.only_keys((&gate, path), &GATE_KEYS);
        gate.entry("key").or_insert_with(|| step.into());
        self.template(&gate.into(), path)
    }

    fn retry(&mut self, value: &Value, path: &str) -> Option<Retry> {
        let retry = (self.object(value, path)?, path);
        self.only_keys(retry, &["attempts", "delay"]);
        let attempts = self
            .field(retry, "attempts", |this, it, at| this.count(it, at, limits::RETRY_ATTEMPTS));
        let delay = self.field(retry, "delay", Self::parsed::<Interval>);
        Some(Retry {
            attempts: attempts.map_or(3, |count| count as u32),
            delay: delay.map_or(Duration::from_millis(500), |delay| delay.0),
        })
    }

    fn reducers(&mut self, value: &Value, path: &str) -> Option<BTreeMap<String, Reducer>> {
        let keys = self.object(value, path)?.iter();
        let read =
            keys.filter_map(|(key, it)| Some((key.clone(), self.parsed(it, &pointer(path, key))?)));
        Some(read.collect())
    }

    fn cases(&mut self, value: &Value, path: &str) -> Option<Vec<(String, Vec<StepId>)>> {
        let cases = self.object(value, path)?.iter();
        let read = cases
            .filter_map(|(case, it)| Some((case.clone(), self.targets(it, &pointer(path, case))?)));
        Some(read.collect())
    }

    /// One step's name, or a list of names.
    fn targets(&mut self, value: &Value, path: &str) -> Option<Vec<StepId>> {
        let named: Vec<(&Value, String)> = match value {
            Value::Null => Vec::new(),
            Value::Array(all) => {
                all.iter().zip(0..).map(|(it, index)| (it, pointer(path, index))).collect()
            }
            one => vec![(one, path.to_owned())],
        };
        let mut targets = Vec::new();
        for (name, path) in named {
            let Some(name) = self.text(name, &path) else { continue };
            match self.ids.get(&name).copied() {
                Some(step) if targets.contains(&step) => {}
                Some(step) => targets.push(step),
                None if self.problems.len() >= limits::PROBLEMS => break,
                None => {
                    let hint = did_you_mean(&name, &self.names);
                    self.report::<()>(&path, format!("there is no step `{name}`{hint}"));
                }
            }
        }
        Some(targets)
    }

    fn only_keys(&mut self, (object, path): (&Object, &str), known: &[&str]) {
        let room = limits::PROBLEMS.saturating_sub(self.problems.len());
        for key in object.keys().filter(|key| !known.contains(&key.as_str())).take(room) {
            let hint = did_you_mean(key, known);
            self.report::<()>(&pointer(path, key), format!("does not belong here{hint}"));
        }
    }

    fn template(&mut self, value: &Value, path: &str) -> Option<Template> {
        Template::parse(value, path, &mut self.problems)
    }

    fn object<'a>(&mut self, value: &'a Value, path: &str) -> Option<&'a Object> {
        value
            .as_object()
            .or_else(|| self.report(path, format!("must be a mapping, not {}", kind_of(value))))
    }

    fn text(&mut self, value: &Value, path: &str) -> Option<String> {
        match value {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => Some(number.to_string()),
            other => self.report(path, format!("must be text, not {}", kind_of(other))),
        }
    }

    fn parsed<T: FromStr<Err = Failure>>(&mut self, value: &Value, path: &str) -> Option<T> {
        self.text(value, path)?.parse().map_or_else(|failure| self.report(path, failure), Some)
    }

    fn count(&mut self, value: &Value, path: &str, most: u64) -> Option<u64> {
        let range =
            if most == u64::MAX { "above 0".to_owned() } else { format!("from 1 to {most}") };
        let count = value.as_u64().filter(|count| (1..=most).contains(count));
        count.or_else(|| self.report(path, format!("must be a whole number {range}")))
    }
}
