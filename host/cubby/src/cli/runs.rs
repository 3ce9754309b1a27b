//! `runs`, `logs` and `cancel`: the commands about runs that exist.

use std::{fmt::Write, pin::pin};

use clap::{Args, Subcommand};

use cubby_text::shorten;
use cubby_types::{Failure, Happening, Run, RunId, Span, Status};
use futures::TryStreamExt;
use serde::Serialize;
use serde_json::json;

use super::{
    Backend, Exit, Output, Result,
    api::with_query,
    listing::PageFlags,
    output,
    progress::{self, Spans},
};

/// How much of a value a trace shows. `--json` has all of it.
const VALUE_WIDTH: usize = 160;

#[derive(Subcommand)]
pub(super) enum Runs {
    /// List runs, newest first
    List {
        /// Only those with this status
        #[arg(long)]
        status: Option<Status>,
        /// Only those of this thread
        #[arg(long, value_name = "ID")]
        thread: Option<String>,
        #[command(flatten)]
        page: PageFlags,
    },
    /// Show a run, with the tree of its steps and calls
    Show {
        /// The run
        run_id: RunId,
    },
}

#[derive(Serialize)]
struct Traced {
    #[serde(flatten)]
    run: Run,
    trace: Option<Span>,
}

impl Runs {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::List { status, thread, page } => {
                let path = with_query("/runs", json!({ "status": status, "thread_id": thread }))?;
                let columns = [
                    ("RUN", "/id"),
                    ("STATUS", "/status"),
                    ("TARGET", "/target"),
                    ("FUEL", "/usage/fuel"),
                    ("STARTED", "/created_at"),
                ];
                page.show(api, out, &path, columns, "no runs").await
            }
            Self::Show { run_id } => {
                let (run, trace) = (
                    api.get(&format!("/runs/{run_id}")).await?,
                    api.get(&format!("/runs/{run_id}/trace")).await?,
                );
                out.result(&Traced { run, trace }, describe)
            }
        }
    }
}

fn describe(Traced { run, trace }: &Traced) -> String {
    let mut text = format!("run {}: {}, {}\n", run.id, run.status, output::fuel(run.usage.fuel));
    if run.usage.models.tokens() > 0 {
        let _ = writeln!(text, "models: {}", output::tokens(run.usage.models));
    }
    for request in &run.input_requests {
        let _ = writeln!(text, "waiting for input request {}: {}", request.id, request.title);
    }
    if let Some(time) = run.wakes_at {
        let _ = writeln!(text, "wakes at {}", output::moment(time));
    }
    trace.iter().for_each(|span| draw(span, "", &mut text));
    text
}

fn draw(span: &Span, indent: &str, text: &mut String) {
    let time = span.ended_at.map_or_else(
        || "unfinished".to_owned(),
        |ended| output::time(ended.since(span.started_at)),
    );
    let usage = span
        .output
        .as_ref()
        .filter(|_| span.kind == cubby_types::SpanKind::Model)
        .and_then(|it| serde_json::from_value(it["usage"].clone()).ok());
    let used = usage
        .map(output::tokens)
        .or_else(|| (!span.fuel.is_zero()).then(|| output::fuel(span.fuel)));
    let used = used.map(|used| format!(", {used}")).unwrap_or_default();
    let _ = writeln!(text, "{indent}{} {} ({time}{used})", span.kind, span.name);
    let input = span.input.iter().map(|input| format!("input: {input}"));
    let output = span.output.iter().map(|output| format!("output: {output}"));
    let error = span.error.iter().map(|failure| format!("error[{}]: {failure}", failure.code));
    for line in input.chain(span.logs.iter().map(progress::describe)).chain(output).chain(error) {
        let _ = writeln!(text, "{indent}  │ {}", shorten(line, VALUE_WIDTH).replace('\n', " "));
    }
    span.children.iter().for_each(|child| draw(child, &format!("{indent}  "), text));
}

#[derive(Args)]
pub(super) struct Logs {
    /// The run
    run_id: RunId,
    /// Keep printing until the run ends
    #[arg(long, short)]
    follow: bool,
}

impl Logs {
    /// With `--json`, prints each entry as one line.
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let (mut events, mut spans) = (
            pin!(backend.api().await?.events(self.run_id, 0, self.follow).await?),
            Spans::default(),
        );
        while let Some(event) = events.try_next().await? {
            spans.take_note_of(&event);
            let (Happening::Logged(note), step) = (&event.what, spans.path(event.span)) else {
                continue;
            };
            if note.token().is_some() {
                continue;
            }
            output::print(&if out.json {
                let mut entry = serde_json::to_value(&event).map_err(Failure::internal)?;
                entry["step"] = step.into();
                entry.to_string()
            } else {
                format!("{} {step}: {}", output::moment(event.at), progress::describe(note))
            })?;
        }
        Ok(Exit::Done)
    }
}

#[derive(Args)]
pub(super) struct Cancel {
    /// The run
    run_id: RunId,
}

impl Cancel {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let run: Run =
            backend.api().await?.post(&format!("/runs/{}/cancel", self.run_id), json!({})).await?;
        let (exit, remark) = match run.status {
            Status::Cancelled => (Exit::Done, ""),
            status if status.is_final() => (Exit::Failed, " before it could be cancelled"),
            _ => (Exit::Waiting, "; it stops once a host gets to it"),
        };
        out.result(&run, |run| format!("run {}: {}{remark}", run.id, run.status)).and(Ok(exit))
    }
}
