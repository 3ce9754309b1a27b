//! The rules by which memory is granted. Pure: nothing here waits, or reads a clock.
//!
//! Memory is in two parts. The *common* part is open to all jobs at once, and a tenant must always
//! leave some of it free, so that there is room for a tenant that needs little.
//!
//! Jobs grow while they run, so the common part can fill up with jobs that all need more before
//! they can end. The *reserve* prevents that deadlock. It is lent to one waiting job at a time,
//! which can then finish whatever the others hold. Within that job only one instance at a time may
//! grow into the reserve, for the same reason.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use cubby_types::Slug;

/// Enough for a run with a full journal and a large guest.
const AMPLE_RESERVE: u64 = 2 << 30;

pub(crate) type Id = u64;

/// Who wants memory, as far as that matters to the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    /// Values, journals and bodies.
    Data,
    /// A guest or a child process, which gives all of its memory back when it ends.
    Instance(Id),
    /// Data that is held until another job has ended, and so must not keep the reserve from it.
    Dependent,
}

/// A job's wish for more memory. One for no bytes waits until the tenant is no longer overdrawn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    pub(crate) job: Id,
    pub(crate) holder: Holder,
    pub(crate) bytes: u64,
}

/// A job that has to be stopped, and why.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It needs more than it can have.
    TooLarge(Id),
    /// Its tenant has more than this share, and another tenant is waiting.
    OverShare(Id, u64),
}

#[derive(Default)]
struct Account {
    /// What its jobs hold of the common part.
    common: u64,
    jobs: usize,
    /// The number of the last loan that it had.
    last_loan: u64,
}

struct Holding {
    tenant: Slug,
    bytes: u64,
    /// So many of them are held until another job has ended.
    dependent: u64,
    can_be_stopped: bool,
    is_stopped: bool,
}

struct Loan {
    job: Id,
    bytes: u64,
    instance: Option<Id>,
    /// It does not end while it has any.
    pins: usize,
}

pub(crate) struct Ledger {
    common: u64,
    reserve: u64,
    common_used: u64,
    accounts: HashMap<Slug, Account>,
    jobs: HashMap<Id, Holding>,
    loan: Option<Loan>,
    loans: u64,
    /// Oldest first, each with its ticket.
    waiting: Vec<(Id, Claim)>,
}

impl Ledger {
    pub(crate) fn new(bytes: u64) -> Self {
        let reserve = AMPLE_RESERVE.clamp(bytes / 4, bytes / 2);
        Self {
            common: bytes - reserve,
            reserve,
            common_used: 0,
            accounts: HashMap::new(),
            jobs: HashMap::new(),
            loan: None,
            loans: 0,
            waiting: Vec::new(),
        }
    }

    pub(crate) fn open(&mut self, job: Id, tenant: &Slug, can_be_stopped: bool) {
        self.accounts.entry(tenant.clone()).or_default().jobs += 1;
        let tenant = tenant.clone();
        self.jobs.insert(
            job,
            Holding { tenant, bytes: 0, dependent: 0, can_be_stopped, is_stopped: false },
        );
    }

    pub(crate) fn close(&mut self, job: Id) {
        self.release(job, u64::MAX);
        self.loan.take_if(|loan| loan.job == job);
        let Some(Holding { tenant, .. }) = self.jobs.remove(&job) else { return };
        let Some(account) = self.accounts.get_mut(&tenant) else { return };
        account.jobs -= 1;
        if account.jobs == 0 {
            self.accounts.remove(&tenant);
        }
    }

    pub(crate) fn used(&self) -> u64 {
        self.common_used + self.loan.as_ref().map_or(0, |loan| loan.bytes)
    }

    pub(crate) fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub(crate) fn held_by(&self, job: Id) -> u64 {
        self.jobs.get(&job).map_or(0, |holding| holding.bytes)
    }

    /// What the reserve is sure to have left for `job`, and at least a quarter of it.
    pub(crate) fn most_at_once(&self, job: Id) -> u64 {
        self.reserve.saturating_sub(self.held_by(job)).max(self.reserve / 4)
    }

    /// The job that has the reserve, and its instance that is growing into it.
    pub(crate) fn borrower(&self) -> Option<(Id, Option<Id>)> {
        self.loan.as_ref().map(|loan| (loan.job, loan.instance))
    }

