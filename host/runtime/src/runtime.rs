//! What all runs of a process share.

use std::{sync::Arc, time::Duration};

use cubby_egress::{Egress, Policy};
use cubby_sandbox::Sandbox;
use cubby_store::{Scoped, Store};
use cubby_types::Scope;

use crate::{Duty, Result, driver::Drivers, folders::Areas, follow::Hints, program::Programs};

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
}

/// A host for runs. Clones share everything.
#[derive(Clone)]
pub struct Runtime(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) store: Store,
    pub(crate) egress: Egress,
    pub(crate) local_keys: cubby_models::LocalKeys,
    pub(crate) areas: Areas,
    pub(crate) programs: Programs,
    pub(crate) drivers: Drivers,
    pub(crate) hints: Hints,
    
}

impl Runtime {
    /// Sets up a host on `store`.
    pub fn new(store: Store, options: Options) -> Result<Self> {
        Ok(Self(Arc::new(Shared {
            store,
            egress: Egress::new(options.egress),
            programs: Programs::new(Sandbox::new(options.sandbox)?),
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

    pub(crate) fn shared(&self) -> &Shared {
        &self.runtime.0
    }
}
