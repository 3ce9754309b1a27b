//! One stretch of executing a root run and its children, from a claim to letting go.

use std::{collections::HashMap, sync::Arc};

use cubby_sandbox::Halt;
use cubby_types::{BoundSecret, Code, Failure, Limits, RequestId, RequestStatus, RunId};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::watch;

use crate::{
    Result, Space,
    journal::{Journal, Start, Writer},
    plan::Linked,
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
    /// The run's secrets, until an answer brings more.
    secrets: Option<Arc<[BoundSecret]>>,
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
            (inbox.signals, inbox.secrets) = (signals.count, None);
            self.wake.send_replace(());
        }
        Ok(())
    }

    pub(super) fn settled(&self, request: RequestId) -> Option<(RequestStatus, Option<Value>)> {
        self.inbox.lock().settled.get(&request).cloned()
    }

    pub(super) async fn secrets(&self) -> Result<Arc<[BoundSecret]>, Halt> {
        let (known, signals) = {
            let inbox = self.inbox.lock();
            (inbox.secrets.clone(), inbox.signals)
        };
        if let Some(known) = known {
            return Ok(known);
        }
        // A run's own secrets come only with its configuration, or with an answer.
        let own = (signals > 0 || self.linked.programs[0].config.is_some()).then_some(self.id);
        let secrets: Arc<[_]> =
            self.stored(self.space.secrets_of_run(own, &self.start.plan).await)??.into();
        let mut inbox = self.inbox.lock();
        if inbox.signals == signals {
            inbox.secrets = Some(secrets.clone());
        }
        Ok(secrets)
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
