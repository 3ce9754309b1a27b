//! Who drives a run, and how others reach the driver.

use std::collections::HashSet;

use cubby_types::{
    Code, Digest, HostId, RequestId, RequestStatus, RunId, Scope, Status, Timestamp,
};
use serde_json::Value;

use crate::{
    Result, Scoped, Store,
    db::{Source, Tx, query},
    journal::Packed,
};

/// The right to write a run's journal. It ends when the run is claimed again, by anyone.
pub struct Lease {
    pub(crate) store: Scoped,
    pub(crate) run: RunId,
    pub(crate) epoch: i64,
    /// How many entries the journal has.
    pub(crate) length: u64,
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
    pub(crate) fn new(store: Scoped, run: RunId, epoch: i64) -> Self {
        Self { store, run, epoch, length: 0, held: HashSet::new() }
    }
}

impl Scoped {
    /// Takes over a root run that is due and has no live driver on another host. Within this host,
    /// the caller sees to it that there is only one.
    pub async fn claim(&self, run: RunId) -> Result<Option<Lease>> {
        let row = self.run_row(run, "host, epoch, due_at").await?;
        let (presence, now) = (&self.store.0.presence, Timestamp::now());
        if row.get::<Option<Timestamp>>("due_at")?.is_none_or(|due| due > now) {
            return Ok(None);
        }
        if let Some(other) = row.get::<Option<HostId>>("host")?.filter(|host| *host != presence.id)
            && presence.is_alive(self.db(), other).await?
        {
            return Ok(None);
        }
        let (host, epoch) = (presence.announce(self.db()).await?, row.get::<i64>("epoch")?);
        let mut tx = self.db().begin().await?;
        let claim = self.sql("UPDATE runs SET host = ?, epoch = epoch + 1 WHERE $mine AND id = ? AND epoch = ? AND due_at <= ?");
        if tx.run(claim.bind(host).bind(run).bind(epoch).bind(now)).await? == 0 {
            return Ok(None);
        }
        let wake = "UPDATE runs SET status = 'running' WHERE $mine AND root_id = ? AND status IN ('sleeping', 'waiting_for_input')";
        tx.run(self.sql(wake).bind(run)).await?;
        let length = self.journal_length(&mut tx, run).await?;
        tx.commit().await?;
        Ok(Some(Lease { length, ..Lease::new(self.clone(), run, epoch + 1) }))
    }

    async fn journal_length(&self, tx: &mut Tx, run: RunId) -> Result<u64> {
        Ok(tx
            .number(
                self.sql("SELECT MAX(last) AS n FROM journal WHERE $mine AND run_id = ?").bind(run),
            )
            .await? as u64)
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
        let reopen = "UPDATE runs SET status = 'running', error = NULL, ended_at = NULL, cancelled = 0, due_at = ? \
                      WHERE $mine AND id = ? AND status = ?";
        let changed =
            tx.run(self.sql(reopen).bind(Timestamp::now()).bind(run).bind(Status::Failed)).await?;
        if changed == 0 || self.journal_length(&mut tx, run).await? != length {
            return Err(Code::CONFLICT.because("the run has just been resumed by someone else"));
        }
        Lease { length, ..Lease::new(self.clone(), run, 0) }
            .append(&mut tx, Packed::new(&[entry]))
            .await?;
        tx.commit().await
    }
}

impl Store {
    /// Gives up the runs that this host has claimed and is not `driving`, as happens when the store
    /// was out of reach.
    pub async fn release_strays(&self, driving: impl Fn(RunId) -> bool) -> Result<()> {
        let claimed =
            query("SELECT id, epoch FROM runs WHERE host = ? AND due_at <= ?").bind(self.host());
        // A run that has only just been stored may not have its driver yet.
        for row in self
            .db()
            .rows(claimed.bind(Timestamp::now().before(std::time::Duration::from_secs(10))))
            .await?
        {
            let (run, epoch): (RunId, i64) = (row.get("id")?, row.get("epoch")?);
            if !driving(run) {
                self.db()
                    .write(
                        query("UPDATE runs SET host = NULL WHERE id = ? AND epoch = ?")
                            .bind(run)
                            .bind(epoch),
                    )
                    .await?;
            }
        }
        Ok(())
    }

    /// Up to `limit` root runs that need a driver and have none, of any tenant but the `busy` ones.
    pub async fn due_runs(
        &self,
        limit: usize,
        busy: &[cubby_types::Slug],
    ) -> Result<Vec<(Scope, RunId)>> {
        let (db, presence, now) = (self.db(), &self.0.presence, Timestamp::now());
        let mut gone = vec![None];
        let hosts = query("SELECT DISTINCT host FROM runs WHERE due_at <= ? AND host <> ?")
            .bind(now)
            .bind(presence.id);
        for row in db.rows(hosts).await? {
            let host = row.get("host")?;
            if !presence.is_alive(db, host).await? {
                gone.push(Some(host));
            }
        }
        let mut due = Vec::new();
        for host in gone {
            let runs = query("SELECT $owner, id FROM runs WHERE due_at <= ?").bind(now);
            let runs = busy.iter().fold(runs, |runs, tenant| runs.and("tenant <> ?", Some(tenant)));
            let runs = if host.is_some() {
                runs.and("host = ?", host)
            } else {
                runs.then("AND host IS NULL")
            };
            for row in db
                .rows(runs.then("ORDER BY due_at LIMIT ?").bind((limit - due.len()) as u64))
                .await?
            {
                due.push((row.scope()?, row.get("id")?));
            }
        }
        Ok(due)
    }
}
