//! Runs that start by the clock.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Failure, Reference, RunId, ScheduleId, Timestamp};

/// Starts a run whenever its cron expression matches.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Schedule {
    /// Its id.
    pub id: ScheduleId,
    /// What it runs.
    pub target: Reference,
    /// The input of each run.
    pub input: Value,
    /// Five fields, or six with seconds first.
    pub cron: String,
    /// The IANA time zone that `cron` is read in.
    pub timezone: String,
    /// When it fires next.
    pub next_at: Timestamp,
    /// The run that it started last.
    pub last_run_id: Option<RunId>,
    /// Why it could not start one, the last time that it fired.
    pub last_error: Option<Failure>,
}
