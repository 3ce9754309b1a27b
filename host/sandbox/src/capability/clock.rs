//! `wasi:clocks`, as a clock that a replay reads the same.
//!
//! It starts at the recorded start of the call. It moves on by a tick each time it is read, to the
//! recorded end of each host call, and to the end of each sleep. Computing takes no time on it.

use std::{
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::Poll,
    time::Duration,
};

use cubby_types::Timestamp;
use wasmtime::{Result, component::Linker};
use wasmtime_wasi::{
    HostMonotonicClock, HostWallClock, WasiCtxBuilder,
    p2::{Pollable, subscribe},
};

use crate::instance::Instance;

const TICK: u64 = 1_000;

#[derive(Clone)]
pub(crate) struct Clock(Arc<Hands>);

struct Hands {
    started: Timestamp,
    /// Nanoseconds since then.
    elapsed: AtomicU64,
    /// The earliest time that a timer was found waiting for.
    awaited: AtomicU64,
}

impl Clock {
    pub(crate) fn new(started: Timestamp, wasi: &mut WasiCtxBuilder) -> Self {
        let clock = Self(Arc::new(Hands { started, elapsed: 0.into(), awaited: u64::MAX.into() }));
        wasi.wall_clock(clock.clone()).monotonic_clock(clock.clone());
        clock
    }

    pub(crate) fn tick(&self) -> u64 {
        let now = self.0.elapsed.load(Relaxed).saturating_add(TICK);
        self.0.elapsed.store(now, Relaxed);
        now
    }

    pub(crate) fn advance_to(&self, time: Timestamp) {
        self.0.elapsed.fetch_max(
            time.since(self.0.started).as_nanos().try_into().unwrap_or(u64::MAX),
            Relaxed,
        );
    }

    /// The earliest time that a timer has waited for since this was last asked.
    pub(crate) fn take_awaited(&self) -> Option<u64> {
        Some(self.0.awaited.swap(u64::MAX, Relaxed)).filter(|time| *time != u64::MAX)
    }

    /// Waits until it really is `time`, which on a replay it long has been.
    pub(crate) async fn reach(&self, time: u64) {
        let left = (self.0.started + Duration::from_nanos(time)).since(Timestamp::now());
        if !left.is_zero() {
            tokio::time::sleep(left).await;
        }
        self.0.elapsed.fetch_max(time, Relaxed);
    }
}

impl HostWallClock for Clock {
    fn resolution(&self) -> Duration {
        Duration::from_nanos(TICK)
    }

    fn now(&self) -> Duration {
        self.0.started.since(Timestamp::default()) + Duration::from_nanos(self.tick())
    }
}

impl HostMonotonicClock for Clock {
    fn resolution(&self) -> u64 {
        TICK
    }

    fn now(&self) -> u64 {
        self.tick()
    }
}

struct Timer {
    clock: Clock,
    due: u64,
}

#[async_trait::async_trait]
impl Pollable for Timer {
    /// Sets no waker: the `poll` module moves the clock, and then asks again.
    async fn ready(&mut self) {
        let hands = &self.clock.0;
        let check = poll_fn(|_| {
            if hands.elapsed.load(Relaxed) >= self.due {
                return Poll::Ready(());
            }
            hands.awaited.fetch_min(self.due, Relaxed);
            Poll::Pending
        });
        check.await;
    }
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    let mut interface = super::reopen(linker, "clocks/monotonic-clock")?;
    for (function, from_now) in [("subscribe-instant", false), ("subscribe-duration", true)] {
        interface.func_wrap(function, move |mut store, (nanos,): (u64,)| {
            let Instance { clock, table, .. } = store.data_mut();
            let due = if from_now { nanos.saturating_add(clock.tick() - TICK) } else { nanos };
            let timer = table.push(Timer { clock: clock.clone(), due })?;
            Ok((subscribe(table, timer)?,))
        })?;
    }
    Ok(())
}
