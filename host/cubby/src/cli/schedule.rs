//! `schedule`.

use clap::Subcommand;
use cubby_types::{Reference, Schedule, ScheduleId};
use serde_json::json;

use super::{
    Backend, Output, Result, argument,
    listing::{self, PageFlags},
    output,
};

#[derive(Subcommand)]
pub(super) enum Schedules {
    /// Start a run whenever a cron expression matches, while a server is up
    Create {
        /// NAME[@RANGE] or agent:NAME
        target: Reference,
        /// Five fields, or six with seconds first: "0 9 * * MON-FRI"
        #[arg(long)]
        cron: String,
        /// An IANA time zone
        #[arg(long, default_value = "UTC")]
        timezone: String,
        /// The input of each run
        #[arg(long, value_name = "JSON|@FILE|-", default_value = "{}")]
        input: String,
    },
    /// List schedules
    List(PageFlags),
    /// Remove a schedule
    Delete {
        /// The schedule
        id: ScheduleId,
    },
}

impl Schedules {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::Create { target, cron, timezone, input } => {
                let new = json!({ "target": target, "cron": cron, "timezone": timezone, "input": argument::json("--input", &input)? });
                out.result(&api.post("/schedules", new).await?, |it: &Schedule| {
                    format!("schedule {} fires next at {}", it.id, output::moment(it.next_at))
                })
            }
            Self::List(page) => {
                let columns = [
                    ("SCHEDULE", "/id"),
                    ("TARGET", "/target"),
                    ("CRON", "/cron"),
                    ("ZONE", "/timezone"),
                    ("NEXT", "/next_at"),
                    ("ERROR", "/last_error/message"),
                ];
                page.show(api, out, "/schedules", columns, "no schedules").await
            }
            Self::Delete { id } => listing::remove(api, out, &format!("/schedules/{id}"), id).await,
        }
    }
}
