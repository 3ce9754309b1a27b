//! Writing and reading journals. What an entry means is the runtime's business.

use std::sync::Arc;

use cubby_types::{
    AgentId, ConfigurationId, Failure, Fuel, RequestId, RequestStatus, RunId, Status, Timestamp,
};
use serde_json::Value;

use crate::{
    Lease, NewRequest, Result, Scoped,
    blobs::Fetched,
    db::{Json, Source, Tx},
    pack,
};

type Ending = std::result::Result<Arc<Value>, Failure>;

/// What a driver writes in one transaction.
#[derive(Default)]
pub struct Commit {
    /// New entries, each one line of JSON.
    pub entries: Vec<Vec<u8>>,
    /// What those entries mean for the rows that others read.
    pub changes: Vec<Change>,
    /// The run's fuel so far.
    pub fuel: Fuel,
    /// Set if the driver is done with the run.
    pub parting: Option<Parting>,
}

/// A change to the rows of child runs and input requests.
pub enum Change {
    /// A child run begins, or begins again.
    ChildStarted(Child),
    /// A child run ends, having used this fuel.
    ChildEnded(RunId, Ending, Fuel),
    /// A person is asked.
    Asked(Box<NewRequest>),
    /// An answer is no longer wanted.
    Withdrawn(RequestId),
}

/// A run that another has called.
pub struct Child {
    /// Its id.
    pub id: RunId,
    /// Its caller.
    pub parent: RunId,
    /// What it runs.
    pub target: String,
    /// The agent that it runs as, and the configuration that it pinned.
    pub agent: Option<(AgentId, Option<ConfigurationId>)>,
}

/// Why a driver lets go of a run.
pub enum Parting {
    /// Nothing can be done until an answer comes or the time is `until`.
    Suspend {
        /// When the next timer fires.
        until: Option<Timestamp>,
        /// How many signals the driver has acted on. If there are more, it keeps the run.
        signals: u64,
    },
    /// The run has ended.
    End {
        /// How.
        result: Ending,
        /// Whether it is on a thread.
        in_thread: bool,
        /// The state for the thread's next run.
        state: Option<Value>,
    },
}

/// How a commit went.
#[derive(Debug, PartialEq, Eq)]
pub enum Committed {
    /// The entries are on disk, and the lease holds.
    Held,
    /// The entries are on disk, and the lease is over. The thread's next run, if any, is due.
    Released(Option<RunId>),
    /// Another host has the run. Nothing was written.
    Fenced,
}

/// Entries with their large parts cut out, which is done before a transaction begins.
pub(crate) struct Packed {
    count: u64,
    lines: Vec<u8>,
    parts: pack::Parts,
}

impl Packed {
    pub(crate) fn new(entries: &[Vec<u8>]) -> Self {
        let (mut lines, mut parts) = (Vec::new(), Vec::new());
        for entry in entries {
            pack::pack(entry, &mut lines, &mut parts);
            lines.push(b'\n');
        }
        Self { count: entries.len() as u64, lines, parts }
    }
}

impl Lease {
    /// Writes `commit` if this is still the run's latest lease. After an error the lease is spent.
    pub async fn commit(&mut self, commit: Commit) -> Result<Committed> {
        let (store, run, packed) = (self.store.clone(), self.run, Packed::new(&commit.entries));
        let mut tx = store.db().begin().await?;
        if let Some(Parting::End { in_thread: true, .. }) = commit.parting {
            store.lock_thread_of(&mut tx, run).await?;
        }
        let fence = store.sql(
            "UPDATE runs SET fuel = ?, journal_bytes = journal_bytes + ?, \
             status = CASE status WHEN 'processing_input' THEN 'running' ELSE status END \
             WHERE $mine AND id = ? AND epoch = ? AND host IS NOT NULL RETURNING signals, charged",
        );
        let Some(row) = tx
            .row(fence.bind(commit.fuel).bind(packed.lines.len() as u64).bind(run).bind(self.epoch))
            .await?
        else {
            return Ok(Committed::Fenced);
        };
        self.append(&mut tx, packed).await?;
        for change in commit.changes {
            store.apply(&mut tx, run, change).await?;
        }
        let ended = matches!(commit.parting, Some(Parting::End { .. }));
        let committed = match commit.parting {
            Some(Parting::Suspend { until, signals })
                if signals == row.get::<u64>("signals")? =>
            {
                store.suspend(&mut tx, run, until).await?;
                Committed::Released(None)
            }
            Some(Parting::End { result, in_thread, state }) => {
                store.end(&mut tx, run, run, &result, commit.fuel).await?;
                Committed::Released(if in_thread {
                    store.end_turn(&mut tx, run, state.as_ref()).await?
                } else {
                    None
                })
            }
            _ => Committed::Held,
        };
        if committed != Committed::Held {
            store.charge(&mut tx, commit.fuel.less(row.get("charged")?), ended).await?;
        }
        tx.commit().await.map(|()| committed)
    }

