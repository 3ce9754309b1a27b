//! The timeline of a session.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{ActivityId, AgentId, RunId, Slug, Timestamp};

/// Something that happened in a session.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Activity {
    /// Its id.
    pub id: ActivityId,
    /// The name of its workspace.
    #[serde(default = "Slug::default_name")]
    pub workspace_id: Slug,
    /// The session, which is a run.
    pub session_id: RunId,
    /// The session's agent.
    pub agent_id: Option<AgentId>,
    /// What kind of thing happened, such as `input_request_resolved`.
    #[serde(rename = "type")]
    pub kind: String,
    /// Who did it: `agent`, `user` or `system`.
    pub source: String,
    /// The id of what it is about.
    pub related_entity_id: Option<String>,
    /// What happened, for a person.
    pub message: String,
    /// What happened, for a program.
    pub payload: Value,
    /// Where to read more.
    pub links: Value,
    /// When.
    pub created_at: Timestamp,
    /// When it was last changed.
    #[serde(default)]
    pub updated_at: Timestamp,
}
