//! Creating, reading and listing runs.

use std::sync::Arc;

use cubby_types::{
    AgentId, BoundSecret, Code, ConfigurationId, Digest, Listing, Page, Run, RunId, Status,
    Timestamp, Usage, limits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Allowance, Lease, Result, Scoped, Thread,
    db::{BATCH_BYTES, Row, Source},
    journal::Packed,
    staging,
};

/// A root run that is about to start.
pub struct NewRun {
    /// Its id.
    pub id: RunId,
    /// What it runs.
    pub target: String,
    /// The agent that it runs as, and the configuration that it pinned.
    pub agent: Option<(AgentId, Option<ConfigurationId>)>,
    /// The end user that it runs for.
    pub end_user: Option<String>,
    /// What it takes for it to start.
    pub admission: Admission,
    /// Its thread.
    pub thread: Option<Thread>,
    /// The first entry of its journal.
    pub first_entry: Vec<u8>,
    /// The components that it needs, each with its bytes unless it came from the store.
    pub code: Vec<(Digest, Option<Arc<[u8]>>)>,
    /// The secrets that came with its configuration.
    pub secrets: Vec<BoundSecret>,
    /// Whether this host will drive it. Otherwise it is left for any host to claim.
    pub drive_here: bool,
}

/// The conditions under which a run starts, which are checked in the transaction that stores it.
#[derive(Clone, Debug, Default)]
pub struct Admission {
    /// How many runs its tenant may have under way.
    pub concurrent_runs: Option<u64>,
    /// What it counts against.
    pub allowances: Vec<Allowance>,
    /// The digests of the caller's idempotency key, and of its request.
    pub idempotency: Option<(Digest, Digest)>,
    /// Who starts it and by what action, for the audit log.
    pub audit: Option<(String, &'static str)>,
}

/// A run that is on disk.
pub struct Created {
    /// Its id, which is an earlier run's if that had the same idempotency key.
    pub id: RunId,
    /// The right to drive it, unless it is queued behind another or left for any host.
    pub lease: Option<Lease>,
    /// The runs of its thread that it asked to be cancelled.
    pub interrupted: Vec<RunId>,
}

/// Which runs to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct RunFilter {
    /// Only those with this status.
    pub status: Option<Status>,
    /// Only those of this target, as runs show it.
    pub target: Option<String>,
    /// Only those of this agent.
    pub agent_id: Option<AgentId>,
    /// Only those of this thread.
    pub thread_id: Option<String>,
    /// Only those for this end user.
    pub end_user: Option<String>,
    /// The children of this run. Without it or `agent_id`, only root runs are listed.
    pub parent_id: Option<RunId>,
}

impl RunFilter {
    pub(crate) fn narrow(&self, runs: crate::db::Query) -> crate::db::Query {
        runs.and("status = ?", self.status)
            .and("target = ?", self.target.as_ref())
            .and("agent_id = ?", self.agent_id)
            .and("thread_id = ?", self.thread_id.as_ref())
            .and("end_user = ?", self.end_user.as_ref())
            .and("parent_id = ?", self.parent_id)
    }
}

impl Scoped {
    /// Stores a run, with all that it needs to go on after its files are gone.
    pub async fn create_run(&self, run: NewRun) -> Result<Created> {
        let (idempotency, holder, mut has_draft) =
            (run.admission.idempotency, run.id.to_string(), false);
        let created = self.insert_run(run, &mut has_draft).await;
        if has_draft && created.is_err() {
            // Or else it is swept away later.
            _ = self.discard_draft(&holder).await;
        }
        match (created, idempotency) {
            (Err(refusal), Some(idempotency)) if refusal.code != Code::UNAVAILABLE => {
                // The earlier run may be in an open group of commits, and not yet there for readers.
                let mut tx = self.db().begin().await?;
                let id = self.find_started(&mut tx, idempotency).await?.ok_or(refusal)?;
                tx.commit().await.map(|()| Created { id, lease: None, interrupted: Vec::new() })
            }
            (created, _) => created,
        }
    }

