//! A server's search for runs that need a driver: those that another host has left for it, those
//! whose timer has fired, and those whose host is gone.

use std::{collections::HashMap, sync::atomic::Ordering::Relaxed, time::Duration};

use cubby_store::Hint;
use cubby_types::Status;
use futures::StreamExt;

use super::Drivers;
use crate::{Result, Runtime};

const RUNS_AT_A_TIME: usize = 32;
/// How long a hint that was lost can delay a run.
const LOOK_EVERY: Duration = Duration::from_millis(200);
/// Lets the hints of one moment share a search.
const GATHER: Duration = Duration::from_millis(1);

/// What this host has done since it started.
#[derive(Clone, Debug, Default)]
pub struct Statistics {
    /// The runs that it is driving.
    pub driving: usize,
    /// The runs that it has seen to their end, by status.
    pub ended: HashMap<Status, u64>,
    /// The fuel of those runs.
    pub fuel: u64,
}

impl Runtime {
    /// Starts drivers for runs that are due, as far as there are free slots. Returns when it is
    /// worth looking again.
    pub async fn dispatch(&self) -> Result<()> {
        let drivers @ Drivers { slots, due, backlog, failed, .. } = &self.0.drivers;
        if failed.swap(false, Relaxed) {
            tokio::time::sleep(LOOK_EVERY).await;
        }
        let mut free = vec![slots.clone().acquire_owned().await.ok()];
        free.extend(std::iter::from_fn(|| drivers.free_slot()).take(RUNS_AT_A_TIME - 1).map(Some));
        let (runs, more) = self.store().take_due_runs(free.len()).await?;
        backlog.store(more, Relaxed);
        let go_on = more && !runs.is_empty();
        for ((scope, run), slot) in runs.into_iter().zip(free) {
            self.space(scope).drive(run, slot, None);
        }
        if !go_on {
            _ = tokio::time::timeout(LOOK_EVERY, due.notified()).await;
        }
        tokio::time::sleep(GATHER).await;
        Ok(())
    }

    /// Passes on the other hosts' hints, until the connection for them is lost.
    pub async fn listen(&self) -> Result<()> {
        let mut hints = self.store().hints().await?;
        while let Some(hint) = hints.next().await {
            match hint {
                Hint::Due => self.0.drivers.due.notify_one(),
                Hint::Changed(run) => {
                    self.0.drivers.get(run).into_iter().for_each(|it| it.signalled.notify_one());
                    self.0.hints.send(run);
                }
            }
        }
        Ok(())
    }

    /// Gives up the runs whose drivers stopped while the store was out of reach.
    pub async fn release_strays(&self) -> Result<()> {
        self.store().release_strays(|run| self.0.drivers.get(run).is_some()).await
    }

    /// What this host has done since it started.
    pub fn statistics(&self) -> Statistics {
        let driving = self.0.drivers.active.lock().len();
        Statistics { driving, ..self.0.drivers.statistics.lock().clone() }
    }
}
