//! The ledger behind a lock, with the tasks that wait on it.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use cubby_types::{Code, Failure, Slug, limits};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::timeout,
};

use crate::{
    job::Stop,
    ledger::{Claim, Holder, Id, Ledger, Verdict},
};

/// How often a claim that has run out of patience asks again whether a job must be stopped.
const JUDGE_EVERY: std::time::Duration = std::time::Duration::from_millis(500);

/// Whether a job failed with this because the budget stopped it.
pub fn is_stop(failure: &Failure) -> bool {
    failure.code == Code::OUT_OF_MEMORY && failure.message.contains("of the server's memory")
}

pub(crate) struct Bank {
    state: Mutex<State>,
    ids: AtomicU64,
    /// Notified whenever the reserve goes to another job.
    pub(crate) lent: Notify,
}

struct State {
    ledger: Ledger,
    /// By ticket.
    waiters: HashMap<Id, oneshot::Sender<()>>,
    /// By job.
    stops: HashMap<Id, Arc<Stop>>,
}

/// A claim in the queue. Dropping it takes the claim back, with its memory if it has been granted.
struct Ticket<'a> {
    bank: &'a Bank,
    id: Id,
    claim: Claim,
}

impl Bank {
    pub(crate) fn new(bytes: u64) -> Self {
        let ledger = Ledger::new(bytes);
        let state = State { ledger, waiters: HashMap::new(), stops: HashMap::new() };
        Self { state: Mutex::new(state), ids: AtomicU64::new(0), lent: Notify::new() }
    }

    pub(crate) fn new_id(&self) -> Id {
        self.ids.fetch_add(1, Relaxed)
    }

    pub(crate) fn open(&self, tenant: &Slug, stop: Option<Arc<Stop>>) -> Id {
        let job = self.new_id();
        let mut state = self.state.lock();
        state.ledger.open(job, tenant, stop.is_some());
        state.stops.extend(stop.map(|stop| (job, stop)));
        job
    }

    pub(crate) fn close(&self, job: Id) {
        self.change(|state| {
            state.ledger.close(job);
            state.stops.remove(&job);
        });
    }

    /// Runs `work`, which frees no memory, on the ledger.
    pub(crate) fn with_ledger<T>(&self, work: impl FnOnce(&mut Ledger) -> T) -> T {
        work(&mut self.state.lock().ledger)
    }

    pub(crate) fn release(&self, job: Id, bytes: u64, ended_instance: Option<Id>) {
        self.change(|state| {
            state.ledger.release(job, bytes);
            ended_instance.into_iter().for_each(|instance| state.ledger.end_instance(instance));
        });
    }

    pub(crate) fn unpin(&self) {
        self.change(|state| state.ledger.unpin());
    }

    /// Makes a change, and wakes the tasks whose claims can be granted after it.
    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        let borrower = |state: &State| state.ledger.borrower().map(|(job, _)| job);
        let before = borrower(&state);
        change(&mut state);
        for ticket in state.ledger.serve() {
            // A waiter that has gone gives the memory back when its ticket is dropped.
            _ = state.waiters.remove(&ticket).map(|waiter| waiter.send(()));
        }
        if borrower(&state) != before {
            self.lent.notify_waiters();
        }
    }

    /// Waits until `claim` is granted, or its job is stopped.
    pub(crate) async fn wait(&self, claim: Claim, stop: &Stop) -> Result<(), Failure> {
        if self.with_ledger(|ledger| ledger.is_hopeless(claim)) {
            self.enforce(Verdict::TooLarge(claim.job), claim);
        }
        stop.check()?;
        let ticket = Ticket { bank: self, id: self.new_id(), claim };
        let (waiter, mut granted) = oneshot::channel();
        self.change(|state| {
            state.ledger.enqueue(ticket.id, claim);
            state.waiters.insert(ticket.id, waiter);
        });
        let mut patience = limits::MEMORY_PATIENCE;
        let mut held = self.with_ledger(|ledger| ledger.held_by(claim.job));
        loop {
            tokio::select! {
                biased;
                waited = timeout(patience, &mut granted) => if waited.is_ok() { break },
                failure = stop.wait() => return Err(failure),
            }
            patience = JUDGE_EVERY;
            let held_before = held;
            held = self.with_ledger(|ledger| ledger.held_by(claim.job));
            match self.with_ledger(|ledger| ledger.judge(claim)) {
                // Its other tasks are getting on, and may yet make room.
                Some(Verdict::TooLarge(_)) if held != held_before => {
                    patience = limits::MEMORY_PATIENCE;
                }
                Some(verdict) => self.enforce(verdict, claim),
                None => {}
            }
        }
        // The caller has the memory now.
        std::mem::forget(ticket);
        Ok(())
    }

    fn enforce(&self, verdict: Verdict, claim: Claim) {
        let mut state = self.state.lock();
        let mib = |bytes: u64| bytes.div_ceil(1 << 20);
        let (job, failure) = match verdict {
            Verdict::TooLarge(job)
                if claim.holder == Holder::Dependent && !state.ledger.is_hopeless(claim) =>
            {
                let message = "the tenant's other work holds all that it can have of the server's memory; try again shortly";
                (job, Code::OUT_OF_MEMORY.because(message).retry_after(limits::MEMORY_PATIENCE))
            }
            Verdict::TooLarge(job) => {
                let needed = mib(state.ledger.held_by(job).saturating_add(claim.bytes));
                let message = format!(
                    "this needs {needed} MiB of the server's memory, more than its budget has room \
                     for; use less data at once, or ask the operator to raise --memory-budget"
                );
                (job, Code::OUT_OF_MEMORY.because(message))
            }
            Verdict::OverShare(job, share) => {
                let message = format!(
                    "this was stopped because the tenant held more than its share of the server's \
                     memory, {} MiB, while another tenant waited; run less at once, and try again",
                    mib(share)
                );
                (job, Code::OUT_OF_MEMORY.because(message).retry_after(limits::MEMORY_PATIENCE))
            }
        };
        state.ledger.mark_stopped(job);
        state.stops.get(&job).into_iter().for_each(|stop| stop.set(failure.clone()));
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.bank.change(|state| {
            state.waiters.remove(&self.id);
            if !state.ledger.withdraw(self.id) {
                state.ledger.release(self.claim.job, self.claim.bytes);
            }
        });
    }
}
