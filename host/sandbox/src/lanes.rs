//! Shares the pool and the processors between tenants, so that none can starve another.

use std::{
    collections::HashMap,
    io,
    num::NonZero,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread::{self, Thread},
    time::Duration,
};

use cubby_budget::Borrowing;
use cubby_types::Slug;
use parking_lot::RwLock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use wasmtime::Engine;

use crate::engine::MOST_SLOTS;

/// How long a guest runs before it lets others have its thread.
const SLICE: Duration = Duration::from_millis(1);
/// For how many slices after its last work a tenant still counts as wanting its share.
const MEMORY: u64 = 200;

/// Places in the pool. Callers that wait for other guests may hold only half of them, so there is
/// always room for those that they wait for.
struct Places {
    all: Arc<Semaphore>,
    nesting: Arc<Semaphore>,
}

impl Places {
    fn new(count: u32) -> Self {
        let permits = |count: u32| Arc::new(Semaphore::new(count as usize));
        Self { all: permits(count), nesting: permits(count / 2) }
    }
}

struct Lane {
    places: Places,
    processors: Arc<Semaphore>,
    /// The tick until which the tenant counts as wanting its share.
    active_until: AtomicU64,
}

struct Shared {
    places: Places,
    /// For the job that has borrowed the memory reserve, since guests that wait for that job to end
    /// may hold all the other places.
    spare: Arc<Semaphore>,
    lanes: RwLock<HashMap<Slug, Arc<Lane>>>,
    processors: u32,
    tick: AtomicU64,
}

pub(crate) struct Lanes {
    shared: Arc<Shared>,
    per_tenant: u32,
    ticker: Thread,
}

impl Lanes {
    pub(crate) fn new(engine: &Engine, instances: u32, per_tenant: u32) -> io::Result<Self> {
        let processors = thread::available_parallelism().map_or(1, NonZero::get) as u32;
        let (lanes, tick) = Default::default();
        let spare = Arc::new(Semaphore::new(MOST_SLOTS as usize));
        let places = Places::new(instances);
        let shared = Arc::new(Shared { places, spare, lanes, processors, tick });
        let (engine, weak) = (engine.weak(), Arc::downgrade(&shared));
        let ticker = thread::Builder::new().name("cubby-ticker".into()).spawn(move || {
            let mut idle_for = 0;
            while let Some((engine, shared)) = engine.upgrade().zip(weak.upgrade()) {
                engine.increment_epoch();
                shared.tick.fetch_add(1, Relaxed);
                let idle = shared.places.all.available_permits() == instances as usize
                    && shared.spare.available_permits() == MOST_SLOTS as usize;
                idle_for = if idle { idle_for + 1 } else { 0 };
                drop((engine, shared));
                if idle_for > MEMORY { thread::park() } else { thread::sleep(SLICE) }
            }
        })?;
        Ok(Self { shared, per_tenant, ticker: ticker.thread().clone() })
    }

    /// Waits for room for an instance that takes `slots` places.
    pub(crate) async fn admit(&self, tenant: &Slug, slots: u32) -> Place {
        let known = self.shared.lanes.read().get(tenant).cloned();
        let lane = known.unwrap_or_else(|| {
            let processors = Arc::new(Semaphore::new(self.shared.processors as usize));
            let lane = Lane {
                places: Places::new(self.per_tenant),
                processors,
                active_until: AtomicU64::new(0),
            };
            self.shared.lanes.write().entry(tenant.clone()).or_insert(Arc::new(lane)).clone()
        });
        let usual = async {
            let own = acquire(&lane.places.all, slots).await;
            [own, acquire(&self.shared.places.all, slots).await]
        };
        let spare = async {
            let borrowing = cubby_budget::borrowing().await;
            (acquire(&self.shared.spare, slots).await, borrowing)
        };
        let (_held, borrowing) = tokio::select! {
            biased;
            held = usual => (held, None),
            (held, borrowing) = spare => ([held, None], Some(borrowing)),
        };
        lane.active_until.store(self.shared.tick.load(Relaxed) + MEMORY, Relaxed);
        self.ticker.unpark();
        Place { shared: self.shared.clone(), lane, slots, _held, borrowing }
    }
}

impl Drop for Lanes {
    fn drop(&mut self) {
        self.ticker.unpark();
    }
}

pub(crate) type Permit = Option<OwnedSemaphorePermit>;

/// Fails only on a closed semaphore, and none is ever closed.
async fn acquire(semaphore: &Arc<Semaphore>, count: u32) -> Permit {
    semaphore.clone().acquire_many_owned(count).await.ok()
}

/// An instance's room in the pool.
pub(crate) struct Place {
    shared: Arc<Shared>,
    lane: Arc<Lane>,
    slots: u32,
    _held: [Permit; 2],
    /// Set if it is one of the spare places.
    borrowing: Option<Borrowing>,
}

impl Place {
    /// Leave to keep this place while other guests run, unless too many do so already.
    pub(crate) fn nest(&self) -> Option<[OwnedSemaphorePermit; 2]> {
        if self.borrowing.is_some() {
            return None;
        }
        let take = |places: &Places| places.nesting.clone().try_acquire_many_owned(self.slots).ok();
        Some([take(&self.lane.places)?, take(&self.shared.places)?])
    }

    /// Waits for leave to run another slice. A tenant alone has all the processors, and among
    /// others its equal share, however many guests it has.
    pub(crate) async fn next_slice(&self) -> Permit {
        let now = self.shared.tick.load(Relaxed);
        self.lane.active_until.store(now + MEMORY, Relaxed);
        let active = self
            .shared
            .lanes
            .read()
            .values()
            .filter(|it| it.active_until.load(Relaxed) > now)
            .count();
        acquire(&self.lane.processors, (active as u32).clamp(1, self.shared.processors)).await
    }
}
