//! From a reference to the tool, node or workflow that it means.

use cubby_graph::{Action, Callee, Graph};
use cubby_types::{Code, Problem, Reference, Source, did_you_mean, pointer};
use serde_json::Value;

use super::{Linked, UnitId};
use crate::{Result, program::Body};

/// A way into a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entrance {
    /// By its place in the manifest.
    Tool(usize),
    Node(usize),
    Workflow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) unit: UnitId,
    pub(crate) entrance: Entrance,
}

impl Linked {
    /// What the unit `from` means by `reference`, if it is of the `kind` that is wanted.
    pub(crate) fn find(
        &self,
        from: UnitId,
        reference: &Reference,
        kind: Option<Callee>,
    ) -> Result<Entry> {
        let Some(unit) = self.plan.unit(from, &reference.source) else {
            return Err(Code::NOT_FOUND
                .because(format!("`{}` was not known when the run started", reference.source)));
        };
        Ok(Entry { unit, entrance: self.pick(unit, reference.item.as_deref(), kind)? })
    }

    pub(crate) fn pick(
        &self,
        unit: UnitId,
        item: Option<&str>,
        kind: Option<Callee>,
    ) -> Result<Entrance> {
        let (program, label) = (&self.programs[unit], &self.plan.units[unit].label);
        let manifest = program.manifest();
        let wants = |this| kind.is_none_or(|kind| kind == this);
        // A workflow can stand where a tool is wanted: to its caller it is just another tool.
        let whole = wants(Callee::Workflow)
            || wants(Callee::Agent)
            || (wants(Callee::Tool) && manifest.tools.is_empty());
        if whole && item.is_none() && manifest.workflow.is_some() {
            return Ok(Entrance::Workflow);
        }
        let tools =
            manifest.tools.iter().zip(0..).map(|(it, at)| (it.name.as_str(), Entrance::Tool(at)));
        let nodes =
            manifest.nodes.iter().zip(0..).map(|(it, at)| (it.name.as_str(), Entrance::Node(at)));
        let all: Vec<_> = tools
            .filter(|_| wants(Callee::Tool))
            .chain(nodes.filter(|_| wants(Callee::Node)))
            .collect();
        let wanted = item.map(without_version);
        let exact: Vec<_> =
            all.iter().filter(|(name, _)| wanted.as_ref().is_none_or(|it| name == it)).collect();
        let is_meant = |name: &str| wanted.as_ref().is_some_and(|it| is_short_for(it, name));
        let matching = if exact.is_empty() {
            all.iter().filter(|(name, _)| is_meant(name)).collect()
        } else {
            exact
        };
        let what = kind.map_or_else(|| "tool".to_owned(), |kind| kind.to_string());
        let skipped = match &program.body {
            Body::Component(component) => component.skipped(),
            Body::Document(..) => &[],
        };
        let message = match (matching.as_slice(), item) {
            ([(_, only)], _) => return Ok(*only),
            ([], None) if skipped.is_empty() => {
                format!("{label} has no {what}; `cubby inspect` shows what it has")
            }
            ([], None) => {
                format!("{label} has no export that can be a {what}; `cubby inspect` says why")
            }
            ([], Some(item)) => match skipped
                .iter()
                .find(|it| is_meant(&it.name) || it.name == item)
            {
                Some(export) => format!("`{item}` of {label} can't be called: {}", export.reason),
                None => format!(
                    "{label} has no {what} `{item}`{}",
                    did_you_mean(item, all.iter().map(|it| it.0))
                ),
            },
            (several, _) => {
                let names: Vec<_> =
                    several.iter().take(20).map(|(name, _)| format!("#{name}")).collect();
                format!("{label} has more than one {what}; add one of {}", names.join(", "))
            }
        };
        Err(Code::NOT_FOUND.because(message))
    }

    /// The name of what `entry` leads to, for a trace.
    pub(crate) fn label(&self, entry: Entry) -> String {
        let (label, manifest) =
            (&self.plan.units[entry.unit].label, self.programs[entry.unit].manifest());
        match entry.entrance {
            Entrance::Tool(at) => format!("{label}#{}", manifest.tools[at].name),
            Entrance::Node(at) => format!("{label}#{}", manifest.nodes[at].name),
            Entrance::Workflow => label.clone(),
        }
    }

    /// The calls in `graph`, of the unit `from`, that lead nowhere or that it may not make.
    pub(crate) fn check_calls(&self, from: UnitId, graph: &Graph, config: &Value) -> Vec<Problem> {
        let program = &self.programs[from];
        let declared =
            matches!(program.body, Body::Component(_)).then(|| self.declared(from, from, config));
        let problems = graph.steps().iter().filter_map(|step| {
            let Action::Call(call) = &step.action else { return None };
            let path = || pointer(&pointer("/steps", &step.name), call.callee);
            let (target, own) = (&call.target, call.target.source == Source::Own);
            let covers = |it: &Reference| {
                it.source == target.source && (it.item.is_none() || it.item == target.item)
            };
            if declared
                .as_ref()
                .is_some_and(|declared| !own && !declared.iter().any(|(_, it)| covers(it)))
            {
                return Some(Problem::at(
                    path(),
                    format!("`{target}` is not among the `calls` that the component declares"),
                ));
            }
            self.find(from, target, Some(call.callee))
                .err()
                .map(|failure| Problem::at(path(), failure))
        });
        problems.collect()
    }
}

/// `ns:pkg/iface@1.0.0.function` as `ns:pkg/iface.function`, which is how tools are named.
fn without_version(item: &str) -> String {
    match item.split_once('@').zip(item.rsplit_once('.')) {
        Some(((interface, _), (_, function))) => format!("{interface}.{function}"),
        None => item.to_owned(),
    }
}

/// Whether `short` is `name` without its package, or without its interface too.
fn is_short_for(short: &str, name: &str) -> bool {
    name.strip_suffix(short).is_some_and(|prefix| prefix.ends_with(['.', '/']))
}
