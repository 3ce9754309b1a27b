//! A checked graph.

use std::{collections::BTreeMap, fmt, time::Duration};

use cubby_types::{Interval, Reference, limits};

use crate::{Template, reducer::Reducer, topology::Topology};

/// The position of a step in the order of declaration.
pub(crate) type StepId = usize;

/// Steps and the edges between them.
#[derive(Debug)]
pub struct Graph {
    pub(crate) steps: Vec<Step>,
    pub(crate) start: Vec<StepId>,
    pub(crate) reducers: BTreeMap<String, Reducer>,
    pub(crate) result: Option<Template>,
    pub(crate) max_steps: u64,
    pub(crate) topology: Topology,
}

impl Graph {
    /// The steps, in the order of declaration.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn reducer(&self, key: &str) -> Reducer {
        self.reducers.get(key).copied().unwrap_or(Reducer::Replace)
    }
}

/// One step of a graph.
#[derive(Debug)]
pub struct Step {
    /// Its name.
    pub name: String,
    /// What it does.
    pub action: Action,
    /// The list to do it for, item by item.
    pub each: Option<Each>,
    /// How to try again.
    pub retry: Option<Retry>,
    /// How long a call may take, or a gate stays open.
    pub timeout: Option<Interval>,
    /// Overrides whether the callee's effects may be repeated after a crash.
    pub idempotent: Option<bool>,
    pub(crate) output: Option<String>,
    pub(crate) next: Vec<StepId>,
    pub(crate) routes: Vec<StepId>,
    pub(crate) cases: Vec<(String, Vec<StepId>)>,
    pub(crate) default: Option<Vec<StepId>>,
    pub(crate) on_error: Option<Vec<StepId>>,
}

impl Step {
    /// Whether the run goes on if this step fails.
    pub fn recovers(&self) -> bool {
        self.on_error.is_some()
    }

    /// The sets of steps that may follow this one. The steps of a set run in parallel.
    pub(crate) fn choices(&self) -> impl Iterator<Item = &[StepId]> {
        let cases = self.cases.iter().map(|(_, targets)| targets);
        let lists = cases.chain(&self.default).chain(&self.on_error).chain([&self.next]);
        lists.map(Vec::as_slice).chain(self.routes.chunks(1))
    }
}

/// What a step does.
#[derive(Debug)]
pub enum Action {
    /// Calls something.
    Call(Box<Call>),
    /// Picks a case by this value.
    Branch(Template),
    /// Asks a person this question.
    Gate(Template),
    /// Writes these keys.
    Set(Template),
    /// Waits this long.
    Sleep(Template),
    /// Fails with this message.
    Fail(Template),
}

/// A step's call.
#[derive(Debug)]
pub struct Call {
    /// What kind of thing is called.
    pub callee: Callee,
    /// Which one.
    pub target: Reference,
    /// Its input.
    pub input: Option<Template>,
    /// Its configuration.
    pub config: Option<Template>,
}

/// The kinds of things that can be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Callee {
    /// A function of a component.
    Tool,
    /// A step of a component.
    Node,
    /// A workflow, as a child run.
    Workflow,
    /// An agent, as a child run.
    Agent,
}

impl fmt::Display for Callee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tool => "tool",
            Self::Node => "node",
            Self::Workflow => "workflow",
            Self::Agent => "agent",
        })
    }
}

/// A fan-out.
#[derive(Debug)]
pub struct Each {
    /// The list.
    pub items: Template,
    /// How many items run at once. One that waits for a person does not count.
    pub concurrency: usize,
}

/// How often, and how soon, a retryable failure is tried again.
#[derive(Clone, Copy, Debug)]
pub struct Retry {
    /// The attempts in all, the first included.
    pub attempts: u32,
    pub(crate) delay: Duration,
}

impl Retry {
    /// How long to wait after the failure of `attempt`, which counts from 1.
    pub fn delay_after(&self, attempt: u32) -> Duration {
        self.delay.saturating_mul(2_u32.saturating_pow(attempt - 1)).min(limits::RETRY_DELAY)
    }
}
