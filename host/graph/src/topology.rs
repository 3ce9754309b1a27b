//! The shape of a graph, as far as joins depend on it.
//!
//! A step's *dominator* is the nearest step that every path to it goes through. Branches meet at
//! a step if they come from the same run of its dominator, or, when they come back to a step that
//! they went through, from the same run of that step. That run is the arrival's *scope*. It is
//! what "once a round" means, in loops of any shape: a path that passes the scope again belongs
//! to the next round.

use std::sync::OnceLock;

use petgraph::{
    algo::{dominators, is_cyclic_directed},
    graph::{DiGraph, NodeIndex},
};

use crate::{Step, graph::StepId};

/// A way to come to a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Arrival {
    pub(crate) step: StepId,
    /// The step itself for an edge that goes back, and else its dominator.
    pub(crate) scope: StepId,
}

/// Indexed by step, with one more place for the entry, from which the `start` steps follow.
#[derive(Debug)]
pub(crate) struct Topology {
    predecessors: Vec<Vec<StepId>>,
    dominator: Vec<Option<StepId>>,
    depth: Vec<usize>,
    /// Which steps can reach a step within one round: by a forward edge, and by one that goes back.
    reached_from: Vec<[OnceLock<Vec<bool>>; 2]>,
}

impl Topology {
    pub(crate) fn new(steps: &[Step], start: &[StepId]) -> Self {
        let entry = steps.len();
        let mut graph = DiGraph::<(), (), usize>::default();
        (0..=entry).for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(start.iter().map(|to| (entry, *to)));
        for (from, step) in steps.iter().enumerate() {
            graph.extend_with_edges(step.choices().flatten().map(|to| (from, *to)));
        }
        let dominators = dominators::simple_fast(&graph, NodeIndex::new(entry));
        let dominator: Vec<_> = graph
            .node_indices()
            .map(|it| Some(dominators.immediate_dominator(it)?.index()))
            .collect();
        let above = |step| std::iter::successors(dominator[step], |step: &StepId| dominator[*step]);
        let mut predecessors = vec![Vec::new(); entry + 1];
        for edge in graph.raw_edges() {
            let from = edge.source().index();
            if from == entry || dominator[from].is_some() {
                predecessors[edge.target().index()].push(from);
            }
        }
        let depth = (0..=entry).map(|step| above(step).count()).collect();
        Self { predecessors, dominator, depth, reached_from: vec![Default::default(); entry + 1] }
    }

    pub(crate) fn entry(&self) -> StepId {
        self.depth.len() - 1
    }

    pub(crate) fn is_reachable(&self, step: StepId) -> bool {
        self.dominator[step].is_some()
    }

    /// How many dominators stand above a step. The entry has none.
    pub(crate) fn depth(&self, step: StepId) -> usize {
        self.depth[step]
    }

    pub(crate) fn arrival(&self, from: StepId, step: StepId) -> Arrival {
        let mut above = std::iter::successors(Some(from), |it| self.dominator[*it]);
        let level = above.find(|it| self.depth[*it] <= self.depth[step]);
        let scope =
            if level == Some(step) { step } else { self.dominator[step].unwrap_or(self.entry()) };
        Arrival { step, scope }
    }

    /// Whether a branch at `from`, within the scope of `arrival`, might still arrive that way.
    pub(crate) fn can_reach(&self, from: StepId, arrival: Arrival) -> bool {
        let goes_back = usize::from(arrival.scope == arrival.step);
        self.reached_from[arrival.step][goes_back].get_or_init(|| {
            let mut reaches = vec![false; self.depth.len()];
            let direct = self.predecessors[arrival.step].iter().copied();
            let mut pending: Vec<_> =
                direct.filter(|it| self.arrival(*it, arrival.step) == arrival).collect();
            while let Some(step) = pending.pop() {
                if step != arrival.scope && !std::mem::replace(&mut reaches[step], true) {
                    pending.extend(&self.predecessors[step]);
                }
            }
            reaches
        })[from]
    }

    /// Whether some loop can be entered at more than one step.
    pub(crate) fn has_tangled_loops(&self) -> bool {
        let edges = self
            .predecessors
            .iter()
            .enumerate()
            .flat_map(|(to, from)| from.iter().map(move |it| (*it, to)));
        let forward = edges.filter(|(from, to)| self.arrival(*from, *to).scope != *to);
        is_cyclic_directed(&DiGraph::<(), (), usize>::from_edges(forward))
    }
}
