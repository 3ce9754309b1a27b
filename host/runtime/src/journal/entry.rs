//! The journal's format. An entry is one line of JSON, and once written is never changed.

use std::sync::Arc;

use cubby_types::{Failure, Fuel, Limits, Note, SpanId, SpanKind, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Result, plan::Plan};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Entry {
    /// Always the first.
    Start(Arc<Start>),
    /// What the run's thread had come to when the run's turn came.
    Thread {
        state: Arc<Value>,
        turn: u64,
    },
    Begin(Begin),
    End(End),
    Note {
        span: SpanId,
        at: Timestamp,
        note: Note,
    },
    Reopen(Reopen),
}

/// All that a run is made from.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Start {
    pub(crate) plan: Arc<Plan>,
    /// The tool or node of the target.
    pub(crate) item: Option<String>,
    pub(crate) input: Arc<Value>,
    /// With placeholders for its secrets.
    pub(crate) config: Arc<Value>,
    pub(crate) limits: Limits,
    /// All of its guests' randomness follows from this.
    pub(crate) seed: String,
    pub(crate) thread_id: Option<String>,
    /// Whether passwords in a gate's default and a callee's configuration are sealed. A run from
    /// format 1 must go on, and replay, with them as they are.
    #[serde(default)]
    pub(crate) seals_callees: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Begin {
    pub(crate) span: SpanId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) parent: Option<SpanId>,
    pub(crate) kind: SpanKind,
    pub(crate) name: String,
    /// Also what the clock of its guest starts at.
    pub(crate) at: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) input: Option<Arc<Value>>,
    /// The id of the child run or the input request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) entity: Option<String>,
    /// For the run of an agent, its DID. All work within the run is that agent's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) agent: Option<String>,
    /// When a sleep ends, or a request expires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) until: Option<Timestamp>,
    /// For a host call, how many times its guest had called the host before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) batch: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) effect: Option<Effect>,
    /// Whether the run goes on if this step fails.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) recovers: bool,
}

/// How a host call reaches outside. Its `Begin` is on disk before it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Effect {
    /// It changes nothing.
    Read,
    /// It changes something, the same way if it is repeated.
    Write,
    /// It must not be repeated.
    Once,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct End {
    pub(crate) span: SpanId,
    pub(crate) at: Timestamp,
    /// Of its own guest.
    #[serde(default, skip_serializing_if = "Fuel::is_zero")]
    pub(crate) fuel: Fuel,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) output: Option<Arc<Value>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<Failure>,
}

/// Takes back work, so that it is done again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reopen {
    /// These count as not having ended.
    pub(crate) resume: Vec<SpanId>,
    /// These, and all within them, count as not having begun.
    pub(crate) forget: Vec<SpanId>,
    /// The run's limits from now on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) limits: Option<Limits>,
}

impl Entry {
    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(self).map_err(Failure::internal)
    }

    pub(crate) fn decode(line: &[u8]) -> Result<Self> {
        serde_json::from_slice(line)
            .map_err(|error| Failure::internal(format!("the journal is damaged: {error}")))
    }
}

impl Begin {
    /// The child of `parent` that is its `number`th of this kind.
    pub(crate) fn new(
        parent: SpanId,
        kind: SpanKind,
        number: u64,
        name: impl Into<String>,
    ) -> Self {
        Self { span: parent.child(kind, number), parent: Some(parent), kind, ..Self::root(name) }
    }

    pub(crate) fn root(name: impl Into<String>) -> Self {
        let (input, entity, agent, until, batch, effect) = Default::default();
        let (span, kind, name, at) = (SpanId::ROOT, SpanKind::Run, name.into(), Timestamp::now());
        Self {
            span,
            parent: None,
            kind,
            name,
            at,
            input,
            entity,
            agent,
            until,
            batch,
            effect,
            recovers: false,
        }
    }

    /// Whether both stand for the same work.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        let given = |begin: &Self| begin.input.clone().filter(|input| !input.is_null());
        self.kind == other.kind && self.name == other.name && given(self) == given(other)
    }
}

impl End {
    pub(crate) fn new(span: SpanId, result: Result<Arc<Value>>, fuel: Fuel) -> Self {
        let (output, error) = (result.as_ref().ok().cloned(), result.err());
        Self { span, at: Timestamp::now(), fuel, output, error }
    }

    pub(crate) fn result(&self) -> Result<Arc<Value>> {
        self.error.clone().map_or_else(|| Ok(self.output.clone().unwrap_or_default()), Err)
    }
}
