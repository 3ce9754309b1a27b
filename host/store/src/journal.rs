//! Writing journals. What an entry means is the runtime's business.

use std::{collections::HashSet, sync::Arc};

use cubby_types::{
    AgentId, BoundSecret, Code, ConfigurationId, Failure, Fuel, RequestId, RequestStatus, RunId,
    Status, Timestamp,
};
use serde_json::Value;

use crate::{
    Lease, NewRequest, Result, Scoped,
    db::{BATCH_BYTES, Json, Query, Tx, damaged},
    pack,
    staging::{self, Blob},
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
    /// The children that have not ended never will.
    ChildrenCutOff,
    /// A person is asked.
    Asked(Box<NewRequest>),
    /// An answer is no longer wanted.
    Withdrawn(RequestId),
    /// The run has more secrets.
    Secrets(Vec<BoundSecret>),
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

/// What a commit writes, with its large parts cut out. That is done before a transaction begins.
pub(crate) struct Packed {
    count: u64,
    lines: Vec<u8>,
    parts: pack::Parts,
    /// For each change, the output that it ends a child with.
    child_outputs: Vec<Option<Vec<u8>>>,
    output: Option<Vec<u8>>,
    state: Option<PackedState>,
}

/// A thread's state, and the digests of its parts.
pub(crate) type PackedState = (Vec<u8>, Vec<cubby_types::Digest>);

impl Packed {
    pub(crate) fn new(entries: &[Vec<u8>]) -> Self {
        let (mut lines, mut parts) = (Vec::new(), Vec::new());
        for entry in entries {
            pack::pack(entry, &mut lines, &mut parts);
            lines.push(b'\n');
        }
        let (child_outputs, output, state) = Default::default();
        Self { count: entries.len() as u64, lines, parts, child_outputs, output, state }
    }

    fn of(commit: &Commit) -> Result<Self> {
        let mut packed = Self::new(&commit.entries);
        for change in &commit.changes {
            let output = match change {
                Change::ChildEnded(_, Ok(output), _) => Some(packed.value(output)?),
                _ => None,
            };
            packed.child_outputs.push(output);
        }
        if let Some(Parting::End { result, state, .. }) = &commit.parting {
            packed.output = result.as_ref().ok().map(|output| packed.value(output)).transpose()?;
            let first = packed.parts.len();
            let state = state.as_ref().map(|state| packed.value(state)).transpose()?;
            packed.state =
                state.map(|it| (it, packed.parts[first..].iter().map(|part| part.0).collect()));
        }
        Ok(packed)
    }

    fn value(&mut self, value: &Value) -> Result<Vec<u8>> {
        let mut packed = Vec::new();
        pack::pack(&serde_json::to_vec(value).map_err(damaged)?, &mut packed, &mut self.parts);
        Ok(packed)
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.lines.len() as u64
    }
}

/// Appends the assignments that end a run.
fn ending(update: Query, result: &Ending, output: Option<&[u8]>) -> Query {
    update
        .then(", status = ?, output = ?, error = ?, ended_at = ?, host = NULL, due_at = NULL")
        .bind(Status::after(result.as_ref().err()))
        .bind(output)
        .bind(result.as_ref().err().map(Json))
        .bind(Timestamp::now())
}

impl Lease {
    /// Writes `commit` if this is still the run's latest lease. After an error that leaves it open
    /// whether it was written, the same commit may be tried again.
    pub async fn commit(&mut self, commit: &Commit) -> Result<Committed> {
        let (packed, mut parting) = (Packed::of(commit)?, commit.parting.as_ref());
        if staging::weight(&self.unheld(&packed)) > BATCH_BYTES {
            self.store.stage(&self.run.to_string(), &self.unheld(&packed)).await?;
            self.holds(&packed);
        }
        let committed = loop {
            match self.write(commit, &packed, parting).await {
                Err(failure) if failure.code == Code::CONFLICT => {}
                written => break written?,
            }
            let row = self.store.run_row(self.run, "epoch, host, journal_entries").await?;
            let is_held = row.get::<Option<String>>("host")?.is_some();
            let added = row.get::<u64>("journal_entries")?.saturating_sub(self.length);
            match parting.take() {
                _ if row.get::<i64>("epoch")? != self.epoch => return Ok(Committed::Fenced),
                // An earlier try went through.
                Some(_) if !is_held && added == packed.count => break Committed::Released(None),
                _ if is_held && added > 0 => break Committed::Held,
                // A signal has come meanwhile, so the driver keeps the run.
                Some(Parting::Suspend { .. }) if is_held => {}
                _ => return Ok(Committed::Fenced),
            }
        };
        self.advance(&packed);
        Ok(committed)
    }

    /// Fails with a conflict if the run is not as this lease knows it.
    async fn write(
        &self,
        commit: &Commit,
        packed: &Packed,
        parting: Option<&Parting>,
    ) -> Result<Committed> {
        let (store, run) = (&self.store, self.run);
        let update = store
            .sql("UPDATE runs SET fuel = ?, journal_entries = journal_entries + ?, journal_bytes = journal_bytes + ?")
            .bind(commit.fuel)
            .bind(packed.count)
            .bind(packed.bytes());
        let (update, signals) = match parting {
            Some(Parting::End { result, .. }) => {
                (ending(update.then(", charged = $4"), result, packed.output.as_deref()), None)
            }
            Some(Parting::Suspend { signals, .. }) => (update, Some(*signals)),
            None => (
                update.then(
                    ", status = CASE status WHEN 'processing_input' THEN 'running' ELSE status END",
                ),
                None,
            ),
        };
        let fence = update
            .then(
                "WHERE $mine AND id = ? AND epoch = ? AND journal_entries = ? AND host IS NOT NULL",
            )
            .bind(run)
            .bind(self.epoch)
            .bind(self.length)
            .and("signals = ?", signals);

        let mut tx = store.begin(self.weight(packed)).await?;
        if let Some(Parting::End { in_thread: true, .. }) = parting {
            store.lock_thread_of(&mut tx, run).await?;
        }
        tx.guard(fence.then("RETURNING id"), Code::CONFLICT.because("fenced")).await?;
        self.append(&mut tx, packed).await?;
        for (change, output) in commit.changes.iter().zip(&packed.child_outputs) {
            self.apply(&mut tx, change, output.as_deref()).await?;
        }
        let next = match parting {
            None => return tx.commit().await.map(|()| Committed::Held),
            Some(Parting::Suspend { until, .. }) => {
                store.suspend(&mut tx, run, *until).await.map(|()| None)?
            }
            Some(Parting::End { in_thread: true, .. }) => {
                store.end_turn(&mut tx, run, packed.state.as_ref()).await?
            }
            Some(Parting::End { .. }) => None,
        };
        let ended = matches!(parting, Some(Parting::End { .. }));
        store.charge(&mut tx, commit.fuel.less(self.charged), ended).await?;
        tx.commit().await.map(|()| Committed::Released(next))
    }

    /// Gives the run up as it stands, for any host to claim.
    pub async fn release(&self) -> Result<()> {
        let release = self.store.sql(
            "UPDATE runs SET host = NULL WHERE $mine AND id = ? AND epoch = ? AND host IS NOT NULL",
        );
        self.store.db().write(release.bind(self.run).bind(self.epoch)).await.map(drop)
    }

    /// The parts that the run does not hold yet, each once.
    pub(crate) fn unheld<'a>(&self, packed: &'a Packed) -> Vec<Blob<'a>> {
        let mut seen = HashSet::new();
        let parts = packed.parts.iter().map(|(digest, bytes)| (*digest, bytes.as_slice()));
        parts.filter(|(digest, _)| !self.held.contains(digest) && seen.insert(*digest)).collect()
    }

    /// What appending `packed` costs a transaction.
    pub(crate) fn weight(&self, packed: &Packed) -> usize {
        packed.lines.len() + staging::weight(&self.unheld(packed))
    }

    pub(crate) async fn append(&self, tx: &mut Tx, packed: &Packed) -> Result<()> {
        if packed.count > 0 {
            let insert =
                "INSERT INTO journal ($owner, run_id, last, entries) VALUES ($me, ?, ?, ?)";
            let insert = self.store.sql(insert).bind(self.run).bind(self.length + packed.count);
            tx.add(insert.bind(packed.lines.as_slice())).await?;
        }
        for (digest, bytes) in self.unheld(packed) {
            self.store.hold(tx, &self.run.to_string(), digest, Some(bytes)).await?;
        }
        Ok(())
    }

    /// Notes that the run holds the parts of `packed`.
    pub(crate) fn holds(&mut self, packed: &Packed) {
        self.held.extend(packed.parts.iter().map(|(digest, _)| *digest));
    }

    /// Notes that `packed` is on disk.
    pub(crate) fn advance(&mut self, packed: &Packed) {
        self.length += packed.count;
        self.holds(packed);
    }

    async fn apply(&self, tx: &mut Tx, change: &Change, output: Option<&[u8]>) -> Result<()> {
        let (store, root) = (&self.store, self.run);
        match change {
            Change::ChildStarted(Child { id, parent, target, agent }) => {
                let insert = store.sql(
                    "INSERT INTO runs ($owner, id, root_id, parent_id, target, agent_id, configuration_id, status, created_at) \
                     VALUES ($me, ?, ?, ?, ?, ?, ?, 'running', ?) \
                     ON CONFLICT (id) DO UPDATE SET status = 'running', error = NULL, ended_at = NULL",
                );
                let insert = insert.bind(*id).bind(root).bind(*parent).bind(target);
                let insert = insert.bind(agent.map(|it| it.0)).bind(agent.and_then(|it| it.1));
                tx.run(insert.bind(Timestamp::now())).await.map(drop)
            }
            Change::ChildEnded(id, result, fuel) => {
                let update =
                    ending(store.sql("UPDATE runs SET fuel = ?").bind(*fuel), result, output);
                tx.run(update.then("WHERE $mine AND id = ?").bind(*id)).await.map(drop)
            }
            Change::ChildrenCutOff => {
                let cut = "UPDATE runs SET status = 'cancelled', ended_at = ? \
                           WHERE $mine AND root_id = ? AND parent_id IS NOT NULL AND ended_at IS NULL";
                tx.run(store.sql(cut).bind(Timestamp::now()).bind(root)).await.map(drop)
            }
            Change::Asked(request) => store.insert_request(tx, root, request).await,
            Change::Secrets(secrets) => store.put_secrets(tx, &root.to_string(), secrets).await,
            Change::Withdrawn(id) => {
                store.settle(tx, *id, RequestStatus::Cancelled, None, None).await.map(drop)
            }
        }
    }
}

impl Scoped {
    async fn suspend(&self, tx: &mut Tx, run: RunId, until: Option<Timestamp>) -> Result<()> {
        let suspend = "UPDATE runs SET host = NULL, charged = fuel, due_at = CASE WHEN id = root_id THEN ? END, status = CASE \
                       WHEN EXISTS (SELECT 1 FROM input_requests WHERE $mine AND root_id = ? AND status = 'pending') \
                       THEN 'waiting_for_input' ELSE 'sleeping' END WHERE $mine AND root_id = ? AND ended_at IS NULL";
        tx.run(self.sql(suspend).bind(until).bind(run).bind(run)).await.map(drop)
    }
}
