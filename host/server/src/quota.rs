//! Holds tenants to their quotas.

use cubby_store::{Admission, Allowance, Standing, Tenancy};
use cubby_types::{Code, Digest, Limits, Quotas, Timestamp};

use crate::{
    App, Result,
    caller::{Actor, Caller},
    token::DAY,
};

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

/// Where a tenant stands, unless the host has done all the work for it that it will today.
async fn with_time_left(tenancy: &Tenancy) -> Result<Standing> {
    let standing = tenancy.standing().await?;
    let most = standing.quotas.host_seconds_per_day;
    if standing.host_time.as_secs() < most {
        return Ok(standing);
    }
    let message = format!(
        "the tenant has used its {most} s of the host's time for today (UTC), on large values, \
         costly schemas and expressions, compiling or reading documents"
    );
    Err(Code::QUOTA_EXCEEDED.because(message).retry_after(Timestamp::now().rest_of_day()))
}

impl App {
    /// Fails if the caller's tenant has no time left for costly work.
    pub(crate) async fn admit_work(&self, caller: &Caller) -> Result<()> {
        match caller.actor {
            Actor::Operator => Ok(()),
            _ => with_time_left(&caller.store().tenancy()).await.map(drop),
        }
    }

    pub(crate) async fn terms_for(&self, caller: &Caller) -> Result<Terms> {
        if matches!(caller.actor, Actor::Operator) {
            Ok(Terms::default())
        } else {
            self.terms(&caller.store().tenancy()).await
        }
    }

    pub(crate) async fn terms(&self, tenancy: &Tenancy) -> Result<Terms> {
        let Standing { quotas, fuel: used, .. } = with_time_left(tenancy).await?;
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
        let quotas = with_time_left(&tenancy).await?.quotas;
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
        let Err(used) = self.storage.take(tenancy, more, quotas.storage).await? else {
            return Ok(());
        };
        Err(Code::QUOTA_EXCEEDED.because(format!("the tenant has stored {used} of its {} bytes; delete something, or ask the operator for more", quotas.storage)))
    }
}
