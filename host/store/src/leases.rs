//! Who drives a run, and how others reach the driver.

use std::collections::HashSet;

use cubby_types::{Code, Digest, Fuel, RequestId, RequestStatus, RunId, Status, Timestamp};
use serde_json::Value;

use crate::{
    Result, Scoped,
    db::{Db, Source, Tx},
    hosts::Hosts,
    journal::Packed,
};

/// The root runs that have a driver or are about to get one, as the index `runs_under_way` has it.
pub(crate) const UNDER_WAY: &str =
    "status IN ('running', 'processing_input') AND due_at IS NOT NULL";

const CLOCK_SKEW: std::time::Duration = std::time::Duration::from_millis(500);

/// On what terms a host takes a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// As a server: within its tenant's quota, and from another host only once that has lost its lease.
    InTurn,
    /// As a command, which a person is waiting for: with no quota, and at once if its host is gone.
    AtOnce,
}

/// The right to write a run's journal. It ends when the run is claimed again, by anyone.
pub struct Lease {
    pub(crate) store: Scoped,
    pub(crate) run: RunId,
    pub(crate) epoch: i64,
    /// How many entries the journal has.
    pub(crate) length: u64,
    /// How much of its fuel is in its tenant's usage already.
    pub(crate) charged: Fuel,
    /// The blobs that the run is known to hold.
    pub(crate) held: HashSet<Digest>,
}

/// What has been asked of a run from outside.
#[derive(Debug, Default)]
pub struct Signals {
    /// How many there have been.
    pub count: u64,
    /// Whether it is to be cancelled.
    pub cancelled: bool,
    /// The requests that were answered or expired since the caller last looked, with their answers.
    pub settled: Vec<(RequestId, RequestStatus, Option<Value>)>,
}

impl Lease {
    pub(crate) fn new(store: Scoped, run: RunId, epoch: i64, length: u64) -> Self {
        Self { store, run, epoch, length, charged: Fuel(0), held: HashSet::new() }
    }
}

impl Scoped {
    /// The condition that fewer than `?` of the tenant's runs are under way or, if so asked, `driven`.
    /// If it holds, it does so until the transaction ends.
    pub(crate) fn has_room(&self, driven: bool) -> String {
        match self.db() {
            Db::Postgres(_) => format!("(SELECT has_room($us, {driven}, ?))"),
            Db::Sqlite(_) => {
                let which = if driven { "AND host IS NOT NULL" } else { "" };
                format!("(SELECT COUNT(*) FROM runs WHERE $ours AND {UNDER_WAY} {which}) < ?")
            }
        }
    }

    /// Takes over a root run that is due and has no live driver on another host. Within this host,
    /// the caller sees to it that there is only one.
    pub async fn claim(&self, run: RunId, claim: Claim) -> Result<Option<Lease>> {
        let (row, hosts) =
            (self.run_row(run, "host, epoch, due_at, cancelled").await?, &self.store.0.hosts);
        let (driver, epoch) = (row.get("host")?, row.get::<i64>("epoch")?);
        let Some(due_at) = row.get::<Option<Timestamp>>("due_at")? else { return Ok(None) };
        // The queue goes by the database's clock, which may be a little ahead of this host's.
        let is_taken = due_at > Timestamp::now() + CLOCK_SKEW
            || match (hosts, driver) {
                (Hosts::Files(_), None) => false,
                (Hosts::Files(files), Some(driver)) => files.is_rival(driver)?,
                (Hosts::Queue(queue), _) => {
                    queue.is_taken(self.db(), run, claim == Claim::AtOnce).await?
                }
            };
        if is_taken {
            return Ok(None);
        }
        let counts = claim == Claim::InTurn && driver.is_none() && !row.get::<bool>("cancelled")?;
        let quota =
            if counts { Some(self.tenancy().get().await?.quotas.concurrent_runs) } else { None };
        let host = hosts.announce().await?;
        let mut tx = self.db().begin().await?;
        let take = self
            .sql("UPDATE runs SET host = ?, epoch = epoch + 1 WHERE $mine AND id = ? AND epoch = ? AND due_at IS NOT NULL")
            .bind(host)
            .bind(run)
            .bind(epoch)
            .and(&self.has_room(true), quota);
        let Some(taken) = tx.row(take.then("RETURNING journal_entries, charged")).await? else {
            // Puts its job back, in case this host was handed it.
            let back =
                "UPDATE runs SET host = NULL WHERE $mine AND id = ? AND epoch = ? AND host IS NULL";
            tx.run(self.sql(back).bind(run).bind(epoch)).await?;
            return tx.commit().await.map(|()| None);
        };
        let wake = "UPDATE runs SET status = 'running' WHERE $mine AND root_id = ? AND status IN ('sleeping', 'waiting_for_input', 'queued')";
        tx.add(self.sql(wake).bind(run)).await?;
        tx.commit().await?;
        let lease = Lease::new(self.clone(), run, epoch + 1, taken.get("journal_entries")?);
        Ok(Some(Lease { charged: taken.get("charged")?, ..lease }))
    }

    /// The signals of a root run, with the requests that were settled after the first `seen`.
    pub async fn signals(&self, run: RunId, seen: u64) -> Result<Signals> {
        let row = self.run_row(run, "signals, cancelled").await?;
        let mut signals = Signals {
            count: row.get("signals")?,
            cancelled: row.get("cancelled")?,
            settled: Vec::new(),
        };
        if signals.count > seen {
            let settled = self.sql("SELECT id, status, answer FROM input_requests WHERE $mine AND root_id = ? AND signal > ?");
            for row in self.db().rows(settled.bind(run).bind(seen)).await? {
                signals.settled.push((
                    row.get("id")?,
                    row.get("status")?,
                    row.optional_json("answer")?,
                ));
            }
        }
        Ok(signals)
    }

    /// Asks that a root run be cancelled. Its driver, or the next to claim it, does the rest.
    pub async fn request_cancellation(&self, run: RunId) -> Result<()> {
        let mut tx = self.db().begin().await?;
        self.flag_cancelled(&mut tx, run).await?;
        tx.commit().await
    }

    pub(crate) async fn flag_cancelled(&self, tx: &mut Tx, run: RunId) -> Result<()> {
        let flag = "UPDATE runs SET cancelled = 1, signals = signals + 1, due_at = ? WHERE $mine AND id = ? AND ended_at IS NULL";
        tx.run(self.sql(flag).bind(Timestamp::now()).bind(run)).await.map(drop)
    }

    /// Makes a failed root run due again, and adds `entry` to its journal of `length` entries.
    pub async fn reopen(&self, run: RunId, length: u64, entry: Vec<u8>) -> Result<()> {
        let mut tx = self.db().begin().await?;
        self.lock_thread_of(&mut tx, run).await?;
        if self.thread_moved_on(&mut tx, run).await? {
            return Err(Code::CONFLICT.because(
                "the run's thread has gone on without it; send the message again instead",
            ));
        }
        let (entry, now) = (Packed::new(&[entry]), Timestamp::now());
        let reopen = self.sql(
            "UPDATE runs SET status = 'running', error = NULL, ended_at = NULL, cancelled = 0, due_at = ?, \
             journal_entries = journal_entries + 1 WHERE $mine AND id = ? AND status = ? AND journal_entries = ? RETURNING id",
        );
        let overtaken = Code::CONFLICT.because("the run has just been resumed by someone else");
        tx.guard(reopen.bind(now).bind(run).bind(Status::Failed).bind(length), overtaken).await?;
        Lease::new(self.clone(), run, 0, length).append(&mut tx, &entry).await?;
        tx.commit().await
    }
}
