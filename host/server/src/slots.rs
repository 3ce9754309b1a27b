//! How many requests a tenant, or a stranger's address, may have open on this host.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use cubby_types::{Code, Failure, Slug, limits};
use http::request::Parts;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{
    App, Result,
    caller::{Actor, Caller},
    extract::Address,
};

/// Whose requests share one allowance.
#[derive(PartialEq, Eq, Hash)]
enum Pool {
    Tenant(Slug),
    /// Those of a tenant who have an anonymous token.
    Visitors(Slug),
    /// All who come with no credentials.
    Strangers,
    /// The visitors and strangers at one address.
    Address(String),
}

/// The pools that have a request open.
#[derive(Default)]
pub(crate) struct Pools(Mutex<HashMap<Pool, Weak<Semaphore>>>);

/// A request's places in its pools.
pub(crate) struct Slot(Vec<OwnedSemaphorePermit>);

fn take(pool: Arc<Semaphore>, places: usize) -> Result<OwnedSemaphorePermit, Failure> {
    pool.try_acquire_many_owned(places as u32).map_err(|_| {
        Code::RATE_LIMITED
            .because("too many requests are open at once; try again shortly")
            .retry_after(Duration::from_secs(1))
    })
}

impl Pools {
    fn enter(&self, pool: Pool) -> Result<OwnedSemaphorePermit> {
        let mut pools = self.0.lock();
        if let Some(open) = pools.get(&pool).and_then(Weak::upgrade) {
            return take(open, 1);
        }
        if pools.len() == pools.capacity() {
            pools.retain(|_, open| open.strong_count() > 0);
        }
        let is_address = matches!(pool, Pool::Address(_));
        let places = if is_address { limits::STRANGER_REQUESTS } else { limits::OPEN_REQUESTS };
        let open = Arc::new(Semaphore::new(places));
        pools.insert(pool, Arc::downgrade(&open));
        take(open, 1)
    }
}

impl App {
    /// Counts a request as open, unless it `is_free`.
    pub(crate) fn open_request(
        &self,
        caller: Option<&Caller>,
        head: &Parts,
        is_free: bool,
    ) -> Result<Slot> {
        let address = || Pool::Address(Address::of(self, head).0);
        let pools = match caller.map(|it| (&it.actor, it.scope().tenant.clone())) {
            _ if is_free => Vec::new(),
            Some((Actor::Anonymous(_), tenant)) => vec![address(), Pool::Visitors(tenant)],
            Some((_, tenant)) => vec![Pool::Tenant(tenant)],
            None => vec![address(), Pool::Strangers],
        };
        pools.into_iter().map(|pool| self.pools.enter(pool)).collect::<Result<_>>().map(Slot)
    }
}

impl Slot {
    /// Takes more places, for a body that has grown to `bytes`.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        for held in &mut self.0 {
            let more = (1 + bytes / limits::BYTES_PER_REQUEST).saturating_sub(held.num_permits());
            held.merge(take(held.semaphore().clone(), more)?);
        }
        Ok(())
    }
}
