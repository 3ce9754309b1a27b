//! Memory that a job holds.

use std::sync::atomic::Ordering::Relaxed;

use cubby_types::Failure;

use crate::{
    Job,
    ledger::{Claim, Holder},
    step_aside,
    task::Mark,
};

/// Making a value that takes this much keeps a thread for about a millisecond.
const HEAVY_VALUE: u64 = 512 << 10;
/// Freeing this much data, or clearing this much of a guest's memory, keeps it for longer.
const HEAVY_DATA: u64 = 16 << 20;
const HEAVY_INSTANCE: u64 = 64 << 20;

/// Bytes that count against the budget until this is dropped.
///
/// Whoever waits for memory must hold no lock that another job may need, or else that job must stop
/// waiting for the lock once it is [`borrowing`].
pub struct Memory {
    job: Option<Job>,
    holder: Holder,
    bytes: u64,
}

impl Default for Memory {
    /// None yet, for data of the current job.
    fn default() -> Self {
        Self { job: Job::current(), holder: Holder::Data, bytes: 0 }
    }
}

impl Memory {
    /// None yet, for data of `job`.
    pub fn of(job: Job) -> Self {
        Self { job: Some(job), holder: Holder::Data, bytes: 0 }
    }

    /// None yet, for a guest or a child process.
    pub fn for_instance() -> Self {
        let job = Job::current();
        let id = job.as_ref().map_or(0, |job| job.0.budget.bank.new_id());
        Self { job, holder: Holder::Instance(id), bytes: 0 }
    }

    /// None yet, for data that is held until another job has ended.
    pub fn for_dependent() -> Self {
        Self { job: Job::current(), holder: Holder::Dependent, bytes: 0 }
    }

    /// How much it is.
    pub fn bytes(&self) -> usize {
        self.bytes as usize
    }

    /// Waits until the job may have `bytes` more. Fails if the job is stopped instead.
    pub async fn grow(&mut self, bytes: usize) -> Result<(), Failure> {
        if !self.try_grow(bytes)
            && let Some(Job(job)) = &self.job
        {
            let _waiting = Mark::waiting();
            Box::pin(job.budget.bank.wait(self.claim(job.id, bytes), &job.stop)).await?;
            self.bytes += bytes as u64;
        }
        if self.is_heavy(bytes) {
            step_aside().await;
        }
        Ok(())
    }

    /// Takes `bytes` more if they can be had at once.
    pub fn try_grow(&mut self, bytes: usize) -> bool {
        let is_granted = self.job.as_ref().is_none_or(|Job(job)| {
            job.budget.bank.with_ledger(|ledger| ledger.grant(self.claim(job.id, bytes)))
        });
        if is_granted {
            self.bytes += bytes as u64;
        }
        is_granted
    }

    /// Counts `bytes` more that are in use already. A call of [`settle`] must follow soon.
    pub fn charge(&mut self, bytes: usize) {
        self.bytes += bytes as u64;
        let Some(Job(job)) = &self.job else { return };
        job.budget.bank.with_ledger(|ledger| ledger.charge(job.id, bytes as u64));
        if self.is_heavy(bytes) {
            job.is_heavy.store(true, Relaxed);
        }
    }

    /// Gives `bytes` of it back.
    pub fn shrink(&mut self, bytes: usize) {
        let bytes = self.bytes.min(bytes as u64);
        self.bytes -= bytes;
        if let Some(Job(job)) = self.job.as_ref().filter(|_| bytes > 0) {
            job.budget.bank.release(job.id, bytes, None);
        }
    }

    /// Has it count until the job ends, or calls [`release_kept`].
    pub fn keep(mut self) {
        if let Some(Job(job)) = &self.job {
            job.kept.fetch_add(std::mem::take(&mut self.bytes), Relaxed);
        }
    }

    /// Whether this instance is the one that may grow into the reserve. It must then not wait for
    /// another instance, which may need the reserve to finish.
    pub fn is_borrowed(&self) -> bool {
        let (Some(Job(job)), Holder::Instance(id)) = (&self.job, self.holder) else { return false };
        job.budget.bank.with_ledger(|ledger| ledger.borrower()) == Some((job.id, Some(id)))
    }

    fn claim(&self, job: u64, bytes: usize) -> Claim {
        Claim { job, holder: self.holder, bytes: bytes as u64 }
    }

    fn is_heavy(&self, added: usize) -> bool {
        match self.holder {
            Holder::Instance(_) => self.bytes >= HEAVY_INSTANCE,
            Holder::Data | Holder::Dependent => {
                added as u64 >= HEAVY_VALUE || self.bytes >= HEAVY_DATA
            }
        }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let Some(Job(job)) = &self.job else { return };
        match self.holder {
            Holder::Instance(id) => job.budget.bank.release(job.id, self.bytes, Some(id)),
            Holder::Data | Holder::Dependent => self.shrink(usize::MAX),
        }
    }
}

/// Waits until the current job may have `bytes` for data. Fails if the job is stopped instead.
pub async fn reserve(bytes: usize) -> Result<Memory, Failure> {
    let mut memory = Memory::default();
    memory.grow(bytes).await.map(|()| memory)
}

/// The most that the current job can count on getting in one claim, if it waits for it.
pub fn most_at_once() -> usize {
    let most = |Job(job)| job.budget.bank.with_ledger(|ledger| ledger.most_at_once(job.id));
    Job::current().map_or(usize::MAX, |job| most(job) as usize)
}

/// Waits while the current job's tenant has been charged for more than it may have.
pub async fn settle() -> Result<(), Failure> {
    reserve(0).await.map(drop)
}

/// Gives back what the current job has kept. It must do so before it waits for another job.
pub fn release_kept() {
    let Some(Job(job)) = Job::current() else { return };
    if let bytes @ 1.. = job.kept.swap(0, Relaxed) {
        job.budget.bank.release(job.id, bytes, None);
    }
}

/// Keeps the reserve with the job that has it, until this is dropped.
pub struct Borrowing(Job);

/// Returns once the current job has the reserve. The jobs that wait for memory are then waiting for
/// this one, so it must not wait for anything that they hold.
pub async fn borrowing() -> Borrowing {
    let Some(job) = Job::current() else { return std::future::pending().await };
    let budget = job.0.budget.clone();
    loop {
        let lent = budget.bank.lent.notified();
        if budget.bank.with_ledger(|ledger| ledger.pin(job.0.id)) {
            return Borrowing(job);
        }
        lent.await;
    }
}

impl Drop for Borrowing {
    fn drop(&mut self) {
        self.0.0.budget.bank.unpin();
    }
}
