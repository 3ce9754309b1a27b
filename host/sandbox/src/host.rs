//! What the sandbox needs from whoever runs a guest.

use std::{fmt, sync::Arc};

use async_trait::async_trait;
use cubby_types::{Code, Failure, Note, Timestamp, http};
use serde::Serialize;
use serde_json::Value;

/// The guest's only way to the world. The runtime implements it, for one call.
#[async_trait]
pub trait Host: Send + Sync {
    /// Answers from memory, as JSON text. `None` for a state key that has no value.
    fn read(&self, what: Read<'_>) -> Result<Option<String>, Failure>;

    /// Where in a run the call stands.
    fn context(&self) -> Context;

    /// Takes an entry for the log.
    fn note(&self, note: Note);

    /// Makes `calls`, all at once, and returns a reply for each. An error ends the guest.
    ///
    /// Unless it `may_nest`, the guest's instance must not be held while other guests run: the
    /// pool is too short.
    async fn perform(&self, calls: Vec<HostCall>, may_nest: bool) -> Result<Vec<Reply>, Halt>;

    /// Whether the guest's fuel is charged to its tenant.
    fn is_metered(&self) -> bool;

    /// Says that the guest starts again, and must get the same replies as it has had.
    fn rewind(&self);
}

/// What a guest can read at no cost to the journal.
#[derive(Clone, Copy, Debug)]
pub enum Read<'a> {
    /// Its configuration.
    Config,
    /// The step's input.
    Input,
    /// One key of the state.
    Key(&'a str),
    /// The last items of a list in the state.
    Tail(&'a str, usize),
    /// The state's keys.
    Keys,
    /// What it may call.
    Callees,
}

/// Where in a run a call stands.
#[derive(Debug, Default)]
pub struct Context {
    /// The run.
    pub run_id: String,
    /// Its thread.
    pub thread_id: Option<String>,
    /// The step's name.
    pub step: String,
    /// Counted from 1.
    pub attempt: u32,
    /// The same for every attempt.
    pub idempotency_key: String,
}

/// Something that a guest asks for and that takes the world outside the sandbox to answer.
#[derive(Clone, Debug)]
pub enum HostCall {
    /// Replied to with an [`http::Response`].
    Fetch(http::Request),
    /// Replied to with a list: the value if there is one, the keys, or nothing.
    Kv(KvOp),
    /// Replied to with the placeholder, or the value itself.
    Secret {
        /// Which secret.
        name: String,
        /// Whether the value itself is wanted.
        reveal: bool,
    },
    /// A call to a tool, a workflow or an agent.
    Call {
        /// Which one.
        target: String,
        /// Its input.
        input: Value,
    },
    /// A request to a model.
    Model(cubby_types::ModelKind, Value),
    /// A search of knowledge bases.
    Search(Value),
    /// A question to a person.
    Ask(Value),
    /// The guest is about to change a granted folder for the first time.
    ChangeFiles,
}

/// An operation on a component's own storage.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum KvOp {
    /// Reads a key.
    Get(String),
    /// Writes a key.
    Set(String, Value),
    /// Removes a key.
    Delete(String),
    /// Lists the keys with a prefix.
    Keys(String),
}

/// The answer to a [`HostCall`].
#[derive(Clone, Debug)]
pub struct Reply {
    /// What the guest gets.
    pub result: Result<Arc<Value>, Failure>,
    /// When it was first given. The guest's clock moves on to this.
    pub at: Timestamp,
}

/// Why work stopped short of a result.
#[derive(Clone, Debug)]
pub enum Halt {
    /// It failed.
    Failed(Failure),
    /// It can't go on for now, and will be run again from its start.
    Suspended,
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(failure) => failure.fmt(f),
            Self::Suspended => f.write_str("suspended"),
        }
    }
}

impl std::error::Error for Halt {}

/// A host outside any run, which has `config` to give and nothing else.
pub(crate) fn offline(config: String) -> Arc<dyn Host> {
    Arc::new(Offline(config))
}

struct Offline(String);

#[async_trait]
impl Host for Offline {
    fn read(&self, what: Read<'_>) -> Result<Option<String>, Failure> {
        Ok(matches!(what, Read::Config).then(|| self.0.clone()))
    }

    fn context(&self) -> Context {
        Context::default()
    }

    fn note(&self, _: Note) {}

    fn is_metered(&self) -> bool {
        false
    }

    fn rewind(&self) {}

    async fn perform(&self, _: Vec<HostCall>, _: bool) -> Result<Vec<Reply>, Halt> {
        Err(Code::DENIED
            .because("a component can't reach outside while it describes itself or its graph")
            .into())
    }
}
