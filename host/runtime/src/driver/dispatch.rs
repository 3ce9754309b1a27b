//! Finds the runs that need a driver: those whose timer has fired, and those whose host is gone.

use std::collections::HashMap;

use cubby_types::{Slug, Status};

use crate::{Result, Runtime};

const RUNS_AT_A_TIME: usize = 256;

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
    /// Starts drivers for the runs that are due, within each tenant's quota of concurrent runs.
    /// Returns whether there may be more.
    pub async fn wake_due(&self) -> Result<bool> {
        let mut room: HashMap<Slug, u64> = HashMap::new();
        let mut driving: HashMap<Slug, u64> = HashMap::new();
        self.0
            .drivers
            .active
            .lock()
            .values()
            .for_each(|slot| *driving.entry(slot.tenant.clone()).or_default() += 1);
        for (tenant, count) in driving {
            room.insert(tenant.clone(), self.quota(tenant).await?.saturating_sub(count));
        }
        // Left out of the query, so that one tenant's backlog does not hide the others' runs.
        let busy: Vec<_> =
            room.iter().filter(|(_, room)| **room == 0).map(|(tenant, _)| tenant.clone()).collect();
        let due = self.store().due_runs(RUNS_AT_A_TIME, &busy).await?;
        let more = due.len() == RUNS_AT_A_TIME || !busy.is_empty();
        for (scope, run) in due.into_iter().filter(|(_, run)| self.0.drivers.get(*run).is_none()) {
            if !room.contains_key(&scope.tenant) {
                room.insert(scope.tenant.clone(), self.quota(scope.tenant.clone()).await?);
            }
            if let Some(room @ 1..) = room.get_mut(&scope.tenant) {
                *room -= 1;
                self.space(scope).wake(run, None);
            }
        }
        Ok(more)
    }

    async fn quota(&self, tenant: Slug) -> Result<u64> {
        Ok(self.store().tenancy(tenant).get().await?.quotas.concurrent_runs)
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
