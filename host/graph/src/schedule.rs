//! Which steps run next, and what they see.
//!
//! There are no rounds in lockstep. A step runs as soon as no live branch can still come to it,
//! and sees exactly the writes of the steps that led to it. So the order in which steps finish
//! changes nothing.

use std::{collections::HashMap, sync::Arc};

use cubby_types::{Code, Failure, limits};
use serde_json::{Value, json};

use crate::{
    Bindings, Graph, Outcome, State, Step,
    branch::{Branch, Lineage, derive_id},
    graph::StepId,
    state::Write,
    topology::Arrival,
};

/// One run of a step.
#[derive(Clone)]
pub struct Activation {
    /// Unique within the run, and the same whenever the run is played again.
    pub id: u64,
    /// The state as this step sees it.
    pub state: State,
    graph: Arc<Graph>,
    lineage: Arc<Lineage>,
    error: Option<Arc<Value>>,
}

impl Activation {
    /// The step.
    pub fn step(&self) -> &Step {
        &self.graph.steps[self.lineage.step]
    }

    /// What the step's expressions see.
    pub fn bindings<'a>(&'a self, input: &'a Value, config: &'a Value) -> Bindings<'a> {
        let (state, error, work) = (&self.state, self.error.as_deref(), limits::EXPRESSION_WORK);
        Bindings { input, config, state, item: None, error, work }
    }

    /// What the step's `result` means: what it writes, and where the branch goes.
    pub fn outcome(&self, result: &Arc<Value>) -> Result<Outcome, Failure> {
        Outcome::of(&self.graph, self.step(), self.id, result)
    }
}

/// Branches that have come to a step the same way, and wait there for any others.
struct Waiting {
    arrival: Arrival,
    scope: Arc<Lineage>,
    branches: Vec<Branch>,
}

/// A graph in the course of one run.
pub struct Schedule {
    graph: Arc<Graph>,
    waiting: Vec<Waiting>,
    running: HashMap<u64, Arc<Lineage>>,
    ended: Vec<Branch>,
    taken: u64,
}

impl Schedule {
    /// Starts `graph` from `state`. `turn` tells the runs of one thread apart.
    pub fn new(graph: Arc<Graph>, state: &Value, turn: u64) -> Self {
        let entry = Arc::new(Lineage { step: graph.topology.entry(), above: None });
        let branch = Branch { origin: (0, turn), state: State::new(&graph, state), error: None };
        let start = graph.start.clone();
        let (waiting, running, ended) = Default::default();
        let mut schedule = Self { graph, waiting, running, ended, taken: 0 };
        schedule.send(&entry, branch, &start);
        schedule
    }

    /// Takes out the steps that may run now.
    pub fn ready(&mut self) -> Result<Vec<Activation>, Failure> {
        let mut ready = Vec::new();
        let mut at = 0;
        while at < self.waiting.len() {
            if self.must_wait(at) {
                at += 1;
            } else {
                let waiting = self.waiting.remove(at);
                ready.push(self.activate(waiting)?);
            }
        }
        Ok(ready)
    }

    fn must_wait(&self, at: usize) -> bool {
        let (own, topology) = (&self.waiting[at], &self.graph.topology);
        let others = self.waiting.iter().enumerate().filter(|(other, _)| *other != at);
        let waiting = others.map(|(_, other)| (other.arrival.step, &other.scope));
        waiting.chain(self.running.values().map(|run| (run.step, run))).any(|(step, lineage)| {
            topology.can_reach(step, own.arrival)
                && lineage
                    .run_of(own.arrival.scope, topology)
                    .is_some_and(|it| Arc::ptr_eq(it, &own.scope))
        })
    }

    fn activate(&mut self, waiting: Waiting) -> Result<Activation, Failure> {
        let Waiting { arrival: Arrival { step, scope: scope_step }, scope, branches } = waiting;
        let name = &self.graph.steps[step].name;
        self.taken += 1;
        if self.taken > self.graph.max_steps {
            let most = self.graph.max_steps;
            return Err(Code::STEP_LIMIT.because(format!(
                "the run took {most} steps and still has `{name}` to do; end the loop, or raise `max_steps`"
            )));
        }
        let Branch { origin, state, error } = self.merge(branches)?;
        let id = derive_id(origin.1, name);
        let above = if scope_step == step { scope.above.clone() } else { Some(scope) };
        let lineage = Arc::new(Lineage { step, above });
        self.running.insert(id, lineage.clone());
        Ok(Activation { id, state, graph: self.graph.clone(), lineage, error })
    }

