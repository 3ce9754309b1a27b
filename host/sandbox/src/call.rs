//! One call: a fresh instance, from its place in the pool to its end.

use std::{sync::Arc, time::Duration};

use cubby_budget::Job;
use cubby_types::{Code, Failure, Folder, Fuel, Interval, Limits, Slug, Timestamp, limits};
use futures::future::BoxFuture;
use serde_json::Value;
use tokio_util::sync::CancellationToken;
use wasmtime::{
    PoolConcurrencyLimitError, Store, UpdateDeadline,
    component::{self, InstancePre},
};

use crate::{Halt, Host, Sandbox, crash, host::offline, instance::Instance, pace::Pace};

/// Wasmtime writes down what is left of the fuel only now and then. This bounds what a call that
/// is cut off can burn unseen.
const FUEL_CHECKPOINT: u64 = 10_000_000;

/// The terms of one call.
#[derive(Clone)]
pub struct Call<'a> {
    /// The guest's way to the world.
    pub host: Arc<dyn Host>,
    /// Whose share of the machine it uses.
    pub tenant: &'a Slug,
    /// The fuel that it may burn.
    pub fuel: Fuel,
    /// The bytes of memory that it may have.
    pub memory: u64,
    /// The wall time that it may take.
    pub timeout: Interval,
    /// The folders that it sees.
    pub folders: &'a [Folder],
    /// What it may still write to them, unless there is no limit.
    pub room: Option<Arc<crate::Room>>,
    /// Its environment variables, which are also its `wasi:config`.
    pub settings: &'a [(String, String)],
    /// What its randomness comes from.
    pub seed: [u8; 32],
    /// What its clock starts at.
    pub started: Timestamp,
    /// Stops it.
    pub cancel: &'a CancellationToken,
}

impl<'a> Call<'a> {
    /// A call outside any run, with the usual fuel and time, that has `config` and nothing else. With no
    /// clock and no randomness to go by, it comes out the same on every host, every time.
    pub fn offline(
        config: String,
        tenant: &'a Slug,
        memory: u64,
        cancel: &'a CancellationToken,
    ) -> Self {
        let Limits { call_fuel: fuel, timeout, .. } = Limits::default();
        let (host, (folders, room, settings, seed, started)) =
            (offline(config), Default::default());
        Self { host, tenant, fuel, memory, timeout, folders, room, settings, seed, started, cancel }
    }
}

/// How a call ended.
#[derive(Debug)]
pub struct Report<T = Value> {
    /// What it returned, or why it did not.
    pub result: Result<T, Halt>,
    /// What it burnt.
    pub fuel: Fuel,
}

impl<T> From<Failure> for Report<T> {
    fn from(failure: Failure) -> Self {
        Self { result: Err(failure.into()), fuel: Fuel(0) }
    }
}

/// A trap, or else what the guest returned.
pub(crate) type Returned<T> = wasmtime::Result<Result<T, Failure>>;

/// A component that is compiled and linked.
pub(crate) struct Linked {
    pub(crate) sandbox: Sandbox,
    pub(crate) pre: InstancePre<Instance>,
    pub(crate) slots: u32,
}

impl Linked {
    /// Makes an instance, and hands it to `enter`. A guest that exits with status 0 gives `None`.
    pub(crate) async fn run<'e, A: Send + 'e, T>(
        &self,
        call: Call<'_>,
        argument: A,
        enter: impl for<'s> FnOnce(
            &'s mut Store<Instance>,
            component::Instance,
            A,
            &'s &'e (),
        ) -> BoxFuture<'s, Returned<T>>
        + Send,
    ) -> Report<Option<T>> {
        let admitted =
            call.cancel.run_until_cancelled(self.sandbox.0.lanes.admit(call.tenant, self.slots));
        let Some(place) = admitted.await else {
            return Code::CANCELLED.because("cancelled").into();
        };
        // Declared before the store, so that the place is given up only after the instance is.
        let pace = Arc::new(Pace::new(place, call.timeout));
        let mut store = match self.store(&call, &pace) {
            Ok(store) => store,
            Err(failure) => return failure.into(),
        };
        let guest = async {
            let mut instance = self.pre.instantiate_async(&mut store).await;
            // The pool is searched a shard at a time, so a slot that is freed meanwhile can be missed.
            while instance.as_ref().is_err_and(|error| error.is::<PoolConcurrencyLimitError>()) {
                store = self.store(&call, &pace).map_err(Halt::from)?;
                tokio::time::sleep(Duration::from_millis(1)).await;
                instance = self.pre.instantiate_async(&mut store).await;
            }
            enter(&mut store, instance?, argument, &&()).await
        };
        let job = Job::current().map(|job| (job.billed(), job));
        let ended = pace.watch(guest, call.cancel).await;
        let fuel = call.fuel.less(Fuel(store.get_fuel().unwrap_or(0)));
        if let Some((before, job)) = job.filter(|_| call.host.is_metered()) {
            // The guest's own time is paid for in fuel, a unit of which takes about a nanosecond.
            job.refund(job.billed().saturating_sub(before).min(Duration::from_nanos(fuel.0)));
        }
        let instance = store.data_mut();
        instance.log.finish();
        let result = match ended {
            Ok(Ok(returned)) => returned.map(Some).map_err(Halt::from),
            Ok(Err(error)) => {
                crash::explain(&error, &instance.log, call.fuel).map_or(Ok(None), Err)
            }
            Err(stopped) => Err(stopped.into()),
        };
        let result = result.map_err(|halt| instance.explain_denials(halt));
        // Its pages count until they have been given back to the system.
        let _memory = std::mem::take(&mut instance.limiter.memory);
        drop(store);
        Report { result, fuel }
    }

    fn store(&self, call: &Call, pace: &Arc<Pace>) -> Result<Store<Instance>, Failure> {
        let mut store = Store::new(&self.sandbox.0.engine, Instance::new(call, pace.clone())?);
        store.limiter_async(|instance| &mut instance.limiter);
        store.set_hostcall_fuel(limits::TRANSFER_BYTES);
        store.set_max_component_handles(16 * limits::HANDLES);
        store.fuel_async_yield_interval(Some(FUEL_CHECKPOINT)).map_err(Failure::internal)?;
        store.set_fuel(call.fuel.0).map_err(Failure::internal)?;
        let pace = pace.clone();
        store.set_epoch_deadline(2);
        store.epoch_deadline_callback(move |_| {
            Ok(UpdateDeadline::YieldCustom(1, Box::pin(pace.clone().take_turns())))
        });
        Ok(store)
    }
}
