//! Starting runs, and all that is done to one afterwards.

use cubby_runtime::{Package, Recording, Replay, Resume, RunRequest, Target, Upload};
use cubby_store::RunFilter;
use cubby_types::{
    Code, Digest, EndUser, Failure, Grants, LimitOverrides, Limits, Listing, OnBusy, Page,
    Reference, Run, RunId, Span, limits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{components::check_grants, end_users};
use crate::{
    App, Result,
    caller::Caller,
    extract::{Address, Body, Headers, Path, Query, WITH_VALUE},
    reply::{Audited, Json, New},
};

fn empty() -> Value {
    Value::Object(Default::default())
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewRun {
    /// `NAME[@RANGE][#TOOL]`, or `agent:` and an agent's name or id.
    target: Reference,
    /// The input. A message to an agent is `{"message": …}`.
    #[serde(default = "empty")]
    input: Value,
    /// The configuration. An agent has its own.
    config: Option<Value>,
    /// The thread to run on. A message to an agent that names none begins a new one.
    thread_id: Option<String>,
    /// What to do if the thread has an unfinished run.
    #[serde(default)]
    on_busy: OnBusy,
    /// The person whom a key is acting for.
    end_user: Option<EndUser>,
    /// Limits other than the usual.
    #[serde(default)]
    limits: LimitOverrides,
    /// Answer only once the run has ended or is waiting for input.
    #[serde(default, skip_serializing)]
    wait: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Idempotency {
    /// Sending the same request with the same key again gives the same run, for as long as it is kept.
    idempotency_key: Option<String>,
}

pub(super) async fn start_run(
    app: App,
    caller: Caller,
    address: Address,
    Headers(headers): Headers<Idempotency>,
    Body(mut new): Body<NewRun, WITH_VALUE>,
) -> Result<Audited<Run>> {
    // Whoever is confined has keys of their own, and so can't get at another's run by guessing one.
    let key = headers
        .idempotency_key
        .map(|key| Digest::of_parts([caller.confined_to().unwrap_or_default(), key]));
    let idempotency = key.map(|key| (key, fingerprint(&new)));
    let earlier = if let Some(idempotency) = idempotency {
        caller.store().started_with(idempotency).await?
    } else {
        None
    };
    let id = match earlier {
        Some(id) => id,
        None => {
            let (end_user, allowances) =
                end_users::admit(&caller, &mut new.target, new.end_user, &address).await?;
            let mut terms = app.terms_for(&caller).await?;
            (terms.admission.allowances, terms.admission.idempotency) = (allowances, idempotency);
            terms.admission.audit = caller.is_audited().then(|| (caller.name(), "start_run"));
            let wanted = if caller.confined_to().is_some() {
                Limits::default()
            } else {
                new.limits.applied_to(Limits::default())
            };
            let request = RunRequest {
                config: new.config,
                thread: new.thread_id,
                on_busy: new.on_busy,
                end_user,
                limits: terms.limit(wanted),
                admission: terms.admission,
                ..RunRequest::new(Target::Named(new.target), new.input)
            };
            caller.space.start(request).await?
        }
    };
    show(&app, &caller, id, new.wait).await.map(Audited)
}

/// The same for requests that differ only in their spacing, the order of their keys, or `wait`.
fn fingerprint(request: &NewRun) -> Digest {
    let mut value = serde_json::to_value(request).unwrap_or_default();
    value.sort_all_objects();
    Digest::of(value.to_string())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TrialRun {
    /// The files.
    upload: Upload,
    /// The tool or node in the first of them.
    item: Option<String>,
    /// The input.
    #[serde(default = "empty")]
    input: Value,
    /// The configuration.
    config: Option<Value>,
    /// The thread to run on.
    thread_id: Option<String>,
    /// What to do if the thread has an unfinished run.
    #[serde(default)]
    on_busy: OnBusy,
    /// Limits other than the usual.
    #[serde(default)]
    limits: LimitOverrides,
    /// What every component in the run is granted, as far as it asks for it.
    #[serde(default)]
    grants: Grants,
}

pub(super) async fn start_trial_run(
    app: App,
    caller: Caller,
    Body(trial): Body<TrialRun, { limits::UPLOAD_BYTES }>,
) -> Result<New<Run>> {
    let TrialRun { upload, item, input, config, thread_id: thread, on_busy, limits, grants } =
        trial;
    check_grants(&caller, &grants)?;
    let terms = app.terms_for(&caller).await?;
    let target = Target::Package {
        package: app.receive(&caller, || Package::from_upload(upload)).await?,
        item,
    };
    let limits = terms.limit(limits.applied_to(Limits::default()));
    let request = RunRequest {
        config,
        thread,
        on_busy,
        limits,
        grants,
        admission: terms.admission,
        ..RunRequest::new(target, input)
    };
    let id = caller.space.start(request).await?;
    Ok(New(id.to_string(), caller.store().run(id).await?))
}

/// A run as the caller may see it: at once or, with `wait`, once it has ended or needs a person.
async fn show(app: &App, caller: &Caller, id: RunId, wait: bool) -> Result<Run> {
    let waited =
        if wait { app.closing.run_until_cancelled(caller.space.wait(id)).await } else { None };
    let run = if let Some(run) = waited { run? } else { caller.store().run(id).await? };
    end_users::visible(caller, run).await
}

pub(super) async fn list_runs(
    caller: Caller,
    Query(filter): Query<RunFilter>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Run>>> {
    let filter = RunFilter { end_user: caller.confined_to().or(filter.end_user), ..filter };
    let Listing { items: all, trail } = caller.store().runs(&filter, &page).await?;
    let items =
        futures::future::try_join_all(all.into_iter().map(|run| end_users::visible(&caller, run)))
            .await?;
    Ok(Json(Listing { items, trail }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Wait {
    /// Answer only once the run has ended or is waiting for input.
    #[serde(default)]
    wait: bool,
}

pub(super) async fn get_run(
    app: App,
    caller: Caller,
    Path(id): Path<RunId>,
    Query(query): Query<Wait>,
) -> Result<Json<Run>> {
    let run = show(&app, &caller, id, false).await?;
    let waits = query.wait && !run.status.is_final() && !caller.store().is_external(id).await?;
    if !waits {
        return Ok(Json(run));
    }
    let closing = || {
        Code::UNAVAILABLE
            .because("the server is shutting down, and the run goes on; ask again")
            .retryable()
    };
    let run =
        app.closing.run_until_cancelled(caller.space.wait(id)).await.ok_or_else(closing)??;
    end_users::visible(&caller, run).await.map(Json)
}

pub(super) async fn get_trace(caller: Caller, Path(id): Path<RunId>) -> Result<Json<Option<Span>>> {
    caller.space.trace(id).await.map(Json)
}

pub(super) async fn get_graph(
    caller: Caller,
    Path(id): Path<RunId>,
) -> Result<Json<Option<Value>>> {
    caller.space.graph(id).await.map(Json)
}

pub(super) async fn export_run(caller: Caller, Path(id): Path<RunId>) -> Result<Json<Recording>> {
    caller.space.export(id).await.map(Json)
}

pub(super) async fn cancel_run(
    app: App,
    caller: Caller,
    Path(id): Path<RunId>,
) -> Result<Json<Run>> {
    show(&app, &caller, id, false).await?;
    end_users::visible(&caller, caller.space.cancel(id).await?).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ResumeOptions {
    /// Repeat an effect that was cut off, and may have happened already.
    #[serde(default)]
    repeat_unknown: bool,
    /// Its limits from now on.
    #[serde(default)]
    limits: LimitOverrides,
}

pub(super) async fn resume_run(
    app: App,
    caller: Caller,
    Path(id): Path<RunId>,
    Body(options): Body<ResumeOptions>,
) -> Result<Json<Run>> {
    let (ResumeOptions { repeat_unknown, limits }, ceiling) =
        (options, app.terms_for(&caller).await?.ceiling);
    caller.space.resume(id, Resume { repeat_unknown, limits, ceiling }).await?;
    caller.store().run(id).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReplayOptions {
    /// A deployed version to use in place of the one that ran.
    against: Option<Reference>,
}

pub(super) async fn replay_run(
    app: App,
    caller: Caller,
    Path(id): Path<RunId>,
    Body(options): Body<ReplayOptions>,
) -> Result<Json<Replay>, Failure> {
    app.terms_for(&caller).await?;
    // It takes the server as much work as the run did, also if the caller hangs up.
    let charged = tokio::spawn(cubby_budget::inherit(async move {
        let replay = caller.space.replay(id, options.against.map(Target::Named).as_ref()).await?;
        if !matches!(caller.actor, crate::caller::Actor::Operator) {
            caller.store().charge_replay(replay.fuel).await?;
        }
        Ok(Json(replay))
    }));
    charged.await.map_err(Failure::internal)?
}
