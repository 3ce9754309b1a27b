//! Stays with a run until it ends or needs someone who is not here.

use std::{io::IsTerminal, pin::pin};

use console::style;
use cubby_types::{Code, InputRequest, Run, RunId, Status, Timestamp};
use futures::TryStreamExt;
use serde_json::json;

use super::{
    Backend, Exit, Output, Result, form,
    output::{self, say, say_failure, say_marked},
    progress::Progress,
};

/// Shows the run's steps from `since` on, and asks its questions if there is a terminal.
pub(super) async fn to_the_end(
    backend: &Backend,
    out: Output,
    id: RunId,
    since: Option<Timestamp>,
) -> Result {
    if since.is_none() {
        say_marked(style("run ").dim(), id);
    }
    report(out, &until_settled(backend, id, &mut Progress::new(since)).await?)
}

/// Returns the run once it has ended, or needs an answer that can't be had here.
pub(super) async fn until_settled(
    backend: &Backend,
    id: RunId,
    progress: &mut Progress,
) -> Result<Run> {
    loop {
        let run = tokio::select! {
            biased;
            run = watch(backend, id, progress) => run?,
            _ = tokio::signal::ctrl_c() => return interrupt(backend, id).await,
        };
        match run.input_requests.first() {
            Some(request)
                if std::io::stdin().is_terminal()
                    && std::io::stderr().is_terminal()
                    && ask(backend, request).await? => {}
            _ => return Ok(run),
        }
    }
}

async fn watch(backend: &Backend, id: RunId, progress: &mut Progress) -> Result<Run> {
    let (api, path) = (backend.api().await?, format!("/runs/{id}?wait=true"));
    let mut settled = pin!(api.get::<Run>(&path));
    let mut events = pin!(api.events(id, progress.last_event(), true).await?);
    let run = loop {
        tokio::select! {
            biased;
            run = &mut settled => break run?,
            Ok(Some(event)) = events.try_next() => progress.show(event),
        }
    };
    let mut rest = pin!(api.events(id, progress.last_event(), false).await?);
    while let Some(event) = rest.try_next().await? {
        progress.show(event);
    }
    Ok(run)
}

/// Ctrl-C cancels a run that is working, and leaves one that is only waiting.
async fn interrupt(backend: &Backend, id: RunId) -> Result<Run> {
    let api = backend.api().await?;
    let run: Run = api.get(&format!("/runs/{id}")).await?;
    if matches!(run.status, Status::Running | Status::ProcessingInput) {
        api.post(&format!("/runs/{id}/cancel"), json!({})).await
    } else {
        Ok(run)
    }
}

/// Asks until the answer is taken. `false` if the person gives up.
async fn ask(backend: &Backend, request: &InputRequest) -> Result<bool> {
    say_marked(
        style("? ").yellow().bold(),
        format_args!("{}\n  {}", request.title, request.message),
    );
    loop {
        let schema = request.schema.clone();
        let Ok(Some(answer)) = tokio::task::spawn_blocking(move || form::fill(&schema)).await
        else {
            return Ok(false);
        };
        match super::run::resolve(backend, request.id, answer).await {
            Err(failure) if failure.code == Code::INVALID_INPUT => say_failure(&failure),
            Err(failure) if failure.code == Code::CONFLICT => {
                say(failure);
                return Ok(true);
            }
            answered => return answered.map(|_| true),
        }
    }
}

pub(super) fn report(out: Output, run: &Run) -> Result {
    let exit = match (run.status, &run.error) {
        (Status::Completed, _) => Exit::Done,
        (_, Some(failure)) => {
            say_failure(failure);
            Exit::Failed
        }
        (Status::Queued, _) => {
            say("queued behind an earlier run of its thread; it goes on when that one has ended");
            Exit::Waiting
        }
        // Waiting ends in this state only for a session that no host drives.
        (Status::ProcessingInput, _) => {
            say("the answer is stored; its agent runs elsewhere, and goes on there");
            Exit::Done
        }
        _ if run.input_requests.is_empty() => {
            say(format_args!("the run is {}; go on with: cubby resume {}", run.status, run.id));
            Exit::Waiting
        }
        _ => {
            for InputRequest { id, title, message, schema, .. } in &run.input_requests {
                let example = form::example(schema).to_string().replace('\'', "\\u0027");
                let mark = style("waiting for input: ").yellow().bold();
                say_marked(
                    mark,
                    format_args!("{title}\n  {message}\n  cubby answer {id} '{example}'"),
                );
            }
            Exit::Waiting
        }
    };
    match exit {
        _ if out.json => output::print_json(run).and(Ok(exit)),
        Exit::Done => output::print_json(&run.output),
        _ => Ok(exit),
    }
}
