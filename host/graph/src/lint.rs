//! Mistakes that show only in the graph as a whole.

use std::collections::HashSet;

use cubby_types::{Problem, pointer};

use crate::{
    Action, Graph, Step, Template,
    graph::StepId,
    topology::{Arrival, Topology},
};

/// How many pairs of positions the search for a deadlock looks at.
const SEARCHED_PAIRS: usize = 200_000;

pub(crate) fn mistakes(graph: &Graph) -> Vec<Problem> {
    let mut problems = Vec::new();
    if graph.start.is_empty() {
        problems.push(Problem::at("/start", "must name at least one step"));
    }
    for (id, step) in graph.steps.iter().enumerate() {
        let path = pointer("/steps", &step.name);
        if !graph.topology.is_reachable(id) {
            let message = "no step leads here; name it in a `next` or in `start`, or remove it";
            problems.push(Problem::at(&path, message));
        }
        let per_item =
            matches!(step.action, Action::Call(_) | Action::Gate(_)) && step.each.is_some();
        let stray =
            templates(step).filter(|_| !per_item).chain(step.each.iter().map(|it| &it.items));
        if stray.into_iter().any(Template::reads_item) {
            problems
                .push(Problem::at(&path, "`item` exists only in what a step does for `each` item"));
        }
    }
    if graph.result.as_ref().is_some_and(Template::reads_item) {
        problems.push(Problem::at("/result", "`item` exists only in a step that has `each`"));
    }
    problems.extend(deadlock(graph));
    problems
}

fn templates(step: &Step) -> impl Iterator<Item = &Template> {
    let (one, other) = match &step.action {
        Action::Call(call) => (call.input.as_ref(), call.config.as_ref()),
        Action::Branch(it)
        | Action::Gate(it)
        | Action::Set(it)
        | Action::Sleep(it)
        | Action::Fail(it) => (Some(it), None),
    };
    one.into_iter().chain(other)
}

/// Two parallel branches: where each is, and how deep the runs of dominators that they share go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Pair(Arrival, Arrival, usize);

/// Plays every two parallel branches by the scheduler's rule, looking for a point at which each
/// waits for the other. Any two branches go back to one fork, and a third only delays them.
fn deadlock(graph: &Graph) -> Option<Problem> {
    let topology = &graph.topology;
    if !topology.has_tangled_loops() {
        return None;
    }
    let steps = graph.steps.iter().enumerate().filter(|(id, _)| topology.is_reachable(*id));
    let forks = steps.flat_map(|(id, step)| step.choices().map(move |targets| (id, targets)));
    let mut pending = Vec::new();
    for (from, targets) in forks.chain([(topology.entry(), graph.start.as_slice())]) {
        for (index, one) in targets.iter().enumerate() {
            let others =
                targets[index + 1..].iter().take(SEARCHED_PAIRS.saturating_sub(pending.len()));
            pending.extend(others.map(|other| {
                pair(
                    topology,
                    topology.arrival(from, *one),
                    topology.arrival(from, *other),
                    usize::MAX,
                )
            }));
        }
    }
    let mut seen: HashSet<Pair> = pending.iter().copied().collect();
    while let Some(Pair(a, b, shared)) = pending.pop() {
        let meets = |own: Arrival| shared >= topology.depth(own.scope);
        if a == b && meets(a) {
            continue;
        }
        let waits = |own, other: Arrival| meets(own) && topology.can_reach(other.step, own);
        if (waits(a, b) && waits(b, a)) || seen.len() >= SEARCHED_PAIRS {
            return Some(tangle(graph, a.step, b.step));
        }
        for (own, other) in [(a, b), (b, a)].into_iter().filter(|(own, other)| !waits(*own, *other))
        {
            // Running a step starts a new run of it, which the other branch has no part in.
            let shared = shared.min(topology.depth(own.step) - 1);
            for target in graph.steps[own.step].choices().flatten() {
                let moved = pair(topology, topology.arrival(own.step, *target), other, shared);
                pending.extend(seen.insert(moved).then_some(moved));
            }
        }
    }
    None
}

fn pair(topology: &Topology, a: Arrival, b: Arrival, shared: usize) -> Pair {
    Pair(a, b, shared.min(topology.depth(a.scope)).min(topology.depth(b.scope)))
}

fn tangle(graph: &Graph, a: StepId, b: StepId) -> Problem {
    let (a, b) = (&graph.steps[a.min(b)].name, &graph.steps[a.max(b)].name);
    let message = format!(
        "parallel branches at `{a}` and `{b}` could wait on each other for ever; let them meet \
         at one step before they enter the loop"
    );
    Problem::at(pointer("/steps", a), message)
}
