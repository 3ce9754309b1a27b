//! What the host keeps for one instance, and the one way from a capability to the [`Host`].

use std::sync::Arc;

use cubby_types::{Code, Failure, limits};
use serde_json::Value;
use wasmtime::{Result, component::ResourceTable};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use crate::{
    Call, Halt, Host, HostCall, Read,
    capability::{self, Clock, Files, Log, Outbox},
    limiter::Limiter,
    pace::Pace,
};

/// What a guest gets from a host call.
pub(crate) type Answer = std::result::Result<Arc<Value>, Failure>;

pub(crate) struct Instance {
    pub(crate) host: Arc<dyn Host>,
    pub(crate) table: ResourceTable,
    pub(crate) limiter: Limiter,
    pub(crate) log: Log,
    pub(crate) clock: Clock,
    pub(crate) files: Files,
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) outbox: Outbox,
    wasi: WasiCtx,
    pace: Arc<Pace>,
    host_calls: usize,
}

impl Instance {
    pub(crate) fn new(call: &Call, pace: Arc<Pace>) -> std::result::Result<Self, Failure> {
        let mut wasi = WasiCtx::builder();
        let log = Log::new(call.host.clone(), &mut wasi);
        let clock = Clock::new(call.started, &mut wasi);
        let files = Files::new(call.folders, call.room.clone(), &mut wasi)?;
        capability::seed(call.seed, &mut wasi);
        capability::close_sockets(&mut wasi);
        wasi.envs(call.settings);
        let mut table = ResourceTable::new();
        table.set_max_capacity(limits::HANDLES);
        let (host, limiter, outbox) = (call.host.clone(), Limiter::new(call.memory), Outbox::new());
        Ok(Self {
            host,
            table,
            limiter,
            log,
            clock,
            files,
            outbox,
            settings: call.settings.to_vec(),
            wasi: wasi.build(),
            pace,
            host_calls: 0,
        })
    }

    pub(crate) fn read(&self, what: Read) -> Result<Option<String>> {
        Ok(self.host.read(what).map_err(Halt::from)?)
    }

    pub(crate) async fn perform_all(&mut self, calls: Vec<HostCall>) -> Result<Vec<Answer>> {
        self.host_calls += calls.len();
        if self.host_calls > limits::HOST_CALLS as usize {
            let message = format!(
                "made more than {} host calls; spread them over several steps",
                limits::HOST_CALLS
            );
            return Err(Halt::from(Code::LIMIT_EXCEEDED.because(message)).into());
        }
        let replies = if calls.iter().any(|call| matches!(call, HostCall::Call { .. })) {
            let leave = self.pace.place.nest();
            self.pace.paused(self.host.perform(calls, leave.is_some())).await?
        } else if matches!(calls[..], [HostCall::Model(..) | HostCall::Search(_)]) {
            // A model has a time limit of its own.
            self.pace.paused(self.host.perform(calls, false)).await?
        } else {
            self.host.perform(calls, false).await?
        };
        let mut answers = Vec::with_capacity(replies.len());
        for reply in replies {
            self.clock.advance_to(reply.at);
            if let Some(denial) = reply.result.as_ref().err().filter(|it| it.code == Code::DENIED) {
                self.log.deny(&denial.message);
            }
            answers.push(reply.result);
        }
        Ok(answers)
    }

    pub(crate) async fn perform(&mut self, call: HostCall) -> Result<Answer> {
        let answer = self.perform_all(vec![call]).await?.pop();
        answer.ok_or_else(|| wasmtime::format_err!("the host gave no reply"))
    }
}

/// Parses JSON that a guest passed to the host. Passing anything else ends the guest.
pub(crate) fn argument(what: &str, text: &str) -> Result<Value> {
    let nonsense = |cause| Halt::from(Code::INVALID_OUTPUT.because(format!("{what} is {cause}")));
    Ok(cubby_text::parse_strict(text).map_err(nonsense)?)
}

impl WasiView for Instance {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}
