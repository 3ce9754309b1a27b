//! One stretch of executing a root run and its children, from a claim to letting go.

use std::{
    collections::HashMap,
    sync::{Arc, OnceLock},
};

use cubby_sandbox::Halt;
use cubby_schema::ConfigSchema;
use cubby_store::Change;
use cubby_types::{
    BoundSecret, Code, Digest, Failure, Limits, RequestId, RequestStatus, RunId, SpanId,
};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::watch;

use crate::{
    Result, Space,
    journal::{Journal, Start, Writer},
    plan::Linked,
    program::Program,
    secrets,
};

pub(crate) struct Session {
    pub(crate) space: Space,
    pub(crate) id: RunId,
    pub(crate) start: Arc<Start>,
    pub(crate) limits: Limits,
    pub(crate) linked: Linked,
    pub(crate) journal: Arc<Journal>,
    /// `None` on a replay.
    writer: Option<Arc<Writer>>,
    /// Set on the replay of an export, whose secrets are not in this store.
    pub(super) offline: bool,
    /// Changes whenever suspended work may be able to go on.
    pub(crate) wake: watch::Sender<()>,
    inbox: Mutex<Inbox>,
    /// The state that the root run ended with, for its thread.
    pub(crate) final_state: Mutex<Option<Value>>,
}

#[derive(Default)]
struct Inbox {
    signals: u64,
    settled: HashMap<RequestId, (RequestStatus, Option<Value>)>,
    /// The run's secrets. A new cell takes its place whenever there are more.
    secrets: Arc<OnceLock<Arc<[BoundSecret]>>>,
}

impl Session {
    pub(crate) fn new(
        space: Space,
        id: RunId,
        linked: Linked,
        journal: Arc<Journal>,
        writer: Option<Arc<Writer>>,
    ) -> Self {
        let (start, limits) = {
            let records = journal.records();
            (records.start.clone(), records.limits)
        };
        let (wake, inbox, final_state) = Default::default();
        Self {
            space,
            id,
            start,
            limits,
            linked,
            journal,
            writer,
            offline: false,
            wake,
            inbox,
            final_state,
        }
    }

    /// A session that executes a finished run again, and reaches nothing outside.
    pub(crate) fn replay(
        space: Space,
        id: RunId,
        linked: Linked,
        journal: Arc<Journal>,
        offline: bool,
    ) -> Self {
        Self { offline, ..Self::new(space, id, linked, journal, None) }
    }

    pub(super) fn is_replay(&self) -> bool {
        self.writer.is_none()
    }

    /// How many signals have been taken in.
    pub(crate) fn signals(&self) -> u64 {
        self.inbox.lock().signals
    }

    /// Takes in the answers and the cancellation that have come, from any host.
    pub(crate) async fn take_signals(&self) -> Result<()> {
        let signals = self.space.store.signals(self.id, self.signals()).await?;
        let mut inbox = self.inbox.lock();
        if signals.count > inbox.signals {
            if signals.cancelled {
                self.journal.condemn(Code::CANCELLED.because("the run was cancelled"));
            }
            inbox.settled.extend(
                signals.settled.into_iter().map(|(id, status, answer)| (id, (status, answer))),
            );
            (inbox.signals, inbox.secrets) = (signals.count, Arc::default());
            self.wake.send_replace(());
        }
        Ok(())
    }

    pub(super) fn settled(&self, request: RequestId) -> Option<(RequestStatus, Option<Value>)> {
        self.inbox.lock().settled.get(&request).cloned()
    }

    pub(super) async fn secrets(&self) -> Result<Arc<[BoundSecret]>, Halt> {
        let cell = self.inbox.lock().secrets.clone();
        if let Some(known) = cell.get() {
            return Ok(known.clone());
        }
        let secrets = self.stored(self.space.secrets_of_run(self.id, &self.start.plan).await)??;
        Ok(cell.get_or_init(|| secrets.into()).clone())
    }

    /// The configuration that the work of `span` gives to `program`, with its passwords sealed.
    pub(super) async fn configure(
        &self,
        program: &Program,
        given: Option<Value>,
        span: SpanId,
    ) -> Result<Arc<Value>, Halt> {
        let mut config = program.configure(given)?;
        if let Some(schema) = &program.config {
            self.seal(schema, &mut config, span).await?;
        }
        Ok(Arc::new(config))
    }

    /// Puts placeholders in the secret fields of `value`, and stores what they stand for. Each
    /// execution of `span` comes to the same ones.
    pub(super) async fn seal(
        &self,
        schema: &ConfigSchema,
        value: &mut Value,
        span: SpanId,
    ) -> Result<(), Halt> {
        if !self.start.seals_callees {
            return Ok(());
        }
        let number = |name: &str| {
            u128::from_le_bytes(Digest::of_parts([&self.start.seed, "secret", name]).half())
        };
        let mut sealed = secrets::seal_open(schema, value, &span.to_string(), number);
        if sealed.is_empty() || self.is_replay() {
            return Ok(());
        }
        self.journal.change(Change::Secrets(sealed.clone()));
        self.save().await?;
        // Reading them all again for each item of a fan-out would take quadratic time.
        secrets::bind(&mut sealed, &self.start.plan);
        let cell = &mut self.inbox.lock().secrets;
        let known =
            cell.get().map(|known| known.iter().cloned().chain(sealed).collect::<Arc<[_]>>());
        *cell = Arc::new(known.map(OnceLock::from).unwrap_or_default());
        Ok(())
    }

    /// Returns once all that has been written is on disk.
    pub(super) async fn save(&self) -> Result<(), Halt> {
        let saved = self.writer.as_ref().ok_or(Halt::Suspended)?.save(None).await;
        saved.map(drop).map_err(|_| Halt::Suspended)
    }

    pub(super) fn save_soon(&self) {
        self.writer.iter().for_each(|writer| writer.soon.notify_one());
    }

    /// A store that is out of reach is no failure of the run, which stops and is taken up again.
    pub(super) fn stored<T>(&self, result: Result<T>) -> Result<Result<T, Failure>, Halt> {
        match (result, &self.writer) {
            (Err(failure), Some(writer)) if failure.code == Code::UNAVAILABLE => {
                writer.fail(failure);
                Err(Halt::Suspended)
            }
            (result, _) => Ok(result),
        }
    }
}
