//! `run`, `answer` and `resume`: the commands that set a run going.

use clap::Args;
use cubby_runtime::{RunRequest, Target};
use cubby_types::{
    Failure, Grants, InputRequest, LimitOverrides, Limits, OnBusy, RequestId, RunId, Timestamp,
};
use serde_json::{Value, json};

use super::{
    Backend, Output, Result,
    argument::{self, GrantFlags, LimitFlags},
    follow, output, project,
};

#[derive(Args)]
pub(super) struct Run {
    /// FILE.wasm[#FUNCTION], FILE.wat[#FUNCTION], FILE.yaml, DIR, NAME[@VERSION] or agent:NAME
    target: String,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
pub(super) struct Options {
    /// The input
    #[arg(long, value_name = "JSON|@FILE|-", default_value = "{}", allow_hyphen_values = true)]
    input: String,
    /// The configuration
    #[arg(long, value_name = "JSON|@FILE")]
    config: Option<String>,
    /// Carry state over from the earlier runs with this id
    #[arg(long, value_name = "ID")]
    thread: Option<String>,
    /// What to do if the thread has an unfinished run: queue, reject or interrupt
    #[arg(long, value_name = "WHAT", default_value_t, requires = "thread")]
    on_busy: OnBusy,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    pub(super) grants: GrantFlags,
}

impl Run {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        self.options.execute(project::target(&self.target, true).await?, backend, out).await
    }
}

impl Options {
    pub(super) async fn execute(&self, target: Target, backend: &Backend, out: Output) -> Result {
        let request = RunRequest {
            config: self
                .config
                .as_ref()
                .map(|text| argument::json("--config", text))
                .transpose()?,
            thread: self.thread.clone(),
            on_busy: self.on_busy,
            grants: self.grants.grants(backend.api().await?)?,
            ..RunRequest::new(target, argument::json("--input", &self.input)?)
        };
        let id = output::meanwhile("compiling", start(backend, request, self.limits.overrides()))
            .await?;
        follow::to_the_end(backend, out, id, None).await
    }
}

/// Starts a run, wherever commands act.
pub(super) async fn start(
    backend: &Backend,
    request: RunRequest,
    limits: LimitOverrides,
) -> Result<RunId> {
    if let Some(space) = backend.local().await? {
        return space
            .start(RunRequest { limits: limits.applied_to(Limits::default()), ..request })
            .await;
    }
    let (api, RunRequest { target, input, config, thread, on_busy, grants, .. }) =
        (backend.api().await?, request);
    let mut request = json!({ "input": input, "config": config, "thread_id": thread, "on_busy": on_busy, "limits": limits });
    let run: cubby_types::Run = match target {
        Target::Package { package, item } => {
            [request["upload"], request["item"], request["grants"]] =
                [json!(package.to_upload()), json!(item), json!(grants)];
            api.post("/trial-runs", request).await.map_err(|failure| package.locate(failure))?
        }
        Target::Named(name) if grants == Grants::default() => {
            request["target"] = json!(name);
            api.post("/runs", request).await?
        }
        Target::Named(_) => {
            return Err(Failure::invalid_input(
                "on a server, what is deployed has its own grants; see `cubby component grant`",
            ));
        }
    };
    Ok(run.id)
}

#[derive(Args)]
pub(super) struct Answer {
    /// The input request
    request_id: RequestId,
    /// The answer
    #[arg(value_name = "JSON|@FILE|-", allow_negative_numbers = true)]
    answer: String,
}

/// Answers a request, and returns the root of its run.
pub(super) async fn resolve(backend: &Backend, id: RequestId, answer: Value) -> Result<RunId> {
    let path = format!("/agent-session-input-requests/{id}/resolve");
    Ok(backend
        .api()
        .await?
        .post::<InputRequest>(&path, json!({ "response": answer }))
        .await?
        .run_id)
}

impl Answer {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let since = Timestamp::now();
        let id =
            resolve(backend, self.request_id, argument::json("the answer", &self.answer)?).await?;
        follow::to_the_end(backend, out, id, Some(since)).await
    }
}

#[derive(Args)]
pub(super) struct Resume {
    /// The run
    run_id: RunId,
    /// Repeat an effect that was cut off, and may have happened already
    #[arg(long)]
    repeat_unknown: bool,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Resume {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let (since, options) = (
            Timestamp::now(),
            json!({ "repeat_unknown": self.repeat_unknown, "limits": self.limits.overrides() }),
        );
        backend
            .api()
            .await?
            .post::<Value>(&format!("/runs/{}/resume", self.run_id), options)
            .await?;
        follow::to_the_end(backend, out, self.run_id, Some(since)).await
    }
}
