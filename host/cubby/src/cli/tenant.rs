//! `workspace`, `usage` and `audit`.

use bytesize::ByteSize;
use clap::{Args, Subcommand};
use cubby_server::UsageReport;
use cubby_types::{Slug, Workspace};
use serde_json::json;

use super::{
    Backend, Output, Result,
    listing::{self, PageFlags},
    output,
};

#[derive(Subcommand)]
pub(super) enum Workspaces {
    /// Make a workspace. Act in it with --workspace
    Create {
        /// Its name
        name: Slug,
    },
    /// List workspaces
    List,
}

impl Workspaces {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::Create { name } => out.result(
                &api.post("/workspaces", json!({ "name": name })).await?,
                |it: &Workspace| format!("made `{}`", it.name),
            ),
            Self::List => {
                listing::whole(
                    api,
                    out,
                    "/workspaces",
                    [("NAME", "/name"), ("MADE", "/created_at")],
                    "no workspaces",
                )
                .await
            }
        }
    }
}

#[derive(Args)]
pub(super) struct Usage {
    /// How many days back to go
    #[arg(long, default_value_t = 30)]
    days: u16,
}

impl Usage {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        out.result(
            &backend.api().await?.get(&format!("/usage?days={}", self.days)).await?,
            |it: &UsageReport| {
                let rows = it.days.iter().map(|day| {
                    [
                        day.day.clone(),
                        day.runs.to_string(),
                        output::fuel(day.fuel),
                        output::tokens(day.models),
                    ]
                });
                format!(
                    "today: {} of {}\nthe host's time today: {:.1} s of {} s\nstored: {} of {}\n\n{}",
                    output::fuel(it.fuel_today),
                    output::fuel(it.quotas.fuel_per_day),
it.host_seconds_today, it.quotas.host_seconds_per_day,
                    ByteSize(it.storage),
                    ByteSize(it.quotas.storage),
                    output::table(
                        ["DAY", "RUNS", "FUEL", "MODELS"],
                        rows,
                        "no runs in this workspace and environment"
                    ),
                )
            },
        )
    }
}

pub(super) async fn audit(page: PageFlags, backend: &Backend, out: Output) -> Result {
    let columns = [
        ("WHEN", "/at"),
        ("WHO", "/actor"),
        ("WHAT", "/action"),
        ("TARGET", "/target"),
        ("ERROR", "/error"),
    ];
    page.show(backend.api().await?, out, "/audit", columns, "nothing has been done here").await
}
