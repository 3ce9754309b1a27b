//! Drives one run until it ends or has to wait.

use std::{convert::Infallible, sync::Arc, time::Duration};

use cubby_sandbox::Halt;
use cubby_store::{Change, Commit, Committed, Lease, Parting};
use cubby_types::{Code, Failure, Fuel, RunId, SpanId, Timestamp};
use tokio::{sync::Notify, time::Instant};

use super::{Duty, Fresh};
use crate::{
    Result, Space,
    exec::{self, Session},
    journal::{Begin, End, Entry, Journal, Records, Writer},
    plan::{Linked, Plan},
};

/// How long entries that nothing waits for stay in memory.
const SAVE_EVERY: Duration = Duration::from_millis(50);
/// How long a commit that is wanted soon waits for another that it can share.
const SAVE_SOON: Duration = Duration::from_millis(1);
/// How often a driver looks for answers and cancellations of which it has had no hint.
const LOOK_EVERY: Duration = Duration::from_millis(500);

#[tracing::instrument(name = "run", skip_all, fields(%run, tenant = %space.store.scope().tenant))]
pub(super) async fn drive(
    space: Space,
    run: RunId,
    fresh: Option<Fresh>,
    signalled: Arc<Notify>,
) -> Result<()> {
    let stop = space.shared().drivers.stop.child_token();
    let (lease, start) = match fresh {
        Some(Fresh { lease, start }) => (lease, start),
        None if stop.is_cancelled() => return Ok(()),
        None => match space.store.claim(run, space.shared().drivers.claim()).await? {
            Some(lease) => (lease, None),
            None => return Ok(()),
        },
    };
    let (records, linked) = match start {
        Some((start, linked)) => (Records::new(start), Some(linked)),
        None => match stop.run_until_cancelled(Records::load(&space.store, run)).await {
            None => return lease.release().await,
            Some(Ok(Some(records))) => (records, None),
            Some(Err(failure)) if cubby_budget::is_stop(&failure) && !failure.retryable => {
                return end_unread(&space, run, lease, failure).await;
            }
            // The lease is kept, so that a damaged journal is not tried in a tight loop.
            Some(Err(failure)) => return Err(failure),
            Some(Ok(None)) => return Err(Failure::internal("the journal is damaged: it is empty")),
        },
    };
    let journal = Arc::new(Journal::new(records, stop, None));
    let writer = Arc::new(Writer::new(space.runtime.clone(), run, journal.clone(), lease));
    let driven = async {
        let session = open(&space, run, linked, &journal, &writer).await?;
        execute(&session, &writer, &signalled).await
    };
    match driven.await {
        Ok(Committed::Released(next)) => {
            space.shared().drivers.count(&journal.records());
            next.into_iter().for_each(|next| space.hand_over(next));
            Ok(())
        }
        Ok(_) => writer.release().await,
        Err(failure) if failure.code == Code::CONFLICT => Ok(()),
        Err(failure) => {
            // A server lets go of it later, as a stray, so that it is not tried in a tight loop.
            if space.shared().drivers.duty == Duty::Command {
                _ = writer.release().await;
            }
            Err(failure)
        }
    }
}

/// Fails a run whose journal is too large for this host to read. It can be resumed on a larger one.
async fn end_unread(space: &Space, run: RunId, mut lease: Lease, failure: Failure) -> Result<()> {
    let known = space.store.run(run).await?;
    let withdrawn = known.input_requests.iter().map(|request| Change::Withdrawn(request.id));
    let commit = Commit {
        entries: vec![Entry::End(End::new(SpanId::ROOT, Err(failure.clone()), Fuel(0))).encode()?],
        changes: withdrawn.chain([Change::ChildrenCutOff]).collect(),
        fuel: known.usage.fuel,
        parting: Some(Parting::End {
            result: Err(failure),
            in_thread: known.thread_id.is_some(),
            state: None,
        }),
    };
    if let Committed::Released(Some(next)) = lease.commit(&commit).await? {
        space.hand_over(next);
    }
    Ok(())
}

