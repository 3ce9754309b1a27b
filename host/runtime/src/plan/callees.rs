//! What a node may call: what its component declares, and what the configuration chooses.

use std::collections::HashSet;

use cubby_graph::Callee;
use cubby_schema::{Selection, Selector};
use cubby_types::{Reference, Source};
use serde::Serialize;
use serde_json::Value;

use super::{Entrance, Entry, Linked, UnitId};
use crate::{Result, program::Program};

/// The longest tool name that model providers take.
const NAME_BYTES: usize = 64;

/// An item of `calls.available`.
#[derive(Debug, Serialize)]
pub(crate) struct Callable {
    pub(crate) target: String,
    pub(crate) name: String,
    kind: Callee,
    description: String,
    input: Value,
    #[serde(skip)]
    pub(crate) entry: Entry,
}

/// The tools and agents that `config` chooses. One that is no reference at all is left for
/// whoever checks the configuration to report.
pub(super) fn chosen(program: &Program, config: &Value) -> Vec<Reference> {
    program
        .config
        .iter()
        .flat_map(|schema| schema.selections(config))
        .filter_map(|it| reference(&it))
        .collect()
}

/// The tool, workflow or agent that a selection names.
pub(crate) fn reference(selection: &Selection) -> Option<Reference> {
    let reference: Reference = match selection.selector {
        Selector::Tool => selection.id.parse().ok()?,
        Selector::Agent => {
            format!("agent:{}", selection.id.trim_start_matches("agent:")).parse().ok()?
        }
        Selector::Model | Selector::KnowledgeBase => return None,
    };
    matches!(reference.source, Source::Named(..) | Source::Agent(_)).then_some(reference)
}

impl Linked {
    /// The references that the unit `from` may follow in a run of `workflow`, each with the unit
    /// that it is relative to.
    pub(super) fn declared(
        &self,
        from: UnitId,
        workflow: UnitId,
        config: &Value,
    ) -> Vec<(UnitId, Reference)> {
        let declared =
            self.programs[from].manifest().permissions.calls.iter().map(|it| (from, it.clone()));
        declared
            .chain(chosen(&self.programs[workflow], config).into_iter().map(|it| (workflow, it)))
            .collect()
    }

    pub(crate) fn callables(
        &self,
        from: UnitId,
        workflow: UnitId,
        config: &Value,
    ) -> Vec<Callable> {
        let mut all: Vec<Callable> = Vec::new();
        for (origin, reference) in self.declared(from, workflow, config) {
            let Some(unit) = self.plan.unit(origin, &reference.source) else { continue };
            let entrances = self.offered(unit, reference.item.as_deref()).unwrap_or_default();
            for entry in entrances.into_iter().map(|entrance| Entry { unit, entrance }) {
                if all.iter().all(|known| known.entry != entry) {
                    all.push(self.callable(&reference.source, entry));
                }
            }
        }
        distinguish(all.iter_mut().map(|it| (&mut it.name, it.target.as_str())));
        all
    }

    /// What a node can call by a reference to `unit`: the `item`, its workflow, or all its tools.
    pub(crate) fn offered(&self, unit: UnitId, item: Option<&str>) -> Result<Vec<Entrance>> {
        match (self.pick(unit, item, None), self.programs[unit].manifest().tools.len()) {
            (Ok(Entrance::Node(_)), _) => {
                Err(cubby_types::Failure::invalid_input("is a node, which only a step can run"))
            }
            (Err(_), tools @ 1..) if item.is_none() => Ok((0..tools).map(Entrance::Tool).collect()),
            (only, _) => Ok(vec![only?]),
        }
    }

    fn callable(&self, source: &Source, entry: Entry) -> Callable {
        let (unit, manifest) = (&self.plan.units[entry.unit], self.programs[entry.unit].manifest());
        let schema = |it: Option<&Value>| {
            it.cloned().unwrap_or_else(|| serde_json::json!({ "type": "object" }))
        };
        if let Entrance::Tool(at) = entry.entrance {
            let tool = &manifest.tools[at];
            let (target, name) = (
                format!("{source}#{}", tool.name),
                plain(tool.name.rsplit('.').next().unwrap_or_default()),
            );
            let (description, input) = (tool.description.clone(), schema(tool.input.as_ref()));
            return Callable { target, name, kind: Callee::Tool, description, input, entry };
        }
        let (kind, name, description) = match &unit.agent {
            Some(agent) if !agent.description.is_empty() => {
                (Callee::Agent, plain(&agent.name), &agent.description)
            }
            Some(agent) => (Callee::Agent, plain(&agent.name), &manifest.description),
            None => (
                Callee::Workflow,
                plain(unit.identity.rsplit('.').next().unwrap_or_default()),
                &manifest.description,
            ),
        };
        let input = schema(manifest.workflow.as_ref().and_then(|it| it.input.as_ref()));
        Callable {
            target: source.to_string(),
            name,
            kind,
            description: description.clone(),
            input,
            entry,
        }
    }
}

/// Makes each name plain and unique. One that is taken gives way to its target, and then to a number.
pub(crate) fn distinguish<'a>(all: impl Iterator<Item = (&'a mut String, &'a str)>) {
    let mut taken = HashSet::new();
    for (name, target) in all {
        let longer = plain(target);
        let numbered =
            (2..).map(|number| format!("{}_{number}", &longer[..longer.len().min(NAME_BYTES - 5)]));
        *name = [plain(name), longer.clone()]
            .into_iter()
            .chain(numbered)
            .find(|name| taken.insert(name.clone()))
            .unwrap_or_default();
    }
}

/// `text` in the characters that model providers take in a tool's name.
fn plain(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .take(NAME_BYTES)
        .collect()
}
