//! What the host keeps for one instance, and the one way from a capability to the [`Host`].

use std::sync::Arc;

use cubby_budget::Memory;
use cubby_text::count_values;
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

/// A request is in memory as the guest wrote it, and with its secrets filled in, beside the journal.
const REQUEST_COPIES: usize = 3;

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
    /// For the arguments of the host calls that are under way.
    arguments: Memory,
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
        Ok(Self {
            host: call.host.clone(),
            table,
            limiter: Limiter::new(call.memory),
            log,
            clock,
            files,
            outbox: Outbox::new(),
            settings: call.settings.to_vec(),
            wasi: wasi.build(),
            pace,
            host_calls: 0,
            arguments: Memory::default(),
        })
    }

    pub(crate) fn read(&self, what: Read) -> Result<Option<String>> {
        Ok(self.host.read(what).map_err(Halt::from)?)
    }

    /// Parses JSON that the guest passed to a host call, once the budget has room for it.
    pub(crate) async fn argument(&mut self, what: &str, text: String) -> Result<Value> {
        self.arguments.charge(text.len());
        self.arguments.grow(room_to_parse(&text)).await.map_err(Halt::from)?;
        parse_argument(what, &text)
    }

    /// Counts arguments that have been copied out of the guest already. One that passes the same
    /// bytes many times over can make far more of them than it has memory, and must not wait with that.
    pub(crate) fn take_in(&self, bytes: usize) -> Result<Memory> {
        let mut memory = Memory::default();
        if bytes <= self.limiter.memory.bytes() {
            memory.charge(bytes);
        } else if !memory.try_grow(bytes) {
            let message = format!(
                "passed {} MiB to one host call, for which the server has no room now; pass less at once",
                bytes >> 20
            );
            return Err(Halt::from(Code::OUT_OF_MEMORY.because(message).retryable()).into());
        }
        Ok(memory)
    }

    /// Waits while the tenant holds more memory than it may.
    pub(crate) async fn settle(&mut self) -> Result<()> {
        Ok(cubby_budget::settle().await.map_err(Halt::from)?)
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
        let requests = calls.iter().map(|call| match call {
            HostCall::Fetch(request) => request.size(),
            _ => 0,
        });
        let bytes = requests.sum();
        let taken_in = (bytes > 0).then(|| self.take_in(bytes)).transpose()?;
        if bytes > 0 {
            self.arguments.grow(REQUEST_COPIES * bytes).await.map_err(Halt::from)?;
        }
        let replies = if calls.iter().any(|call| matches!(call, HostCall::Call { .. })) {
            let leave = self.pace.place.nest().filter(|_| !self.limiter.memory.is_borrowed());
            self.pace.paused(self.host.perform(calls, leave.is_some())).await?
        } else if matches!(calls[..], [HostCall::Model(..) | HostCall::Search(_)]) {
            // A model has a time limit of its own.
            self.pace.paused(self.host.perform(calls, false)).await?
        } else {
            self.host.perform(calls, false).await?
        };
        self.arguments.shrink(usize::MAX);
        drop(taken_in);
        self.settle().await?;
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

/// What parsing a guest's JSON takes. Text that is over a limit is refused before it is parsed.
pub(crate) fn room_to_parse(text: &str) -> usize {
    let has_too_many_parts =
        || text.len() > limits::VALUE_PARTS && count_values(text.as_bytes()) > limits::VALUE_PARTS;
    if text.len() > limits::VALUE_BYTES || has_too_many_parts() {
        return 0;
    }
    cubby_text::parsed_size(text.as_bytes())
}

/// Parses JSON that a guest passed to the host. Passing anything else ends the guest.
pub(crate) fn parse_argument(what: &str, text: &str) -> Result<Value> {
    let nonsense = |cause| Halt::from(Code::INVALID_OUTPUT.because(format!("{what} is {cause}")));
    Ok(cubby_text::parse_strict(text).map_err(nonsense)?)
}

impl WasiView for Instance {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}
