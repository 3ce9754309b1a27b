//! What a run did: as a tree of spans, and as a stream of events.

use std::{fmt, str::FromStr, sync::Arc};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Digest, Failure, Fuel, Note, Timestamp,
    text_form::{text_form, words},
};

/// Names a piece of work within a run. It follows from the work's place in the run, so it is the
/// same every time that the run is played.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SpanId(u64);

impl SpanId {
    /// The run itself.
    pub const ROOT: Self = Self(0);

    /// The id of the child that its `kind` and `number` set apart from the others.
    pub fn child(self, kind: SpanKind, number: u64) -> Self {
        let digest = Digest::of_parts([
            &self.0.to_le_bytes(),
            kind.as_str().as_bytes(),
            &number.to_le_bytes(),
        ]);
        Self(u128::from_le_bytes(digest.half()) as u64)
    }
}

impl fmt::Display for SpanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for SpanId {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        u64::from_str_radix(text, 16)
            .map(Self)
            .map_err(|_| Failure::invalid_input("not the id of a span"))
    }
}

text_form!(SpanId, { "pattern": "^[0-9a-f]{16}$" });

words! {
    /// What kind of work a span is.
    SpanKind {
        /// A run, the root or a child.
        Run = "run",
        /// A workflow component building its graph.
        Build = "build",
        /// A step of a graph.
        Step = "step",
        /// One item of an `each`.
        Item = "item",
        /// One attempt of a `retry`.
        Attempt = "attempt",
        /// A node's call to a tool, a workflow or an agent.
        Call = "call",
        /// An input request.
        Input = "input",
        /// A durable wait.
        Sleep = "sleep",
        /// An HTTP request.
        Http = "http",
        /// An operation on a component's storage.
        Kv = "kv",
        /// A guest fetching a secret or its placeholder.
        Secret = "secret",
        /// A call to a model. Its output has its tokens and cost, under `usage`.
        Model = "model",
        /// A search of knowledge bases.
        Search = "search",
        /// A tool changing a granted folder.
        Files = "files",
    }
}

/// A piece of work, with the work that it was made of.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Span {
    /// Its id within the run.
    pub id: SpanId,
    /// What kind of work it is.
    pub kind: SpanKind,
    /// The step's name, the callee, or the request.
    pub name: String,
    /// The id of the child run or the input request that it stands for.
    pub entity_id: Option<String>,
    /// The DID of the agent that did it.
    pub agent: Option<String>,
    /// What it was given.
    pub input: Option<Arc<Value>>,
    /// What it returned.
    pub output: Option<Arc<Value>>,
    /// Why it failed.
    pub error: Option<Failure>,
    /// What its guest logged.
    pub logs: Vec<Note>,
    /// Its fuel, with that of its children.
    pub fuel: Fuel,
    /// When it began.
    pub started_at: Timestamp,
    /// When it ended.
    pub ended_at: Option<Timestamp>,
    /// Its children, in the order in which they began.
    pub children: Vec<Span>,
}

/// One thing that happened in a run.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    /// Its place in the run's journal. A stream resumes after one of these.
    pub id: u64,
    /// The span that it happened in.
    pub span: SpanId,
    /// When.
    pub at: Timestamp,
    /// What happened.
    #[serde(flatten)]
    pub what: Happening,
}

/// The kinds of events. More may be added.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Happening {
    /// A span began.
    Started {
        /// The span that it is part of.
        parent: Option<SpanId>,
        /// What kind of work it is.
        kind: SpanKind,
        /// The step's name, the callee, or the request.
        name: String,
        /// The id of the child run or the input request that it stands for.
        entity_id: Option<String>,
        /// What it was given.
        input: Option<Arc<Value>>,
    },
    /// A span ended.
    Ended {
        /// What it returned.
        output: Option<Arc<Value>>,
        /// Why it failed.
        error: Option<Failure>,
        /// The fuel of its own guest.
        fuel: Fuel,
    },
    /// A guest logged something.
    Logged(Note),
}
