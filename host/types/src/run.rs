//! Runs and input requests, as commands print them and the API returns them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    AgentId, ConfigurationId, Failure, Fuel, Interval, RequestId, RunId, Slug, Timestamp,
    text_form::words,
};

words! {
    /// Where a run stands.
    Status {
        /// Behind an earlier run of its thread.
        Queued = "queued",
        /// Under way.
        Running = "running",
        /// It can't go on until a person answers.
        WaitingForInput = "waiting_for_input",
        /// An answer has come, and is not yet acted on.
        ProcessingInput = "processing_input",
        /// It can't go on until a timer fires.
        Sleeping = "sleeping",
        /// Ended with an output.
        Completed = "completed",
        /// Ended with an error.
        Failed = "failed",
        /// Ended on request.
        Cancelled = "cancelled",
    }
}

impl Status {
    /// The status of a run that has ended with `error`, or with none.
    pub fn after(error: Option<&Failure>) -> Self {
        match error {
            None => Self::Completed,
            Some(failure) if failure.code == crate::Code::CANCELLED => Self::Cancelled,
            Some(_) => Self::Failed,
        }
    }

    /// Whether the run has ended.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Completed | Self::Failed | Self::Cancelled)
    }
}

words! {
    /// What a new run does when its thread has an unfinished one.
    #[derive(Default)]
    OnBusy {
        /// Wait for its turn.
        #[default]
        Queue = "queue",
        /// Fail with `thread_busy`.
        Reject = "reject",
        /// Cancel the others.
        Interrupt = "interrupt",
    }
}

/// What a run has used, with its children.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Usage {
    /// The fuel of its finished calls.
    pub fuel: Fuel,
    /// Its tokens, and what they cost.
    #[serde(flatten)]
    pub models: crate::ModelUsage,
}

/// One execution of a tool, a workflow or an agent.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Run {
    /// Its id.
    pub id: RunId,
    /// What it runs.
    pub target: String,
    /// Where it stands.
    pub status: Status,
    /// Its result, once it has completed.
    pub output: Value,
    /// Why it failed or was cancelled.
    pub error: Option<Failure>,
    /// What it has used.
    pub usage: Usage,
    /// The pending input requests, those of its children included.
    pub input_requests: Vec<InputRequest>,
    /// The run that called it.
    pub parent_id: Option<RunId>,
    /// The thread that it belongs to.
    pub thread_id: Option<String>,
    /// The agent that it runs as.
    pub agent_id: Option<AgentId>,
    /// The configuration that it pinned.
    pub configuration_id: Option<ConfigurationId>,
    /// The end user that it runs for.
    pub end_user: Option<String>,
    /// When its next timer fires.
    pub wakes_at: Option<Timestamp>,
    /// When it was started.
    pub created_at: Timestamp,
    /// When it ended.
    pub ended_at: Option<Timestamp>,
}

/// What a gate or a node asks a person.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Question {
    /// A stable name for this kind of question.
    pub key: String,
    /// A short label.
    #[serde(default)]
    pub title: String,
    /// What is needed, and why.
    #[serde(default)]
    pub message: String,
    /// What the answer must look like, as a config schema.
    #[serde(default = "any_value")]
    pub schema: Value,
    /// How long the request stays open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeout: Option<Interval>,
    /// The answer if nobody gives one in time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<Value>,
}

fn any_value() -> Value {
    Value::Object(serde_json::Map::new())
}

words! {
    /// Where an input request stands.
    RequestStatus {
        /// Waiting for an answer.
        Pending = "pending",
        /// Answered.
        Resolved = "resolved",
        /// Not answered in time.
        Expired = "expired",
        /// Its run or its branch ended first.
        Cancelled = "cancelled",
    }
}

/// A question to a person, on which a run waits.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct InputRequest {
    /// Its id.
    pub id: RequestId,
    /// The name of its workspace.
    #[serde(default = "Slug::default_name")]
    pub workspace_id: Slug,
    /// The run that asked.
    pub session_id: RunId,
    /// The root run, which waits for the answer: the one that asked, or the top of its callers.
    pub run_id: RunId,
    /// The agent that asked.
    pub agent_id: Option<AgentId>,
    /// A stable name for this kind of question.
    pub key: String,
    /// A short label.
    pub title: String,
    /// What is needed, and why.
    pub message: String,
    /// What the answer must look like.
    pub schema: Value,
    /// Where it stands.
    pub status: RequestStatus,
    /// The answer, with its secrets masked.
    pub response: Value,
    /// When it was asked.
    pub created_at: Timestamp,
    /// When it expires.
    pub expires_at: Option<Timestamp>,
    /// When it stopped being pending.
    pub resolved_at: Option<Timestamp>,
}
