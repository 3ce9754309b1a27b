//! A run's events, as server-sent events.

use axum::response::{
    IntoResponse, Sse,
    sse::{self, KeepAlive},
};
use cubby_types::{Event, Failure, Happening, Note, Run, RunId};
use futures::{StreamExt, TryStreamExt, future::ready, stream};
use schemars::JsonSchema;
use serde::Deserialize;
use tokio_util::task::AbortOnDropHandle;

use super::end_users;
use crate::{
    App, Result,
    caller::Caller,
    extract::{Headers, Path, Query},
    reply::Events,
    slots::Slot,
};

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Resumption {
    /// Go on after the event with this id.
    #[schemars(regex(pattern = "^[0-9]{1,15}$"))]
    last_event_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Options {
    /// Unless this is false, the stream stays open until the run has ended.
    follow: Option<bool>,
}

/// An end user gets what guests send on purpose, and not the run's inner workings.
fn is_for_end_users(event: &Event) -> bool {
    matches!(event.what, Happening::Logged(Note::Event { .. }))
}

/// Each event's data is an `Event`. The last is named `run`, and its data is the run.
pub(super) async fn follow_run(
    app: App,
    caller: Caller,
    slot: Slot,
    Path(id): Path<RunId>,
    Headers(headers): Headers<Resumption>,
    Query(options): Query<Options>,
) -> Result<Events> {
    end_users::visible(&caller, caller.store().run(id).await?).await?;
    let after = headers
        .last_event_id
        .map_or(Ok(0), |id| id.parse())
        .map_err(|_| Failure::invalid_input("Last-Event-ID is not an event's id"))?;
    let is_over: fn(&Run) -> bool =
        if options.follow == Some(false) { |_| true } else { |run| run.status.is_final() };
    let (confined, turned_away) = (caller.confined_to().is_some(), App::turned_away(&caller));
    let events = caller
        .space
        .follow(id, after, is_over)
        .await?
        .try_filter(move |event| ready(!confined || is_for_end_users(event)));
    let events = events.and_then(|event| {
        ready(
            sse::Event::default()
                .id(event.id.to_string())
                .json_data(event)
                .map_err(Failure::internal),
        )
    });
    let last = stream::once(async move {
        let (_held, run) =
            (slot, end_users::visible(&caller, caller.store().run(id).await?).await?);
        sse::Event::default().event("run").json_data(run).map_err(Failure::internal)
    });
    let all = events
        .chain(last)
        .take_until(turned_away)
        .take_until(app.closing.clone().cancelled_owned());
    // In a task of the request's job, which the connection's own task is no part of.
    let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
    let sending = tokio::spawn(cubby_budget::inherit(cubby_budget::unless_stopped(async move {
        let mut all = std::pin::pin!(all);
        while let Some(event) = all.next().await {
            sender.send(event).await.map_err(Failure::internal)?;
        }
        Ok(())
    })));
    let sending = AbortOnDropHandle::new(sending);
    let all = stream::poll_fn(move |context| {
        let _kept = &sending;
        receiver.poll_recv(context)
    });
    Ok(Events(Sse::new(all).keep_alive(KeepAlive::default()).into_response()))
}