    fn account(&self, job: Id) -> Option<&Account> {
        self.accounts.get(&self.jobs.get(&job)?.tenant)
    }

    /// A tenant leaves twice as much of the common part free as it holds, up to a third of it. One
    /// that has less than half of that margin left is overdrawn.
    fn fits_common(&self, job: Id, bytes: u64) -> bool {
        let held = self.account(job).map_or(0, |account| account.common);
        let margin = held.saturating_add(bytes).saturating_mul(2).min(self.common / 3);
        let margin = if bytes == 0 { margin / 2 } else { margin };
        self.common_used.saturating_add(bytes).saturating_add(margin) <= self.common
    }

    fn add_common(&mut self, job: Id, bytes: u64) {
        let Some(holding) = self.jobs.get(&job) else { return };
        if let Some(account) = self.accounts.get_mut(&holding.tenant) {
            account.common += bytes;
            self.common_used += bytes;
        }
    }

    /// Counts memory that is in use already, whether or not it fits.
    pub(crate) fn charge(&mut self, job: Id, bytes: u64) {
        let fits = self.fits_common(job, bytes);
        match self.loan.as_mut().filter(|loan| loan.job == job && !fits) {
            Some(loan) => loan.bytes += bytes,
            None => self.add_common(job, bytes),
        }
        self.jobs.entry(job).and_modify(|holding| holding.bytes += bytes);
    }

    /// Grants `claim` if there is room for it now.
    pub(crate) fn grant(&mut self, claim: Claim) -> bool {
        if !self.fits_common(claim.job, claim.bytes) {
            let reserve = self.reserve;
            let Some(loan) = self.loan.as_mut().filter(|loan| loan.serves(claim)) else {
                return false;
            };
            if loan.bytes.saturating_add(claim.bytes) > reserve {
                return false;
            }
            if let Holder::Instance(instance) = claim.holder {
                loan.instance = Some(instance);
            }
        }
        self.charge(claim.job, claim.bytes);
        if claim.holder == Holder::Dependent {
            self.jobs.entry(claim.job).and_modify(|holding| holding.dependent += claim.bytes);
        }
        true
    }

    /// Takes memory back, that of the reserve first.
    pub(crate) fn release(&mut self, job: Id, bytes: u64) {
        let Some(holding) = self.jobs.get_mut(&job) else { return };
        let mut bytes = bytes.min(holding.bytes);
        holding.bytes -= bytes;
        if let Some(loan) = self.loan.as_mut().filter(|loan| loan.job == job) {
            let repaid = bytes.min(loan.bytes);
            loan.bytes -= repaid;
            bytes -= repaid;
        }
        if let Some(account) = self.accounts.get_mut(&holding.tenant) {
            account.common -= bytes;
            self.common_used -= bytes;
        }
    }

    pub(crate) fn end_instance(&mut self, instance: Id) {
        self.loan.iter_mut().for_each(|loan| _ = loan.instance.take_if(|own| *own == instance));
    }

    /// Keeps the loan of `job` from ending, if it has the reserve.
    pub(crate) fn pin(&mut self, job: Id) -> bool {
        self.loan.as_mut().filter(|loan| loan.job == job).map(|loan| loan.pins += 1).is_some()
    }

    pub(crate) fn unpin(&mut self) {
        self.loan.iter_mut().for_each(|loan| loan.pins -= 1);
    }

    pub(crate) fn enqueue(&mut self, ticket: Id, claim: Claim) {
        self.waiting.push((ticket, claim));
    }

    /// Says whether the claim was still waiting.
    pub(crate) fn withdraw(&mut self, ticket: Id) -> bool {
        let place = self.waiting.iter().position(|(own, _)| *own == ticket);
        place.map(|place| self.waiting.remove(place)).is_some()
    }

    /// Grants all that can be granted, and returns those claims' tickets.
    pub(crate) fn serve(&mut self) -> Vec<Id> {
        self.end_needless_loan();
        let mut granted = self.grant_waiting();
        if self.loan.is_none() && self.lend() {
            granted.extend(self.grant_waiting());
        }
        granted
    }

