//! Gives each due run one driver in this process, and takes it away when the run ends or waits.

mod dispatch;
mod drive;

use std::{
    collections::HashMap,
    panic::AssertUnwindSafe,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use cubby_store::{Claim, Lease};
use cubby_types::{Failure, RunId};
use futures::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub use self::dispatch::Statistics;
use crate::{
    Result, Space,
    journal::{Records, Start},
    plan::Linked,
};

/// How long a command leaves a thread's next run for another command, which may be waiting for it.
const HANDOVER: Duration = Duration::from_millis(300);

/// Which runs a process drives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
    /// Only those that it starts or is asked about.
    Command,
    /// Any, within their tenants' quotas.
    Server {
        /// How many at once.
        slots: usize,
    },
}

pub(crate) struct Drivers {
    pub(crate) duty: Duty,
    active: Mutex<HashMap<RunId, Active>>,
    slots: Arc<Semaphore>,
    /// Cuts short the wait for the next search.
    pub(crate) due: Notify,
    /// Set if the last search left runs behind, for which a driver that ends may make room.
    backlog: AtomicBool,
    /// Set if a driver has failed since the last search, which may well find the same run again.
    failed: AtomicBool,
    pub(crate) tasks: TaskTracker,
    statistics: Mutex<Statistics>,
    /// Stops every run where it is.
    pub(crate) stop: CancellationToken,
}

struct Active {
    driver: Driver,
    /// Set if the run may have become due again while its driver was letting go.
    again: bool,
}

/// A handle on a run's driver.
#[derive(Clone)]
pub(crate) struct Driver {
    signalled: Arc<Notify>,
    done: watch::Receiver<Option<Result<()>>>,
}

/// What the start of a run has at hand, so that its first driver need not read it back.
pub(crate) struct Fresh {
    pub(crate) lease: Lease,
    /// Unless it is large. The driver then reads it back, once the budget has room for it.
    pub(crate) start: Option<(Arc<Start>, Linked)>,
}

impl Driver {
    /// Returns when the driver is gone, with the store's error if that is why.
    pub(crate) async fn done(mut self) -> Result<()> {
        self.done
            .wait_for(Option::is_some)
            .await
            .map_err(Failure::internal)?
            .clone()
            .unwrap_or(Ok(()))
    }
}

impl Drivers {
    pub(crate) fn new(duty: Duty) -> Self {
        let slots = if let Duty::Server { slots } = duty { slots } else { usize::MAX };
        let slots = Arc::new(Semaphore::new(slots.min(Semaphore::MAX_PERMITS)));
        let (active, due, backlog, failed, tasks, statistics, stop) = Default::default();
        Self { duty, active, slots, due, backlog, failed, tasks, statistics, stop }
    }

    pub(crate) fn free_slot(&self) -> Option<OwnedSemaphorePermit> {
        self.slots.clone().try_acquire_owned().ok()
    }

    fn claim(&self) -> Claim {
        if self.duty == Duty::Command { Claim::AtOnce } else { Claim::InTurn }
    }

    pub(crate) fn get(&self, run: RunId) -> Option<Driver> {
        self.active.lock().get(&run).map(|slot| slot.driver.clone())
    }

    /// Counts a run that a driver has let go of, if it has ended.
    fn count(&self, records: &Records) {
        let Some(end) = records.end(cubby_types::SpanId::ROOT) else { return };
        let mut statistics = self.statistics.lock();
        *statistics.ended.entry(cubby_types::Status::after(end.error.as_ref())).or_default() += 1;
        statistics.fuel = statistics.fuel.saturating_add(records.fuel.0);
    }

    pub(crate) async fn drain(&self, grace: Duration) {
        // A command finishes the runs that were queued behind its own, and a server leaves them.
        if self.duty != Duty::Command {
            self.slots.close();
        }
        self.tasks.close();
        if tokio::time::timeout(grace, self.tasks.wait()).await.is_err() {
            self.stop.cancel();
            self.tasks.wait().await;
        }
    }
}

impl Space {
    /// Has a root run driven here, if it is due, no other host has it and a slot is free. If this
    /// host has it already, its driver looks for new signals.
    pub(crate) fn wake(&self, run: RunId) -> Option<Driver> {
        let drivers = &self.shared().drivers;
        let slot = drivers.free_slot();
        (slot.is_some() || drivers.get(run).is_some()).then(|| self.drive(run, slot, None))
    }

    /// The same for a run that is cancelled, which takes no time and so needs no slot.
    pub(crate) fn wake_to_cancel(&self, run: RunId) {
        if self.shared().drivers.duty != (Duty::Server { slots: 0 }) {
            self.drive(run, None, None);
        }
    }

    pub(crate) fn drive(
        &self,
        run: RunId,
        slot: Option<OwnedSemaphorePermit>,
        mut fresh: Option<Fresh>,
    ) -> Driver {
        let drivers = &self.shared().drivers;
        let mut active = drivers.active.lock();
        if let Some(active) = active.get_mut(&run) {
            active.again = true;
            active.driver.signalled.notify_one();
            return active.driver.clone();
        }
        let (finish, done) = watch::channel(None);
        let driver = Driver { signalled: Arc::default(), done };
        active.insert(run, Active { driver: driver.clone(), again: false });
        drop(active);
        let (space, signalled) = (self.clone(), driver.signalled.clone());
        drivers.tasks.spawn(async move {
            let result = loop {
                // Even a panic must leave the slot free.
                let driving = drive::drive(space.clone(), run, fresh.take(), signalled.clone());
                let driving = space.runtime.as_job(space.store.scope(), driving);
                let result = AssertUnwindSafe(Box::pin(driving)).catch_unwind().await;
                let result = result.map_err(|_| Failure::internal("the driver panicked")).flatten();
                let mut active = space.shared().drivers.active.lock();
                if !(result.is_ok()
                    && active.get_mut(&run).is_some_and(|slot| std::mem::take(&mut slot.again)))
                {
                    active.remove(&run);
                    break result;
                }
            };
            if let Err(failure) = &result {
                tracing::warn!(%run, "stopped driving: {failure}");
                space.shared().drivers.failed.store(true, Relaxed);
            }
            drop(slot);
            if space.shared().drivers.backlog.load(Relaxed) {
                space.shared().drivers.due.notify_one();
            }
            finish.send_replace(Some(result));
        });
        driver
    }

    /// Has the run that is next on its thread driven, unless another process takes it first.
    fn hand_over(&self, next: RunId) {
        let space = self.clone();
        self.shared().drivers.tasks.spawn(async move {
            if space.shared().drivers.duty == Duty::Command {
                tokio::time::sleep(HANDOVER).await;
            }
            space.wake(next);
        });
    }
}
