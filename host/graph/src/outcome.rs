//! What the result of a step means for the run.

use std::sync::Arc;

use cubby_text::{kind_of, shorten};
use cubby_types::{Code, Failure, did_you_mean};
use serde_json::Value;

use crate::{Action, Callee, Graph, Step, graph::StepId, template::as_text};

/// What a step writes, and where its branch goes next.
#[derive(Debug)]
pub struct Outcome {
    pub(crate) writes: Vec<(String, Arc<Value>)>,
    pub(crate) next: Vec<StepId>,
}

impl Outcome {
    pub(crate) fn of(
        graph: &Graph,
        step: &Step,
        id: u64,
        result: &Arc<Value>,
    ) -> Result<Self, Failure> {
        let mut outcome = Self { writes: Vec::new(), next: step.next.clone() };
        match &step.action {
            Action::Branch(_) => outcome.next = case(step, result)?,
            Action::Set(_) => outcome.write_keys(result),
            Action::Call(call) if call.callee == Callee::Node => {
                outcome.take_nodes(graph, step, result)?
            }
            _ => outcome.writes.extend(step.output.clone().map(|key| (key, result.clone()))),
        }
        for (index, (key, delta)) in outcome.writes.iter_mut().enumerate() {
            *delta =
                graph.reducer(key).accept(key, delta, id.wrapping_add((index as u64) << 32))?;
        }
        Ok(outcome)
    }

    fn write_keys(&mut self, update: &Value) {
        let keys = update.as_object().into_iter().flatten();
        self.writes.extend(keys.map(|(key, value)| (key.clone(), Arc::new(value.clone()))));
    }

    /// Takes what a node returned or, under `each`, what it returned for each item.
    fn take_nodes(&mut self, graph: &Graph, step: &Step, result: &Value) -> Result<(), Failure> {
        let results = match (&step.each, result) {
            (Some(_), Value::Array(all)) => all.as_slice(),
            _ => std::slice::from_ref(result),
        };
        let mut chosen: Option<Vec<StepId>> = None;
        for result in results {
            if !(result["update"].is_object() || result["update"].is_null()) || !result.is_object()
            {
                let message = "a node must return {\"update\": {KEY: VALUE}, \"next\": [STEP]}";
                return Err(Code::INVALID_OUTPUT.because(message));
            }
            if !result["next"].is_null() {
                chosen.get_or_insert_default().extend(routes(graph, step, &result["next"])?);
            }
        }
        if let Some(mut chosen) = chosen {
            chosen.sort_unstable();
            chosen.dedup();
            self.next = chosen;
        }
        let updates = results.iter().map(|result| &result["update"]);
        match &step.output {
            Some(key) if step.each.is_some() => {
                self.writes.push((key.clone(), Arc::new(updates.cloned().collect())))
            }
            Some(key) => self.writes.push((key.clone(), Arc::new(result["update"].clone()))),
            None => updates.for_each(|update| self.write_keys(update)),
        }
        let replaced =
            self.writes.iter().map(|(key, _)| key).filter(|key| graph.reducer(key).conflicts());
        let mut seen = std::collections::HashSet::new();
        match replaced.into_iter().find(|key| !seen.insert(*key)) {
            Some(key) => Err(Code::STATE_CONFLICT.because(format!(
                "two items both wrote `{key}`; give it a reducer under `state`, or set `output`"
            ))),
            None => Ok(()),
        }
    }
}

fn routes(graph: &Graph, step: &Step, next: &Value) -> Result<Vec<StepId>, Failure> {
    let allowed = || step.routes.iter().chain(&step.next).map(|id| (*id, &graph.steps[*id].name));
    let route = |name: &Value| {
        let Some(name) = name.as_str() else {
            return Err(Code::INVALID_OUTPUT
                .because(format!("`next` holds {}, not a step's name", kind_of(name))));
        };
        allowed().find(|(_, known)| *known == name).map(|(id, _)| id).ok_or_else(|| {
            let hint = did_you_mean(name, allowed().map(|(_, name)| name));
            let name = shorten(name.to_owned(), 100);
            Code::NO_ROUTE
                .because(format!("the node chose `{name}`, which is not among its `routes`{hint}"))
        })
    };
    next.as_array().map_or(std::slice::from_ref(next), Vec::as_slice).iter().map(route).collect()
}

fn case(step: &Step, value: &Value) -> Result<Vec<StepId>, Failure> {
    let text = as_text(value);
    let matching = step.cases.iter().find(|(case, _)| *case == text).map(|(_, targets)| targets);
    matching.or(step.default.as_ref()).cloned().ok_or_else(|| {
        let text = shorten(text.into_owned(), 100);
        Code::NO_ROUTE.because(format!("no case matches `{text}`; add one, or a `default`"))
    })
}
