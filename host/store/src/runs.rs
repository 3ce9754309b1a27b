//! Creating, reading and listing runs.

use std::sync::Arc;

use cubby_types::{
    AgentId, BoundSecret, Code, ConfigurationId, Digest, Listing, Page, Run, RunId, Status,
    Timestamp, Usage,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Lease, Result, Scoped, Thread,
    db::{Row, Source},
    journal::Packed,
};

/// A root run that is about to start.
pub struct NewRun {
    /// Its id.
    pub id: RunId,
    /// What it runs.
    pub target: String,
    /// The agent that it runs as, and the configuration that it pinned.
    pub agent: Option<(AgentId, ConfigurationId)>,
    /// Its thread.
    pub thread: Option<Thread>,
    /// The first entry of its journal.
    pub first_entry: Vec<u8>,
    /// The components that it needs, each with its bytes unless it came from the store.
    pub code: Vec<(Digest, Option<Arc<[u8]>>)>,
    /// The secrets that came with its configuration.
    pub secrets: Vec<BoundSecret>,
}

/// A run that is on disk.
pub struct Created {
    /// The right to drive it, unless it is queued behind another.
    pub lease: Option<Lease>,
    /// The runs of its thread that it asked to be cancelled.
    pub interrupted: Vec<RunId>,
}

/// Which runs to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct RunFilter {
    /// Only those with this status.
    pub status: Option<Status>,
    /// Only those of this agent.
    pub agent_id: Option<AgentId>,
    /// Only those of this thread.
    pub thread_id: Option<String>,
    /// The children of this run. Without it or `agent_id`, only root runs are listed.
    pub parent_id: Option<RunId>,
}

impl Scoped {
    /// Stores a run, with all that it needs to go on after its files are gone.
    pub async fn create_run(&self, run: NewRun) -> Result<Created> {
        let host = self.store.0.presence.announce(self.db()).await?;
        let (id, now) = (run.id, Timestamp::now());
        let mut lease = Lease::new(self.clone(), id, 1);
        let first = Packed::new(&[run.first_entry]);
        let mut tx = self.db().begin().await?;
        let turn = match &run.thread {
            Some(thread) => self.take_turn(&mut tx, thread).await?,
            None => Default::default(),
        };
        let insert = self
            .sql(
                "INSERT INTO runs ($owner, id, root_id, target, agent_id, configuration_id, subject, thread_id, turn, \
                 status, host, epoch, due_at, created_at) VALUES ($me, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1, ?, ?)",
            )
            .bind(id)
            .bind(id)
            .bind(run.target)
            .bind(run.agent.map(|(agent, _)| agent))
            .bind(run.agent.map(|(_, configuration)| configuration))
            .bind(run.thread.as_ref().map(|thread| &thread.subject))
            .bind(run.thread.as_ref().map(|thread| &thread.id))
            .bind(turn.number)
            .bind(if turn.queued { Status::Queued } else { Status::Running })
            .bind((!turn.queued).then_some(host))
            .bind((!turn.queued).then_some(now))
            .bind(now);
        tx.run(insert).await?;
        for (digest, bytes) in &run.code {
            self.hold(&mut tx, &id.to_string(), *digest, bytes.as_deref()).await?;
        }
        self.put_secrets(&mut tx, &id.to_string(), &run.secrets).await?;
        lease.append(&mut tx, first).await?;
        tx.commit().await?;
        Ok(Created { lease: (!turn.queued).then_some(lease), interrupted: turn.interrupted })
    }

    /// A run, with its pending input requests.
    pub async fn run(&self, id: RunId) -> Result<Run> {
        self.view(self.run_row(id, "*").await?).await
    }

    /// The run whose journal holds the run `id`: itself, or the one at the top of its callers.
    pub async fn root_of(&self, id: RunId) -> Result<RunId> {
        self.run_row(id, "root_id").await?.get("root_id")
    }

    pub(crate) async fn run_row(&self, id: RunId, columns: &str) -> Result<Row> {
        let row = self
            .db()
            .row(self.sql(&format!("SELECT {columns} FROM runs WHERE $mine AND id = ?")).bind(id));
        row.await?.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no run {id}")))
    }

    /// Runs, newest first.
    pub async fn runs(&self, filter: &RunFilter, page: &Page) -> Result<Listing<Run>> {
        let roots = if filter.parent_id.is_none() && filter.agent_id.is_none() {
            "AND parent_id IS NULL"
        } else {
            ""
        };
        let query = self
            .sql("SELECT * FROM runs WHERE $mine")
            .then(roots)
            .and("status = ?", filter.status)
            .and("agent_id = ?", filter.agent_id)
            .and("thread_id = ?", filter.thread_id.as_ref())
            .and("parent_id = ?", filter.parent_id);
        let Listing { items: rows, trail } = self.db().page(query, page).await?;
        let mut items = Vec::with_capacity(rows.len());
        for row in rows {
            items.push(self.view(row).await?);
        }
        Ok(Listing { items, trail })
    }

    async fn view(&self, row: Row) -> Result<Run> {
        let (id, status): (RunId, Status) = (row.get("id")?, row.get("status")?);
        let waits = matches!(status, Status::Sleeping | Status::WaitingForInput);
        Ok(Run {
            id,
            target: row.get("target")?,
            status,
            output: self.unpack_value(row.get("output")?).await?,
            error: row.optional_json("error")?,
            usage: Usage { fuel: row.get("fuel")? },
            input_requests: if status.is_final() {
                Vec::new()
            } else {
                self.pending_requests(row.get("root_id")?, id).await?
            },
            parent_id: row.get("parent_id")?,
            thread_id: row.get("thread_id")?,
            agent_id: row.get("agent_id")?,
            configuration_id: row.get("configuration_id")?,
            wakes_at: row.get::<Option<_>>("due_at")?.filter(|_| waits),
            created_at: row.get("created_at")?,
            ended_at: row.get("ended_at")?,
        })
    }
}
