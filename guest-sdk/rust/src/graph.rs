use std::time::Duration;

use serde_json::{Value, json};

use crate::{Key, State, input::Question};

mod sealed {
    pub trait Sealed {}

    impl Sealed for &str {}
    impl<const N: usize> Sealed for [&str; N] {}
    impl<S: Into<String>> Sealed for Vec<S> {}
}

/// The name of one step, or the names of several. Only this crate can implement it.
pub trait Targets: sealed::Sealed {
    #[doc(hidden)]
    fn names(self) -> Vec<String>;
}

impl Targets for &str {
    fn names(self) -> Vec<String> {
        vec![self.into()]
    }
}

impl<const N: usize> Targets for [&str; N] {
    fn names(self) -> Vec<String> {
        self.map(String::from).into()
    }
}

impl<S: Into<String>> Targets for Vec<S> {
    fn names(self) -> Vec<String> {
        self.into_iter().map(Into::into).collect()
    }
}

pub(crate) fn interval(length: Duration) -> Value {
    format!("{}ms", length.as_millis()).into()
}

/// A workflow's graph. It says what a workflow file says, and the host checks it the same way.
#[derive(Clone, Debug)]
#[must_use]
pub struct Graph(pub(crate) Value);

impl Graph {
    /// An empty graph over the keys of `S`.
    pub fn new<S: State>(_state: &S) -> Self {
        Self(json!({ "state": S::REDUCERS.iter().copied().collect::<Value>(), "steps": {} }))
    }

    /// Adds a step. The first is where a run starts, and parallel writes merge in this order.
    pub fn step(mut self, step: Step) -> Self {
        self.0["steps"][step.name] = step.keys;
        self
    }

    /// Starts at these steps instead of the first.
    pub fn start(self, steps: impl Targets) -> Self {
        self.with("start", steps.names())
    }

    /// Makes the value of `key` the result, instead of the whole state.
    pub fn result<T>(self, key: Key<T>) -> Self {
        self.with("result", format!("${{state[{}]}}", Value::from(key.0)))
    }

    /// How many steps a run may take: 1,000 unless set.
    pub fn max_steps(self, steps: u64) -> Self {
        self.with("max_steps", steps)
    }

    fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0[key] = value.into();
        self
    }
}

/// One step of a [`Graph`]. Text that it is given may hold `${…}` expressions.
#[derive(Clone, Debug)]
#[must_use]
pub struct Step {
    name: String,
    keys: Value,
}

impl Step {
    fn new(name: &str, kind: &str, value: impl Into<Value>) -> Self {
        Self { name: name.into(), keys: json!({ kind: value.into() }) }
    }

    fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.keys[key] = value.into();
        self
    }

    /// Runs this component's `#[node]` of the same name.
    pub fn node(name: &str) -> Self {
        Self::new(name, "node", format!("#{name}"))
    }

    /// Runs the node `target`: `#name` for one of this component's, or one of its declared `calls`.
    pub fn call_node(name: &str, target: &str) -> Self {
        Self::new(name, "node", target)
    }

    /// Calls the tool `target`: `#name` for one of this component's, or one of its declared `calls`.
    pub fn tool(name: &str, target: &str) -> Self {
        Self::new(name, "tool", target)
    }

    /// Runs a workflow as a child.
    pub fn workflow(name: &str, target: &str) -> Self {
        Self::new(name, "workflow", target)
    }

    /// Runs an agent as a child.
    pub fn agent(name: &str, agent: &str) -> Self {
        Self::new(name, "agent", agent)
    }

    /// Goes to the [`case`](Self::case) that matches the value of `expression`.
    pub fn branch(name: &str, expression: &str) -> Self {
        Self::new(name, "branch", expression).with("cases", json!({}))
    }

    /// Asks a person.
    pub fn gate<T>(name: &str, question: Question<T>) -> Self {
        let mut gate = question.fields;
        let timeout = gate.as_object_mut().and_then(|fields| fields.shift_remove("timeout"));
        timeout
            .into_iter()
            .fold(Self::new(name, "gate", gate), |step, timeout| step.with("timeout", timeout))
    }

    /// Writes the keys of an object to the state.
    pub fn set(name: &str, keys: Value) -> Self {
        Self::new(name, "set", keys)
    }

    /// Waits, durably.
    pub fn sleep(name: &str, length: Duration) -> Self {
        Self::new(name, "sleep", interval(length))
    }

    /// Fails the run.
    pub fn fail(name: &str, message: &str) -> Self {
        Self::new(name, "fail", message)
    }

    /// The callee's input.
    pub fn input(self, input: impl Into<Value>) -> Self {
        self.with("input", input)
    }

    /// The callee's configuration.
    pub fn config(self, config: impl Into<Value>) -> Self {
        self.with("config", config)
    }

    /// Writes the result to `key`.
    pub fn output<T>(self, key: Key<T>) -> Self {
        self.with("output", key.0)
    }

    /// Goes on to these steps, in parallel.
    pub fn next(self, steps: impl Targets) -> Self {
        self.with("next", steps.names())
    }

    /// The steps that the node may choose with [`Update::goto`](crate::Update::goto).
    pub fn routes(self, steps: impl Targets) -> Self {
        self.with("routes", steps.names())
    }

    /// Where a branch goes for `value`.
    pub fn case(mut self, value: impl ToString, steps: impl Targets) -> Self {
        self.keys["cases"][value.to_string()] = steps.names().into();
        self
    }

    /// Where a branch goes if no case matches.
    pub fn otherwise(self, steps: impl Targets) -> Self {
        self.with("default", steps.names())
    }

    /// Does the step for each `item` of a list, `concurrency` at a time.
    pub fn each(self, list: &str, concurrency: u32) -> Self {
        self.with("each", list).with("concurrency", concurrency)
    }

    /// Makes up to `attempts` in all, with a `delay` that doubles.
    pub fn retry(self, attempts: u32, delay: Duration) -> Self {
        self.with("retry", json!({ "attempts": attempts, "delay": interval(delay) }))
    }

    /// How long the call may take.
    pub fn timeout(self, length: Duration) -> Self {
        self.with("timeout", interval(length))
    }

    /// Whether its effects may be repeated after a crash.
    pub fn idempotent(self, idempotent: bool) -> Self {
        self.with("idempotent", idempotent)
    }

    /// Goes to these steps instead of failing.
    pub fn on_error(self, steps: impl Targets) -> Self {
        self.with("on_error", steps.names())
    }
}
