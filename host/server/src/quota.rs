//! Holds tenants to their quotas, and each to its share of the server.

use std::{collections::HashMap, sync::Arc, time::Duration};

use cubby_store::{Admission, Allowance, Standing, Tenancy};
use cubby_types::{Code, Digest, Failure, Limits, Quotas, Slug, Timestamp, limits};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{
    App, Result,
    caller::{Actor, Caller},
    token::DAY,
};



/// Whose requests share one allowance: a tenant's own, its anonymous visitors', or those that come
/// with no credentials at all.
type Pool = Option<(Slug, bool)>;

/// What this host keeps in memory about each tenant.
#[derive(Default)]
pub(crate) struct Gauges {
    requests: Mutex<HashMap<Pool, Arc<Semaphore>>>,
    
}

/// A request's place among its tenant's open ones.
pub(crate) struct Slot(OwnedSemaphorePermit);

fn too_many() -> Failure {
    Code::RATE_LIMITED
        .because("too many requests are open at once; try again shortly")
        .retry_after(Duration::from_secs(1))
}

impl Gauges {
    pub(crate) fn open(&self, caller: Option<&Caller>) -> Result<Slot> {
        let pool =
            caller.map(|it| (it.scope().tenant.clone(), matches!(it.actor, Actor::Anonymous(_))));
        let open = self
            .requests
            .lock()
            .entry(pool)
            .or_insert_with(|| Arc::new(Semaphore::new(limits::OPEN_REQUESTS)))
            .clone();
        open.try_acquire_owned().map(Slot).map_err(|_| too_many())
    }
}

impl Slot {
    /// Takes more places, for a body that has grown to `bytes`.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        let more = (1 + bytes / limits::BYTES_PER_REQUEST).saturating_sub(self.0.num_permits());
        self.0.merge(
            self.0
                .semaphore()
                .clone()
                .try_acquire_many_owned(more as u32)
                .map_err(|_| too_many())?,
        );
        Ok(())
    }
}

/// The terms on which a tenant's run may start.
#[derive(Default)]
pub(crate) struct Terms {
    /// `None` for the operator, whose flags have no ceiling.
    pub(crate) ceiling: Option<Limits>,
    pub(crate) admission: Admission,
}

impl Terms {
    pub(crate) fn limit(&self, wanted: Limits) -> Limits {
        self.ceiling.iter().fold(wanted, Limits::within)
    }
}

impl App {
    pub(crate) async fn terms_for(&self, caller: &Caller) -> Result<Terms> {
        if matches!(caller.actor, Actor::Operator) {
            Ok(Terms::default())
        } else {
            self.terms(&caller.store().tenancy()).await
        }
    }

    pub(crate) async fn terms(&self, tenancy: &Tenancy) -> Result<Terms> {
        let Standing { quotas, fuel: used, .. } = tenancy.standing().await?;
        let fuel = quotas.fuel_per_day.less(used);
        if fuel.is_zero() {
            let message = format!(
                "the tenant has used its {} units of fuel for today (UTC)",
                quotas.fuel_per_day
            );
            return Err(Code::QUOTA_EXCEEDED
                .because(message)
                .retry_after(Timestamp::now().rest_of_day()));
        }
        self.require_room(tenancy, &quotas, 0).await?;
        let longest = Limits::default().max_timeout;
        let ceiling = Limits {
            call_fuel: fuel,
            run_fuel: fuel,
            memory: quotas.memory,
            timeout: longest,
            max_timeout: longest,
        };
        Ok(Terms {
            ceiling: Some(ceiling),
            admission: Admission {
                concurrent_runs: Some(quotas.concurrent_runs),
                ..Admission::default()
            },
        })
    }

    /// Fails if the caller's tenant has no room for more data.
    pub(crate) async fn admit_data(&self, caller: &Caller) -> Result<()> {
        self.admit_bytes(caller, 0).await
    }

    /// Fails if it has no room for so many more.
    pub(crate) async fn admit_bytes(&self, caller: &Caller, bytes: usize) -> Result<()> {
        let tenancy = caller.store().tenancy();
        if matches!(caller.actor, Actor::Operator) {
            Ok(())
        } else {
            self.require_room(&tenancy, &tenancy.get().await?.quotas, bytes as u64).await
        }
    }

    /// Counts an upload of `bytes`, if the caller's tenant may make one.
    pub(crate) async fn admit_upload(&self, caller: &Caller, bytes: usize) -> Result<()> {
        if matches!(caller.actor, Actor::Operator) {
            return Ok(());
        }
        let tenancy = caller.store().tenancy();
        let quotas = tenancy.get().await?.quotas;
        self.require_room(&tenancy, &quotas, bytes as u64).await?;
        let refusal = Code::QUOTA_EXCEEDED.because(format!(
            "the tenant has made its {} uploads for the day",
            quotas.uploads_per_day
        ));
        let counter = Digest::of_parts(["uploads", tenancy.name().as_str()]);
        self.store()
            .spend(&[Allowance { counter, most: quotas.uploads_per_day, window: DAY, refusal }])
            .await
    }

    async fn require_room(&self, tenancy: &Tenancy, quotas: &Quotas, more: u64) -> Result<()> {
        let Err(used) = self.storage.take(tenancy, more, quotas.storage).await? else { return Ok(()) };
        Err(Code::QUOTA_EXCEEDED.because(format!("the tenant has stored {used} of its {} bytes; delete something, or ask the operator for more", quotas.storage)))
    }
}