    /// Gives the run up as it stands, for any host to claim.
    pub async fn release(&self) -> Result<()> {
        let release =
            self.store.sql("UPDATE runs SET host = NULL WHERE $mine AND id = ? AND epoch = ?");
        self.store.db().write(release.bind(self.run).bind(self.epoch)).await.map(drop)
    }

    pub(crate) async fn append(&mut self, tx: &mut Tx, packed: Packed) -> Result<()> {
        if packed.count == 0 {
            return Ok(());
        }
        for (digest, bytes) in packed.parts {
            if self.held.insert(digest) {
                self.store.hold(tx, &self.run.to_string(), digest, Some(&bytes)).await?;
            }
        }
        self.length += packed.count;
        let insert = self
            .store
            .sql("INSERT INTO journal ($owner, run_id, last, entries) VALUES ($me, ?, ?, ?)");
        tx.run(insert.bind(self.run).bind(self.length).bind(packed.lines)).await.map(drop)
    }
}

impl Scoped {
    /// The entries of a root run's journal after the first `skip`, at most `commits` commits' worth.
    pub async fn journal(&self, run: RunId, skip: u64, commits: u64) -> Result<Vec<Vec<u8>>> {
        let query = self.sql("SELECT last, entries FROM journal WHERE $mine AND run_id = ? AND last > ? ORDER BY last LIMIT ?");
        let (mut entries, mut fetched) = (Vec::new(), Fetched::new());
        for row in self.db().rows(query.bind(run).bind(skip).bind(commits)).await? {
            let packed: Vec<u8> = row.get("entries")?;
            let lines: Vec<_> = packed.trim_ascii_end().split(|byte| *byte == b'\n').collect();
            let wanted = (row.get::<u64>("last")? - skip).min(lines.len() as u64) as usize;
            for line in &lines[lines.len() - wanted..] {
                entries.push(self.unpack(line, &mut fetched).await?);
            }
        }
        Ok(entries)
    }

    async fn apply(&self, tx: &mut Tx, root: RunId, change: Change) -> Result<()> {
        match change {
            Change::ChildStarted(Child { id, parent, target, agent }) => {
                let insert = self.sql(
                    "INSERT INTO runs ($owner, id, root_id, parent_id, target, agent_id, configuration_id, status, created_at) \
                     VALUES ($me, ?, ?, ?, ?, ?, ?, 'running', ?) \
                     ON CONFLICT (id) DO UPDATE SET status = 'running', error = NULL, ended_at = NULL",
                );
                let insert = insert.bind(id).bind(root).bind(parent).bind(target);
                tx.run(
                    insert
                        .bind(agent.map(|it| it.0))
                        .bind(agent.and_then(|it| it.1))
                        .bind(Timestamp::now()),
                )
                .await
                .map(drop)
            }
            Change::ChildEnded(id, result, fuel) => self.end(tx, root, id, &result, fuel).await,
            Change::Asked(request) => self.insert_request(tx, root, *request).await,
            Change::Withdrawn(id) => {
                self.settle(tx, id, RequestStatus::Cancelled, None, None).await.map(drop)
            }
        }
    }

    async fn suspend(&self, tx: &mut Tx, run: RunId, until: Option<Timestamp>) -> Result<()> {
        let suspend = "UPDATE runs SET host = NULL, charged = fuel, due_at = CASE WHEN id = root_id THEN ? END, status = CASE \
                       WHEN EXISTS (SELECT 1 FROM input_requests WHERE $mine AND root_id = ? AND status = 'pending') \
                       THEN 'waiting_for_input' ELSE 'sleeping' END WHERE $mine AND root_id = ? AND ended_at IS NULL";
        tx.run(self.sql(suspend).bind(until).bind(run).bind(run)).await.map(drop)
    }

    async fn end(
        &self,
        tx: &mut Tx,
        root: RunId,
        run: RunId,
        result: &Ending,
        fuel: Fuel,
    ) -> Result<()> {
        let (status, output) = match result {
            Ok(output) => {
                (Status::Completed, Some(self.pack(tx, &root.to_string(), output).await?))
            }
            Err(failure) => (Status::after(Some(failure)), None),
        };
        let end = self.sql(
            "UPDATE runs SET status = ?, output = ?, error = ?, fuel = ?, charged = ?, ended_at = ?, host = NULL, due_at = NULL \
             WHERE $mine AND id = ?",
        );
        let end = end.bind(status).bind(output).bind(result.as_ref().err().map(Json));
        tx.run(end.bind(fuel).bind(fuel).bind(Timestamp::now()).bind(run)).await.map(drop)
    }
}
