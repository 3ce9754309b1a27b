//! The rules, played on plain data.

mod expressions;
mod fuzz;
mod joins;
mod mistakes;
mod timing;

use std::sync::Arc;

use cubby_types::Failure;
use serde_json::{Value, json};

use crate::{Action, Graph, Schedule};

fn document(yaml: &str) -> Value {
    cubby_text::Document::parse("test", yaml.as_bytes(), cubby_text::Syntax::Yaml).unwrap().value
}

/// Runs a graph of `set`, `branch` and `fail` steps. `pick` says which of so many running steps
/// finishes next. Returns the result, and the ids of the steps that ran.
fn play(
    graph: &Arc<Graph>,
    mut pick: impl FnMut(usize) -> usize,
) -> Result<(Value, Vec<u64>), Failure> {
    let nothing = json!({});
    let mut schedule = Schedule::new(graph.clone(), &nothing, 0);
    let (mut running, mut ran) = (Vec::new(), Vec::new());
    loop {
        running.extend(schedule.ready()?);
        if running.is_empty() {
            ran.sort_unstable();
            return Ok((schedule.conclude()?.result(&nothing, &nothing, 1_000)?, ran));
        }
        let activation = running.remove(pick(running.len()));
        let bindings = activation.bindings(&nothing, &nothing);
        let result = match &activation.step().action {
            Action::Set(template) | Action::Branch(template) => template.render(&bindings),
            _ => Err(Failure::invalid_input("failed on purpose")),
        };
        let outcome = result.and_then(|value| activation.outcome(&Arc::new(value)));
        ran.push(activation.id);
        schedule.finish(activation, outcome)?;
    }
}

/// The result of a graph, which must be the same whether the oldest or the newest step finishes first.
fn run(yaml: &str) -> Result<Value, Failure> {
    let graph = Arc::new(Graph::parse(&document(yaml)).unwrap());
    let oldest_first = play(&graph, |_| 0);
    assert_eq!(oldest_first, play(&graph, |count| count - 1));
    oldest_first.map(|(result, _)| result)
}
