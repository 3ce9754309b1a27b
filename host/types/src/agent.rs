//! Agents, their configurations and their sessions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{AgentId, ConfigurationId, Fuel, Interval, Reference, RunId, Slug, Status, Timestamp};

/// A workflow with a configuration, a profile, an access rule and an identity.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Agent {
    /// Its id.
    pub id: AgentId,
    /// The name of its workspace.
    #[serde(default = "Slug::default_name")]
    pub workspace_id: Slug,
    /// Its name, which no other agent of its workspace and environment has.
    pub name: String,
    /// What it is for.
    pub description: String,
    /// The URL of its picture.
    pub avatar: Option<String>,
    /// What it runs. Null for an agent that runs elsewhere.
    pub workflow: Option<Reference>,
    /// Which end users may send it messages.
    pub access: Audience,
    /// How many messages each end user may send.
    pub rate_limit: Option<RateLimit>,
    /// Whether an end user sees and answers the input requests of their own runs.
    pub end_users_answer: bool,
    /// For an agent that runs elsewhere, the URL that is called when a request is resolved.
    pub execution_endpoint: Option<String>,
    /// Values for the `{{variables}}` of its prompt templates.
    pub variables: BTreeMap<String, String>,
    /// The variant whose latest configuration is active.
    pub variant: Slug,
    /// That configuration, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub config_id: Option<ConfigurationId>,
    /// Weights by variant. If there are any, they pick the variant of each new thread.
    pub split: BTreeMap<Slug, u32>,
    /// Its W3C identifier, a `did:key`.
    pub did: String,
    /// When it was made.
    pub created_at: Timestamp,
    /// When it was last changed.
    #[serde(default)]
    pub updated_at: Timestamp,
}

/// Who may send an agent messages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Audience {
    /// Anyone, with an anonymous token too.
    Public,
    /// The tenant's members, and the end users that its keys vouch for.
    #[default]
    Members,
    /// Those of them who are in one of these groups.
    Groups(Vec<Slug>),
}

/// So many messages in so much time, counted from the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RateLimit {
    /// How many.
    pub messages: u32,
    /// In what time, such as `1d`.
    pub per: Interval,
}

/// The person whom a run is for.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EndUser {
    /// An id of the caller's choosing.
    pub id: String,
    /// The groups that they are in.
    #[serde(default)]
    pub groups: Vec<String>,
}

/// One version of an agent's settings. It never changes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Configuration {
    /// Its id.
    pub id: ConfigurationId,
    /// Its agent.
    pub agent_id: AgentId,
    /// Its variant.
    pub variant: Slug,
    /// Counted from 1 over all the agent's variants.
    pub version: u64,
    /// Counted from 1 within its variant.
    pub variant_version: u64,
    /// The config schema that it was checked against.
    pub schema: Value,
    /// A number for that schema, which whoever saved it chose.
    #[serde(default = "first")]
    pub schema_version: u32,
    /// The settings, with defaults filled and secrets masked.
    pub value: Value,
    /// Who saved it.
    pub created_by: String,
    /// When.
    pub created_at: Timestamp,
    /// The same, since it never changes.
    #[serde(default)]
    pub updated_at: Timestamp,
}

fn first() -> u32 {
    1
}

/// A branch of an agent's configurations, and how its runs have gone.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Variant {
    /// The fields of its latest configuration, among which `variant` is its name.
    #[serde(flatten)]
    pub configuration: Configuration,
    /// Whether new runs can get it.
    pub active: bool,
    /// Its latest configuration.
    pub latest: Configuration,
    /// Its runs that are still kept.
    pub runs: u64,
    /// How many of them failed.
    pub failed_runs: u64,
    /// Their fuel.
    pub fuel: Fuel,
    /// Their tokens, and what those cost.
    #[serde(flatten)]
    pub models: crate::ModelUsage,
}

/// A run of an agent, here or elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Session {
    /// Its id, which is its run's.
    pub id: RunId,
    /// The name of its workspace.
    #[serde(default = "Slug::default_name")]
    pub workspace_id: Slug,
    /// Its agent.
    pub agent_id: AgentId,
    /// Where it stands.
    pub status: Status,
    /// What an agent that runs elsewhere keeps, to go on from.
    pub state: Value,
    /// Whatever else that agent wants to note.
    pub metadata: Value,
    /// Why it failed.
    pub error_message: Option<String>,
    /// When it began.
    pub created_at: Timestamp,
    /// When its agent last changed it, or else when it began or ended.
    #[serde(default)]
    pub updated_at: Timestamp,
    /// When it ended.
    pub ended_at: Option<Timestamp>,
}
