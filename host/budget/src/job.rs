//! A host's budget, and the jobs that draw on it.

use std::{
    collections::HashMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use cubby_types::{Failure, Scope};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::{
    Memory,
    bank::Bank,
    ledger::Id,
    processors::{Lane, Processors},
    task::{self, Scheduled},
};

/// The memory and the processors that a server's tenants share. Clones share everything.
#[derive(Clone)]
pub struct Budget(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) bank: Bank,
    pub(crate) processors: Processors,
    /// The time of the jobs that have ended, until it is collected.
    bills: Mutex<HashMap<Scope, Duration>>,
}

impl Budget {
    /// A budget of so many bytes. Its jobs need Tokio's multi-threaded runtime.
    pub fn new(bytes: u64) -> Self {
        let bank = Bank::new(bytes);
        Self(Arc::new(Shared { bank, processors: Processors::new(), bills: Mutex::default() }))
    }

    /// Begins a job for `scope`. It ends when its last handle and its last memory are dropped.
    pub fn job(&self, scope: &Scope) -> Job {
        self.open(scope, true)
    }

    /// Counts memory against `scope` that several of its jobs share, so that none can give it back.
    pub fn charge(&self, scope: &Scope, bytes: usize) -> Memory {
        let mut memory = Memory::of(self.open(scope, false));
        memory.charge(bytes);
        memory
    }

    fn open(&self, scope: &Scope, can_be_stopped: bool) -> Job {
        let stop = Arc::<Stop>::default();
        Job(Arc::new(Account {
            id: self.0.bank.open(&scope.tenant, can_be_stopped.then(|| stop.clone())),
            lane: self.0.processors.lane(&scope.tenant),
            budget: self.0.clone(),
            scope: scope.clone(),
            stop,
            is_heavy: AtomicBool::new(false),
            kept: AtomicU64::new(0),
            nanos: AtomicU64::new(0),
        }))
    }

    /// The bytes that jobs hold, and how many claims are waiting for more.
    pub fn load(&self) -> (u64, usize) {
        self.0.bank.with_ledger(|ledger| (ledger.used(), ledger.waiting()))
    }

    /// The processor time that has been spent for each scope since this was last called.
    pub fn collect_bills(&self) -> HashMap<Scope, Duration> {
        std::mem::take(&mut self.0.bills.lock())
    }

    /// Adds to what the next call of [`collect_bills`](Self::collect_bills) returns.
    pub fn add_bill(&self, scope: Scope, time: Duration) {
        self.0.add_bill(scope, time);
    }
}

impl Shared {
    fn add_bill(&self, scope: Scope, time: Duration) {
        *self.bills.lock().entry(scope).or_default() += time;
    }
}

/// One request, or one stretch of driving a run. Clones are handles on the same job.
#[derive(Clone)]
pub struct Job(pub(crate) Arc<Account>);

pub(crate) struct Account {
    pub(crate) id: Id,
    pub(crate) budget: Arc<Shared>,
    pub(crate) lane: Arc<Lane>,
    pub(crate) stop: Arc<Stop>,
    /// Whether its tasks stay off the shared threads.
    pub(crate) is_heavy: AtomicBool,
    /// The bytes that it holds with no `Memory` standing for them.
    pub(crate) kept: AtomicU64,
    scope: Scope,
    nanos: AtomicU64,
}

impl Job {
    /// The job that the running task is part of.
    pub fn current() -> Option<Self> {
        task::with_current(|task| task.job.clone())
    }

    /// Makes `work` a task of this job. It must not be awaited within another such task.
    pub fn run<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        Scheduled::new(Some(self.clone()), work)
    }

    /// Returns, with the reason, once the job must end and give its memory back.
    pub async fn stopped(&self) -> Failure {
        self.0.stop.wait().await
    }

    /// Fails if the job must end.
    pub fn check(&self) -> Result<(), Failure> {
        self.0.stop.check()
    }

    /// The processor time that its tenant is to be billed for so far.
    pub fn billed(&self) -> Duration {
        Duration::from_nanos(self.0.nanos.load(Relaxed))
    }

    /// Adds processor time to the bill.
    pub fn bill(&self, time: Duration) {
        self.0.nanos.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    /// Takes time off the bill that has been paid for in another way.
    pub fn refund(&self, time: Duration) {
        let less = |nanos: u64| Some(nanos.saturating_sub(time.as_nanos() as u64));
        _ = self.0.nanos.fetch_update(Relaxed, Relaxed, less);
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.bank.close(self.id);
        if let nanos @ 1.. = *self.nanos.get_mut() {
            self.budget.add_bill(self.scope.clone(), Duration::from_nanos(nanos));
        }
    }
}

/// The order to end a job.
#[derive(Default)]
pub(crate) struct Stop {
    reason: OnceLock<Failure>,
    given: CancellationToken,
}

impl Stop {
    pub(crate) fn set(&self, reason: Failure) {
        self.reason.get_or_init(|| reason);
        self.given.cancel();
    }

    pub(crate) fn check(&self) -> Result<(), Failure> {
        self.reason.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) async fn wait(&self) -> Failure {
        self.given.cancelled().await;
        self.reason.wait().clone()
    }
}

/// Returns, with the reason, once the current job must end and give its memory back.
pub async fn stopped() -> Failure {
    match Job::current() {
        Some(job) => job.stopped().await,
        None => std::future::pending().await,
    }
}

/// Does `work`, and drops it if the current job is stopped first.
pub async fn unless_stopped<T>(
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    tokio::select! {
        biased;
        done = work => done,
        failure = stopped() => Err(failure),
    }
}
