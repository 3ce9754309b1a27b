//! A tenant's people, keys, quotas and records.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AuditId, Environment, Fuel, Limits, MemberId, Slug, Timestamp, text_form::words};

/// An organisation on a host.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Tenant {
    /// Its name.
    pub name: Slug,
    /// What the operator lets it use.
    pub quotas: Quotas,
    /// When it was made.
    pub created_at: Timestamp,
}

/// What a tenant may use on a server, over all its workspaces and environments.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Quotas {
    /// Fuel in a day, by UTC.
    pub fuel_per_day: Fuel,
    /// Tokens to and from models in a day, by UTC.
    pub tokens_per_day: u64,
    /// Seconds of the host's own processor time in a day, by UTC: for large values, costly schemas
    /// and expressions, compiling, and reading documents.
    pub host_seconds_per_day: u64,
    /// Runs that are executing at once. Those that wait don't count.
    pub concurrent_runs: u64,
    /// Bytes of memory for one call.
    pub memory: u64,
    /// Bytes of components, journals and other data.
    pub storage: u64,
    /// Uploads in 24 hours.
    pub uploads_per_day: u64,
}

impl Default for Quotas {
    fn default() -> Self {
        let memory = Limits::default().memory;
        Self {
            fuel_per_day: Fuel(10_000_000_000_000),
            tokens_per_day: 100_000_000,
            host_seconds_per_day: 6 * 3_600,
            concurrent_runs: 256,
            memory,
            storage: 10 << 30,
            uploads_per_day: 5_000,
        }
    }
}

/// A team or project within a tenant.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Workspace {
    /// Its name.
    pub name: Slug,
    /// When it was made.
    pub created_at: Timestamp,
}

words! {
    /// What a member or a key may do. Each may do all that those before it may, except that only
    /// `read-only` and `admin` read the audit log.
    Role {
        /// Talks to agents, and sees only their own runs. Not for keys.
        User = "user",
        /// Reads.
        ReadOnly = "read-only",
        /// Starts, answers and cancels runs.
        Runner = "runner",
        /// Deploys, and changes agents, configurations and secrets.
        Developer = "developer",
        /// Manages the tenant.
        Admin = "admin",
    }
}

/// A person in a tenant.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// Their id.
    pub id: MemberId,
    /// What they sign in with.
    pub email: String,
    /// What they may do.
    pub role: Role,
    /// The groups that they are in, for agents' access rules.
    pub groups: Vec<Slug>,
    /// When they were added.
    pub created_at: Timestamp,
}

/// What may be shown of an API key.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ApiKey {
    /// The start of its SHA-256, which names it.
    pub fingerprint: String,
    /// What it is for.
    pub name: String,
    /// What it may do.
    pub scope: Role,
    /// The environment that it acts in.
    pub environment: Environment,
    /// The only workspace that it acts in, if it is tied to one.
    pub workspace: Option<Slug>,
    /// Who made it.
    pub created_by: String,
    /// When.
    pub created_at: Timestamp,
    /// When it was last used, to the minute.
    pub last_used_at: Option<Timestamp>,
    /// When it stopped working, or will.
    pub revoked_at: Option<Timestamp>,
}

/// Something that a person or a key did.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AuditEntry {
    /// Its id.
    pub id: AuditId,
    /// `member:EMAIL`, `key:FINGERPRINT` or `operator`.
    pub actor: String,
    /// What they did, such as `create_agent`.
    pub action: String,
    /// What they did it to.
    pub target: Option<String>,
    /// The error's code, if it did not work.
    pub error: Option<String>,
    /// When.
    pub at: Timestamp,
}

/// What one workspace and environment used in a day.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct DailyUsage {
    /// The day, by UTC.
    pub day: String,
    /// The workspace.
    pub workspace: Slug,
    /// The environment.
    pub environment: Environment,
    /// Fuel.
    pub fuel: Fuel,
    /// Seconds of the host's own processor time.
    #[serde(default)]
    pub host_seconds: f64,
    /// Runs that ended.
    pub runs: u64,
    /// Tokens, and what they cost.
    #[serde(flatten)]
    pub models: crate::ModelUsage,
}