    fn end_needless_loan(&mut self) {
        let Some(&Loan { job, bytes, pins: 0, .. }) = self.loan.as_ref() else { return };
        let only_waits = self.jobs.get(&job).is_none_or(|it| it.bytes <= it.dependent);
        if only_waits || self.fits_common(job, bytes) {
            self.loan = None;
            self.add_common(job, bytes);
        }
    }

    /// The tenants that hold least go first.
    fn grant_waiting(&mut self) -> Vec<Id> {
        let mut waiting = self.waiting.clone();
        waiting.sort_by_cached_key(|(_, claim)| self.account(claim.job).map(|it| it.common));
        waiting.retain(|(ticket, claim)| self.grant(*claim) && self.withdraw(*ticket));
        waiting.into_iter().map(|(ticket, _)| ticket).collect()
    }

    /// Tenants have the reserve in turn, each for its job that has waited longest.
    fn lend(&mut self) -> bool {
        let claims = self.waiting.iter().map(|(_, claim)| claim);
        let next = claims
            .filter(|claim| self.may_borrow(claim))
            .min_by_key(|claim| self.account(claim.job).map(|account| account.last_loan));
        let Some(&Claim { job, .. }) = next else { return false };
        self.loans += 1;
        if let Some(account) = self.jobs.get(&job).and_then(|it| self.accounts.get_mut(&it.tenant))
        {
            account.last_loan = self.loans;
        }
        self.loan = Some(Loan { job, bytes: 0, instance: None, pins: 0 });
        true
    }

    fn may_borrow(&self, claim: &Claim) -> bool {
        claim.holder != Holder::Dependent && claim.bytes <= self.reserve
    }

    /// Whether `claim` would not be granted even if no other job held anything.
    pub(crate) fn is_hopeless(&self, claim: Claim) -> bool {
        let most_common = self.common - self.common / 3;
        claim.bytes > self.reserve.max(most_common)
            || self.held_by(claim.job).saturating_add(claim.bytes) > self.reserve + most_common
    }

    /// Which job to stop, if any, now that `claim` has waited for long.
    pub(crate) fn judge(&self, claim: Claim) -> Option<Verdict> {
        let has_all_it_can_get =
            !self.may_borrow(&claim) || self.loan.as_ref().is_some_and(|loan| loan.serves(claim));
        match self.job_over_share(claim.job) {
            Some((job, _)) if self.jobs.get(&job)?.is_stopped => None,
            Some((job, share)) => Some(Verdict::OverShare(job, share)),
            None => has_all_it_can_get.then_some(Verdict::TooLarge(claim.job)),
        }
    }

    /// Notes that a job is on its way out, so that no other is stopped for the same memory.
    pub(crate) fn mark_stopped(&mut self, job: Id) {
        self.jobs.entry(job).and_modify(|holding| holding.is_stopped = true);
    }

    /// If the tenant of `waiter` is within its share and another is not, the job to stop of the one
    /// that holds most: its borrower, or else its largest. With it, the size of a share.
    fn job_over_share(&self, waiter: Id) -> Option<(Id, u64)> {
        let own = &self.jobs.get(&waiter)?.tenant;
        let mut held: HashMap<&Slug, u64> = HashMap::from([(own, 0)]);
        for holding in self.jobs.values().filter(|holding| holding.bytes > 0) {
            *held.entry(&holding.tenant).or_default() += holding.bytes;
        }
        let share = self.common / held.len() as u64;
        let (largest, bytes) = held.iter().max_by_key(|(_, bytes)| **bytes)?;
        if held[own] >= share || *bytes <= share {
            return None;
        }
        let borrower = self.loan.as_ref().map(|loan| loan.job);
        let jobs = self.jobs.iter().filter(|(_, it)| it.tenant == **largest && it.can_be_stopped);
        let (job, _) = jobs.max_by_key(|(job, it)| (Some(**job) == borrower, it.bytes, **job))?;
        Some((*job, share))
    }
}

impl Loan {
    /// Whether `claim` may draw on this loan.
    fn serves(&self, claim: Claim) -> bool {
        self.job == claim.job
            && match claim.holder {
                Holder::Data => true,
                Holder::Instance(instance) => self.instance.is_none_or(|own| own == instance),
                Holder::Dependent => false,
            }
    }
}