    async fn insert_run(&self, run: NewRun, has_draft: &mut bool) -> Result<Created> {
        let host = if run.drive_here { Some(self.store.0.hosts.announce().await?) } else { None };
        let (id, first) = (run.id, Packed::new(&[run.first_entry]));
        let Admission { concurrent_runs, allowances, idempotency, audit } = run.admission;
        let insert = self
            .sql(
                "INSERT INTO runs ($owner, id, root_id, target, agent_id, configuration_id, end_user, idempotency_key, \
                 request, status, host, epoch, journal_entries, journal_bytes, due_at, created_at) \
                 SELECT $me, ?, $4, ?, ?, ?, ?, ?, ?, 'running', ?, 1, 1, ?, ?, $13 WHERE TRUE",
            )
            .bind(id)
            .bind(run.target)
            .bind(run.agent.map(|(agent, _)| agent))
            .bind(run.agent.and_then(|(_, configuration)| configuration))
            .bind(run.end_user)
            .bind(idempotency.map(|(key, _)| key))
            .bind(idempotency.map(|(_, request)| request))
            .bind(host)
            .bind(first.bytes())
            .bind(Timestamp::now())
            .and(&self.has_room(false), concurrent_runs);
        let most = concurrent_runs.unwrap_or_default();
        let busy = Code::RATE_LIMITED
            .because(format!(
                "the tenant has {most} runs under way, which is its quota; try again shortly"
            ))
            .retry_after(std::time::Duration::from_secs(1));

        let (mut lease, holder) = (Lease::new(self.clone(), id, 1, 0), id.to_string());
        let code = run.code.iter().filter_map(|(digest, bytes)| Some((*digest, bytes.as_deref()?)));
        let mut blobs: Vec<_> = code.collect();
        if staging::weight(&blobs) > BATCH_BYTES {
            blobs = self.unstored(blobs).await?;
            blobs.extend(lease.unheld(&first));
        } else {
            // Most likely they are stored, as those of a stock component are after its first run.
            blobs = lease.unheld(&first);
        }
        *has_draft = staging::weight(&blobs) > BATCH_BYTES;
        if *has_draft {
            self.draft(&holder, &blobs).await?;
            lease.holds(&first);
        }
        let mut tx = self.begin(lease.weight(&first)).await?;
        tx.guard(insert.then("ON CONFLICT DO NOTHING RETURNING id"), busy).await?;
        if *has_draft {
            tx.add(self.keep_draft(&holder)).await?;
        }
        lease.append(&mut tx, &first).await?;
        if let Some((actor, action)) = audit {
            tx.add(self.audit_entry(actor, action, Some(holder.clone()), None)).await?;
        }
        for (digest, bytes) in &run.code {
            self.hold(&mut tx, &holder, *digest, bytes.as_deref()).await?;
        }
        for allowance in &allowances {
            allowance.spend(&mut tx).await?;
        }
        let turn = match &run.thread {
            Some(thread) => self.take_turn(&mut tx, id, thread).await?,
            None => Default::default(),
        };
        self.put_secrets(&mut tx, &holder, &run.secrets).await?;
        tx.commit().await?;
        lease.advance(&first);
        let lease = (run.drive_here && !turn.queued).then_some(lease);
        Ok(Created { id, lease, interrupted: turn.interrupted })
    }

    /// The run that was started with an idempotency key, which must have come with this request.
    pub async fn started_with(&self, idempotency: (Digest, Digest)) -> Result<Option<RunId>> {
        self.find_started(self.db(), idempotency).await
    }

    async fn find_started(
        &self,
        source: impl Source,
        (key, request): (Digest, Digest),
    ) -> Result<Option<RunId>> {
        match source
            .row(
                self.sql("SELECT id, request FROM runs WHERE $mine AND idempotency_key = ?")
                    .bind(key),
            )
            .await?
        {
            Some(row) if row.get::<Digest>("request")? == request => row.get("id").map(Some),
            Some(_) => {
                Err(Code::CONFLICT.because("this Idempotency-Key was used for another request"))
            }
            None => Ok(None),
        }
    }

    /// Whether a run is the session of an agent that runs elsewhere.
    pub async fn is_external(&self, id: RunId) -> Result<bool> {
        Ok(self.run_row(id, "session").await?.get::<Option<Vec<u8>>>("session")?.is_some())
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
        let query = filter.narrow(self.sql("SELECT * FROM runs WHERE $mine").then(roots));
        let Listing { items: rows, trail } = self.db().page(query, page).await?;
        let (count, mut items, mut bytes) = (rows.len(), Vec::<Run>::new(), 0);
        for row in rows {
            let run = self.view(row).await?;
            bytes += serde_json::to_vec(&run).map_or(0, |json| json.len());
            let id = run.id;
            items.push(run);
            if bytes > limits::PAGE_BYTES && items.len() < count {
                return Ok(Listing { items, trail: Some(id.to_string()) });
            }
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
            usage: Usage { fuel: row.get("fuel")?, models: crate::usage::model_usage(&row)? },
            input_requests: if status.is_final() {
                Vec::new()
            } else {
                self.pending_requests(row.get("root_id")?, id).await?
            },
            parent_id: row.get("parent_id")?,
            thread_id: row.get("thread_id")?,
            agent_id: row.get("agent_id")?,
            configuration_id: row.get("configuration_id")?,
            end_user: row.get("end_user")?,
            wakes_at: row.get::<Option<_>>("due_at")?.filter(|_| waits),
            created_at: row.get("created_at")?,
            ended_at: row.get("ended_at")?,
        })
    }
}
