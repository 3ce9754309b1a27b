//! `run`, `answer` and `resume`: the commands that set a run going.

use clap::Args;
use cubby_runtime::{RunRequest, Target, ThreadChoice};
use cubby_types::{OnBusy, RequestId, RunId};

use super::{
    Backend, Output, Result,
    argument::{self, GrantFlags, LimitFlags},
    follow, output,
};

#[derive(Args)]
pub(super) struct Run {
    /// FILE.wasm[#FUNCTION], FILE.wat[#FUNCTION], FILE.yaml, DIR, NAME[@VERSION] or agent:NAME
    target: String,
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
    grants: GrantFlags,
}

impl Run {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let request = RunRequest {
            config: self.config.map(|text| argument::json("--config", &text)).transpose()?,
            thread: self.thread.map(|id| ThreadChoice { id, on_busy: self.on_busy }),
            limits: self.limits.limits().unwrap_or_default(),
            grants: self.grants.grants()?,
            ..RunRequest::new(Target::local(&self.target)?, argument::json("--input", &self.input)?)
        };
        let id = output::meanwhile("compiling", backend.space().await?.start(request)).await?;
        follow::to_the_end(backend, out, id, None).await
    }
}

#[derive(Args)]
pub(super) struct Answer {
    /// The input request
    request_id: RequestId,
    /// The answer
    #[arg(value_name = "JSON|@FILE|-", allow_negative_numbers = true)]
    answer: String,
}

impl Answer {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let since = cubby_types::Timestamp::now();
        let id = backend
            .space()
            .await?
            .answer(self.request_id, argument::json("the answer", &self.answer)?)
            .await?;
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
        let since = cubby_types::Timestamp::now();
        let resume = cubby_runtime::Resume {
            repeat_unknown: self.repeat_unknown,
            limits: self.limits.limits(),
        };
        backend.space().await?.resume(self.run_id, resume).await?;
        follow::to_the_end(backend, out, self.run_id, Some(since)).await
    }
}
