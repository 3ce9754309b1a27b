use proptest::{collection::vec, prelude::*, sample::Index, test_runner::RngSeed};

use super::*;

const MIB: u64 = 1 << 20;
const BUDGET: u64 = 900 * MIB;

fn ledger_of(jobs: &[&str]) -> Ledger {
    let mut ledger = Ledger::new(BUDGET);
    for (job, tenant) in jobs.iter().enumerate() {
        ledger.open(job as Id, &tenant.parse().unwrap(), true);
    }
    ledger
}

fn data(job: Id, mib: u64) -> Claim {
    Claim { job, holder: Holder::Data, bytes: mib * MIB }
}

/// Says whether the claim is granted at once. If not, it waits under its job's number.
fn ask(ledger: &mut Ledger, claim: Claim) -> bool {
    ledger.enqueue(claim.job, claim);
    ledger.serve().contains(&claim.job)
}

#[test]
fn tenants_that_take_all_they_can_leave_room_for_one_that_needs_little() {
    let mut ledger = ledger_of(&["a", "b", "c", "d", "quiet"]);
    for job in 0..4 {
        while ask(&mut ledger, data(job, 1)) {}
    }
    assert!(ledger.used() <= BUDGET);
    assert!(ledger.grant(data(4, 10)));
}

#[test]
fn tenants_have_the_reserve_in_turn() {
    let mut ledger = ledger_of(&["noisy", "noisy", "quiet"]);
    assert!(ask(&mut ledger, data(0, 400)));
    assert!(!ask(&mut ledger, data(1, 400)) && !ask(&mut ledger, data(2, 400)));
    ledger.close(0);
    assert_eq!(ledger.serve(), [2]);
}

#[test]
fn a_job_that_only_waits_for_another_does_not_keep_the_reserve_from_it() {
    let mut ledger = ledger_of(&["a", "a"]);
    assert!(ask(&mut ledger, Claim { holder: Holder::Dependent, ..data(0, 1) }));
    ledger.charge(1, 440 * MIB);
    assert!(ask(&mut ledger, data(0, 1)) && !ask(&mut ledger, data(1, 0)));
    ledger.release(0, MIB);
    assert_eq!(ledger.serve(), [1]);
}

#[test]
fn only_a_tenant_over_its_share_is_stopped_for_another() {
    let mut ledger = ledger_of(&["noisy", "noisy", "quiet"]);
    assert!(ask(&mut ledger, data(0, 400)));
    assert!(!ask(&mut ledger, data(1, 400)) && !ask(&mut ledger, data(2, 400)));
    assert_eq!(ledger.judge(data(1, 400)), None);
    assert_eq!(ledger.judge(data(2, 400)), Some(Verdict::OverShare(0, 225 * MIB)));
    ledger.mark_stopped(0);
    assert_eq!(ledger.judge(data(2, 400)), None);
}

#[test]
fn a_job_that_outgrows_the_reserve_is_stopped_itself() {
    let mut ledger = ledger_of(&["a", "a"]);
    assert!(ask(&mut ledger, data(0, 300)) && ask(&mut ledger, data(1, 400)));
    assert!(!ask(&mut ledger, data(1, 100)) && !ledger.is_hopeless(data(1, 100)));
    assert_eq!(ledger.judge(data(1, 100)), Some(Verdict::TooLarge(1)));
    assert!(ledger.is_hopeless(data(0, 451)));
}

#[test]
fn an_overdrawn_tenant_goes_on_one_job_at_a_time() {
    let mut ledger = ledger_of(&["noisy", "noisy", "quiet"]);
    (0..2).for_each(|job| ledger.charge(job, 200 * MIB));
    assert!(ask(&mut ledger, data(0, 0)) && !ask(&mut ledger, data(1, 0)));
    assert!(ledger.grant(data(2, 0)));
    ledger.close(0);
    assert_eq!(ledger.serve(), [1]);
}

/// An instance that grows a step at a time, and ends when it has all that it needs.
struct Guest {
    job: Id,
    steps: Vec<u64>,
    held: u64,
    waits: bool,
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn instances_that_each_fit_all_finish_within_the_budget(
        wanted in vec((0..12_u64, vec(1..=100_u64, 1..=4)), 1..40),
        order in vec(any::<Index>(), 200),
    ) {
        let mut ledger = ledger_of(&["a", "b", "c"].repeat(4));
        let mut guests: HashMap<Id, Guest> = (0..)
            .zip(wanted)
            .map(|(id, (job, steps))| (id, Guest { job, steps, held: 0, waits: false }))
            .collect();
        for pick in order.iter().cycle() {
            if guests.is_empty() {
                break;
            }
            let mut running: Vec<Id> = guests.iter().filter(|(_, it)| !it.waits).map(|(id, _)| *id).collect();
            prop_assert!(!running.is_empty(), "all of them wait");
            running.sort_unstable();
            let id = *pick.get(&running);
            let guest = guests.get_mut(&id).unwrap();
            if let Some(mib) = guest.steps.pop() {
                guest.held += mib * MIB;
                guest.waits = true;
                ledger.enqueue(id, Claim { job: guest.job, holder: Holder::Instance(id), bytes: mib * MIB });
            } else {
                ledger.release(guest.job, guest.held);
                ledger.end_instance(id);
                guests.remove(&id);
            }
            for granted in ledger.serve() {
                guests.get_mut(&granted).unwrap().waits = false;
            }
            prop_assert!(ledger.used() <= BUDGET);
        }
        prop_assert_eq!(ledger.used(), 0);
    }
}
