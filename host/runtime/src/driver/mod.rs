//! Gives each due run one driver in this process, and takes it away when the run ends or waits.

mod dispatch;
mod drive;

use std::{collections::HashMap, sync::Arc, time::Duration};

use cubby_store::Lease;
use cubby_types::{Failure, RunId};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub use self::dispatch::Statistics;
use crate::{Result, Space, journal::Records, plan::Linked};

#[derive(Default)]
pub(crate) struct Drivers {
    active: Mutex<HashMap<RunId, Slot>>,
    pub(crate) tasks: TaskTracker,
    statistics: Mutex<Statistics>,
    /// Stops every run where it is.
    stop: CancellationToken,
}

struct Slot {
    driver: Driver,
    tenant: cubby_types::Slug,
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
    pub(crate) records: Records,
    pub(crate) linked: Linked,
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
        self.tasks.close();
        if tokio::time::timeout(grace, self.tasks.wait()).await.is_err() {
            self.stop.cancel();
            self.tasks.wait().await;
        }
    }
}

impl Space {
    /// Has a root run driven, if it is due and no other host has it. If this host has it already,
    /// its driver looks for new signals.
    pub(crate) fn wake(&self, run: RunId, mut fresh: Option<Fresh>) -> Driver {
        let drivers = &self.shared().drivers;
        let mut active = drivers.active.lock();
        if let Some(slot) = active.get_mut(&run) {
            slot.again = true;
            slot.driver.signalled.notify_one();
            return slot.driver.clone();
        }
        let (finish, done) = watch::channel(None);
        let driver = Driver { signalled: Arc::default(), done };
        active.insert(
            run,
            Slot {
                driver: driver.clone(),
                tenant: self.store.scope().tenant.clone(),
                again: false,
            },
        );
        let (space, signalled) = (self.clone(), driver.signalled.clone());
        drivers.tasks.spawn(async move {
            let result = loop {
                // In a task of its own, so that even a panic leaves the slot free.
                let driving =
                    tokio::spawn(drive::drive(space.clone(), run, fresh.take(), signalled.clone()));
                let result = driving.await.map_err(Failure::internal).flatten();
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
            }
            finish.send_replace(Some(result));
        });
        driver
    }

    /// Has the run that is next on its thread driven, unless another process takes it first.
    fn hand_over(&self, next: RunId) {
        let space = self.clone();
        self.shared().drivers.tasks.spawn(async move {
            if !space.shared().handover.is_zero() {
                tokio::time::sleep(space.shared().handover).await;
            }
            space.wake(next, None);
        });
    }
}
