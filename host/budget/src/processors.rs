//! Each tenant's share of the processors, on the shared threads and off them.

use std::{
    collections::HashMap,
    num::NonZero,
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use cubby_types::Slug;
use parking_lot::RwLock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// For how long after its last work a tenant still counts as wanting its share.
const ACTIVE_FOR: Duration = Duration::from_secs(1);
/// A tenant that has held up a shared thread stays off them for so many times as long.
const PENALTY: u32 = 100;

pub(crate) struct Processors {
    count: u32,
    epoch: Instant,
    lanes: RwLock<HashMap<Slug, Arc<Lane>>>,
    /// The address of the lane that last had a shared thread.
    last: AtomicUsize,
    /// Until then, more than one tenant counts as wanting those threads.
    contended_until: AtomicU64,
}

/// One tenant's use of the processors. Times are in microseconds since the epoch.
pub(crate) struct Lane {
    turns: Arc<Semaphore>,
    /// One fewer than there are shared threads, if there are several.
    short_turns: Arc<Semaphore>,
    active_until: AtomicU64,
    slow_until: AtomicU64,
}

impl Processors {
    pub(crate) fn new() -> Self {
        let count = std::thread::available_parallelism().map_or(1, NonZero::get) as u32;
        let (lanes, last, contended_until) = Default::default();
        Self { count, epoch: Instant::now(), lanes, last, contended_until }
    }

    fn micros(&self, time: Instant) -> u64 {
        time.duration_since(self.epoch).as_micros() as u64
    }

    pub(crate) fn lane(&self, tenant: &Slug) -> Arc<Lane> {
        let known = self.lanes.read().get(tenant).cloned();
        let lane = known.unwrap_or_else(|| {
            let lane = Lane {
                turns: Arc::new(Semaphore::new(self.count as usize)),
                short_turns: Arc::new(Semaphore::new(self.count.max(2) as usize - 1)),
                active_until: AtomicU64::new(0),
                slow_until: AtomicU64::new(0),
            };
            self.lanes.write().entry(tenant.clone()).or_insert(Arc::new(lane)).clone()
        });
        lane.active_until.store(self.micros(Instant::now() + ACTIVE_FOR), Relaxed);
        lane
    }

    /// Waits for a processor. A tenant alone has them all, and among others its equal share.
    pub(crate) fn turn(
        &self,
        lane: &Lane,
    ) -> impl Future<Output = Option<OwnedSemaphorePermit>> + use<> {
        let now = Instant::now();
        lane.active_until.store(self.micros(now + ACTIVE_FOR), Relaxed);
        let is_active = |lane: &&Arc<Lane>| lane.active_until.load(Relaxed) > self.micros(now);
        let active = self.lanes.read().values().filter(is_active).count() as u32;
        let turn = lane.turns.clone().acquire_many_owned(active.clamp(1, self.count));
        // It fails only on a closed semaphore, and none is ever closed.
        async { turn.await.ok() }
    }

    /// The turns that a tenant's light work must take while another tenant has some too. Otherwise
    /// each of the other's polls would queue behind all of its hundreds of tasks.
    pub(crate) fn short_turns<'a>(
        &self,
        lane: &'a Lane,
        now: Instant,
    ) -> Option<&'a Arc<Semaphore>> {
        let (own, last) = (std::ptr::from_ref(lane).addr(), self.last.load(Relaxed));
        if own != last {
            self.last.store(own, Relaxed);
            self.contended_until
                .store(if last == 0 { 0 } else { self.micros(now + ACTIVE_FOR) }, Relaxed);
        }
        (self.contended_until.load(Relaxed) > self.micros(now)).then_some(&lane.short_turns)
    }

    pub(crate) fn is_slow(&self, lane: &Lane, now: Instant) -> bool {
        lane.slow_until.load(Relaxed) > self.micros(now)
    }

    /// Keeps all of a tenant's work aside for a while, since some took `time` without warning.
    pub(crate) fn mark_slow(&self, lane: &Lane, time: Duration) {
        lane.slow_until.fetch_max(self.micros(Instant::now() + time * PENALTY), Relaxed);
    }
}
