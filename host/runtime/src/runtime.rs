//! What all runs of a process share.

use std::{sync::Arc, time::Duration};

use cubby_budget::Budget;
use cubby_egress::{Connections, Egress, Policy};
use cubby_sandbox::Sandbox;
use cubby_store::{Scoped, Store};
use cubby_types::Scope;
use futures::future::Either;

use crate::{Duty, Result, driver::Drivers, folders::Areas, follow::Hints, programs::Programs};

/// The most memory that loaded programs take while no run is using them.
const CACHE_BYTES: u64 = 640 << 20;

/// How to set up a [`Runtime`].
#[derive(Clone, Debug)]
pub struct Options {
    /// The sandbox's settings.
    pub sandbox: cubby_sandbox::Options,
    /// Who may reach addresses that are not public.
    pub egress: Policy,
    /// Where tenants' own folders are kept.
    pub folders: std::path::PathBuf,
    /// Keys for models that are in no catalogue. A server has none.
    pub local_keys: cubby_models::LocalKeys,
    /// Which runs it drives.
    pub duty: Duty,
    /// The memory for all of its work and its caches. Without it, nothing is counted or shared out.
    pub memory_budget: Option<u64>,
}

/// A host for runs. Clones share everything.
#[derive(Clone)]
pub struct Runtime(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) store: Store,
    pub(crate) connections: Connections,
    budget: Option<Budget>,
    pub(crate) local_keys: cubby_models::LocalKeys,
    pub(crate) areas: Areas,
    pub(crate) programs: Programs,
    pub(crate) drivers: Drivers,
    pub(crate) hints: Hints,
}

impl Runtime {
    /// Sets up a host on `store`.
    pub fn new(store: Store, mut options: Options) -> Result<Self> {
        // What is kept for later use gets fixed parts of the budget, and jobs share the rest.
        let part = |of: u64| options.memory_budget.map_or(u64::MAX, |bytes| bytes / of);
        let (programs, warm) = (CACHE_BYTES.min(part(6)), options.sandbox.warm_bytes.min(part(16)));
        let budget = options.memory_budget.map(|bytes| Budget::new(bytes - programs - warm));
        options.sandbox.warm_bytes = warm;
        Ok(Self(Arc::new(Shared {
            store,
            connections: Connections::new(options.egress),
            programs: Programs::new(Sandbox::new(options.sandbox)?, programs, budget.clone()),
            budget,
            local_keys: options.local_keys,
            areas: Areas::new(options.folders),
            drivers: Drivers::new(options.duty),
            hints: Hints::default(),
        })))
    }

    /// All that can be done within `scope`.
    pub fn space(&self, scope: Scope) -> Space {
        Space { runtime: self.clone(), store: self.0.store.scoped(scope) }
    }

    /// The store.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// The budget that its tenants share.
    pub fn budget(&self) -> Option<&Budget> {
        self.0.budget.as_ref()
    }

    /// Makes `work` a new job for `scope`. It must not be awaited within another job.
    pub fn as_job<F: Future>(
        &self,
        scope: &Scope,
        work: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        match self.budget() {
            Some(budget) => Either::Left(budget.job(scope).run(work)),
            None => Either::Right(work),
        }
    }

    /// Adds the processor time of the jobs that have ended to their tenants' usage.
    pub async fn charge_host_time(&self) -> Result<()> {
        let Some(budget) = self.budget() else { return Ok(()) };
        let mut charged = Ok(());
        for (scope, time) in budget.collect_bills() {
            if charged.is_ok() {
                charged = self.0.store.scoped(scope.clone()).charge_host_time(time).await;
            }
            if charged.is_err() {
                budget.add_bill(scope, time);
            }
        }
        charged
    }

    /// Lets the runs that this host is driving go on for up to `grace`. Those that are still going
    /// then are stopped where they are, for any host to continue.
    pub async fn drain(&self, grace: Duration) {
        self.0.drivers.drain(grace).await;
    }
}

/// The runtime as one tenant's workspace and environment see it.
#[derive(Clone)]
pub struct Space {
    pub(crate) runtime: Runtime,
    pub(crate) store: Scoped,
}

impl Space {
    /// Its part of the store.
    pub fn store(&self) -> &Scoped {
        &self.store
    }

    pub(crate) fn egress(&self) -> Egress {
        self.shared().connections.egress(&self.store.scope().tenant)
    }

    pub(crate) fn shared(&self) -> &Shared {
        &self.runtime.0
    }
}