    fn merge(&self, mut branches: Vec<Branch>) -> Result<Branch, Failure> {
        branches.sort_by_key(|branch| branch.origin);
        let states: Vec<_> = branches.iter().map(|branch| &branch.state).collect();
        Ok(Branch {
            origin: branches.first().map(|branch| branch.origin).unwrap_or_default(),
            state: State::merge(&self.graph, &states)?,
            error: branches.iter().find_map(|branch| branch.error.clone()),
        })
    }

    /// Takes the end of a step. An error here is the failure of the run.
    pub fn finish(
        &mut self,
        activation: Activation,
        result: Result<Outcome, Failure>,
    ) -> Result<(), Failure> {
        let Activation { id, mut state, graph, lineage, mut error } = activation;
        let step = &graph.steps[lineage.step];
        let in_step = |failure: Failure| failure.within(format_args!("step `{}`", step.name));
        self.running.remove(&id);
        let next = match (result, &step.on_error) {
            (Ok(outcome), _) => {
                let alone =
                    self.running.is_empty() && self.waiting.is_empty() && self.ended.is_empty();
                for (index, (key, delta)) in outcome.writes.into_iter().enumerate() {
                    let write = Write { step: lineage.step, id: (id, index), delta };
                    state.write(&graph, key, write, alone).map_err(in_step)?;
                }
                outcome.next
            }
            (Err(failure), Some(handlers)) => {
                let (code, message) = (failure.code, failure.message);
                error =
                    Some(Arc::new(json!({ "code": code, "message": message, "step": step.name })));
                handlers.clone()
            }
            (Err(failure), None) => return Err(in_step(failure)),
        };
        self.send(&lineage, Branch { origin: (lineage.step, id), state, error }, &next);
        Ok(())
    }

    fn send(&mut self, from: &Arc<Lineage>, branch: Branch, targets: &[StepId]) {
        let topology = &self.graph.topology;
        for target in targets {
            let arrival = topology.arrival(from.step, *target);
            let scope = from.run_of(arrival.scope, topology).unwrap_or(from);
            let same = |it: &&mut Waiting| it.arrival == arrival && Arc::ptr_eq(&it.scope, scope);
            match self.waiting.iter_mut().find(same) {
                Some(waiting) => waiting.branches.push(branch.clone()),
                None => {
                    self.waiting.push(Waiting {
                        arrival,
                        scope: scope.clone(),
                        branches: vec![branch.clone()],
                    });
                }
            }
        }
        if targets.is_empty() {
            self.ended.push(branch);
        }
    }

    /// What the run has come to, once nothing is running and nothing is ready.
    pub fn conclude(mut self) -> Result<Ending, Failure> {
        // Only a node that picks several of its routes at once gets here past the lint.
        if let [one, other, ..] = self.waiting.as_slice() {
            let [one, other] = [one, other].map(|it| &self.graph.steps[it.arrival.step].name);
            let message = format!("parallel branches at `{one}` and `{other}` wait on each other");
            return Err(Code::INVALID_WORKFLOW.because(message));
        }
        let ended = std::mem::take(&mut self.ended);
        let Branch { state, error, .. } = self.merge(ended)?;
        Ok(Ending { state, graph: self.graph, error })
    }
}

/// The end of a run.
#[derive(Clone)]
pub struct Ending {
    /// Its final state.
    pub state: State,
    graph: Arc<Graph>,
    error: Option<Arc<Value>>,
}

impl Ending {
    /// The run's result, if it takes no more than `work` to evaluate.
    pub fn result(&self, input: &Value, config: &Value, work: u64) -> Result<Value, Failure> {
        let (state, error) = (&self.state, self.error.as_deref());
        let Some(result) = &self.graph.result else { return Ok(state.to_value()) };
        let bindings = Bindings { input, config, state, item: None, error, work };
        result.render(&bindings).map_err(|failure| failure.within("result"))
    }
}
