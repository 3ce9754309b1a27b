//! Saves a journal's entries, in order, as few commits.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use cubby_store::{Commit, Committed, Lease, Parting};
use cubby_types::{Code, Failure, RunId};
use tokio::sync::{Mutex, Notify};

use super::Journal;
use crate::{Result, Runtime};

/// How long a commit waits out a database's outage. Giving up may lose the outcome of an effect.
const OUTAGE: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_millis(250);

pub(crate) struct Writer {
    runtime: Runtime,
    run: RunId,
    journal: Arc<Journal>,
    lease: Mutex<Lease>,
    /// Once a commit has failed, the journal in memory is ahead of the one on disk for good.
    fault: OnceLock<Failure>,
    /// Asks for a commit that nobody waits for.
    pub(crate) soon: Notify,
}

impl Writer {
    pub(crate) fn new(runtime: Runtime, run: RunId, journal: Arc<Journal>, lease: Lease) -> Self {
        Self {
            runtime,
            run,
            journal,
            lease: Mutex::new(lease),
            fault: OnceLock::new(),
            soon: Notify::new(),
        }
    }

    /// Saves all that has been written so far, and goes on even if the caller does not wait.
    pub(crate) fn save(
        self: &Arc<Self>,
        parting: Option<Parting>,
    ) -> impl Future<Output = Result<Committed>> + use<> {
        let writer = self.clone();
        let saving = tokio::spawn(cubby_budget::inherit(async move {
            let mut lease = writer.lease.lock().await;
            writer.check()?;
            let (commit, _memory) = writer.journal.take_unsaved(parting);
            if commit.entries.is_empty() && commit.changes.is_empty() && commit.parting.is_none() {
                return Ok(Committed::Held);
            }
            let committed = writer.insist(&mut lease, &commit).await;
            writer.runtime.0.hints.send(writer.run);
            committed.inspect_err(|failure| writer.fail(failure.clone()))
        }));
        async { saving.await.map_err(Failure::internal)? }
    }

    async fn insist(&self, lease: &mut Lease, commit: &Commit) -> Result<Committed> {
        let (host, since) = (&self.runtime.0, Instant::now());
        let may_wait = || {
            host.store.is_remote() && since.elapsed() < OUTAGE && !host.drivers.stop.is_cancelled()
        };
        loop {
            match lease.commit(commit).await {
                Ok(Committed::Fenced) => {
                    return Err(Code::CONFLICT.because("another host has taken over the run"));
                }
                Err(failure) if failure.code == Code::UNAVAILABLE && may_wait() => {
                    tokio::time::sleep(RETRY_AFTER).await;
                }
                other => return other,
            }
        }
    }

    /// Gives up on driving the run, and leaves it as it stands on disk.
    pub(crate) fn fail(&self, failure: Failure) {
        _ = self.fault.set(failure);
        self.journal.stop.cancel();
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) async fn release(&self) -> Result<()> {
        self.lease.lock().await.release().await
    }
}