async fn open(
    space: &Space,
    run: RunId,
    linked: Option<Linked>,
    journal: &Arc<Journal>,
    writer: &Arc<Writer>,
) -> Result<Arc<Session>> {
    let (start, has_thread_state) = {
        let records = journal.records();
        (records.start.clone(), records.thread.is_some())
    };
    let fresh = linked.is_some();
    let linked = match linked {
        Some(linked) => {
            if linked.programs.iter().any(|program| program.is_costly) {
                cubby_budget::step_aside().await;
            }
            Ok(linked)
        }
        None => space.link(&start.plan).await,
    };
    let linked = linked.or_else(|failure| match failure {
        failure if failure.code == Code::UNAVAILABLE => Err(failure),
        failure => {
            journal.condemn(failure);
            Ok(Linked { plan: start.plan.clone(), programs: Vec::new() })
        }
    })?;
    if start.thread_id.is_some() && !has_thread_state {
        match space.store.carried_state(run).await {
            Ok((state, turn)) => journal.append(Entry::Thread { state: Arc::new(state), turn }),
            Err(failure) if cubby_budget::is_stop(&failure) => journal.condemn(failure),
            Err(failure) => return Err(failure),
        }
    }
    let name = start
        .item
        .iter()
        .fold(start.plan.units[0].label.clone(), |label, item| format!("{label}#{item}"));
    let agent = start.plan.units[0].agent.as_ref().map(|agent| agent.did.clone());
    _ = journal
        .begin(Begin { input: Some(start.input.clone()), agent, ..Begin::root(name) }, |_| None);
    let session = Session::new(space.clone(), run, linked, journal.clone(), Some(writer.clone()));
    if !fresh {
        session.take_signals().await?;
    }
    Ok(Arc::new(session))
}

/// Returns `Held` if the host is shutting down.
async fn execute(
    session: &Arc<Session>,
    writer: &Arc<Writer>,
    signalled: &Notify,
) -> Result<Committed> {
    let journal = &session.journal;
    loop {
        let woken = session.wake.subscribe();
        let outcome = if journal.stop.is_cancelled() {
            Err(Halt::Suspended)
        } else {
            tokio::select! {
                biased;
                outcome = exec::root(session) => outcome,
                never = attend(session, writer, signalled) => match never {},
            }
        };
        writer.check()?;
        let outcome = match (outcome, journal.doom()) {
            (Err(Halt::Suspended), Some(doom)) => {
                journal.end(SpanId::ROOT, Err(doom.into()), journal.burnt(SpanId::ROOT))
            }
            (outcome, _) => outcome,
        };
        let (signals, until) =
            (session.signals(), journal.records().next_timer(Timestamp::default()));
        let (in_thread, state) =
            (session.start.thread_id.is_some(), session.final_state.lock().take());
        let parting = match outcome {
            Ok(output) => Parting::End { result: Ok(output), in_thread, state },
            Err(Halt::Failed(failure)) => {
                Parting::End { result: Err(failure), in_thread, state: None }
            }
            Err(Halt::Suspended) if journal.stop.is_cancelled() => return writer.save(None).await,
            Err(Halt::Suspended) if woken.has_changed().unwrap_or(false) => continue,
            Err(Halt::Suspended) if until.is_some_and(|until| until <= Timestamp::now()) => {
                continue;
            }
            Err(Halt::Suspended) => Parting::Suspend { until, signals },
        };
        match writer.save(Some(parting)).await? {
            Committed::Held => session.take_signals().await?,
            released => return Ok(released),
        }
    }
}

/// Beside the run: saves its journal, fires its timers, and takes in its signals.
async fn attend(session: &Session, writer: &Arc<Writer>, signalled: &Notify) -> Infallible {
    let (mut fired, mut looked) = (Timestamp::now(), Instant::now());
    loop {
        let timer = session.journal.records().next_timer(fired);
        let pause = timer.map_or(SAVE_EVERY, |timer| timer.since(Timestamp::now()).min(SAVE_EVERY));
        let look = tokio::select! {
            () = signalled.notified() => true,
            failure = cubby_budget::stopped(), if !session.journal.stop.is_cancelled() => {
                session.journal.condemn(failure);
                false
            }
            () = writer.soon.notified() => {
                tokio::time::sleep(SAVE_SOON).await;
                false
            }
            () = tokio::time::sleep(pause) => false,
        };
        drop(writer.save(None));
        if timer.is_some_and(|timer| timer <= Timestamp::now()) {
            fired = Timestamp::now();
            session.wake.send_replace(());
        }
        if look || looked.elapsed() >= LOOK_EVERY {
            looked = Instant::now();
            // They stay in the store, so after an outage the next look finds them.
            _ = session.take_signals().await;
        }
    }
}

impl Space {
    /// Loads the programs of a plan from the store.
    pub(crate) async fn link(&self, plan: &Arc<Plan>) -> Result<Linked> {
        let mut programs = Vec::with_capacity(plan.units.len());
        for unit in &plan.units {
            programs.push(self.program(unit.digest, None).await?);
        }
        Ok(Linked { plan: plan.clone(), programs })
    }
}
