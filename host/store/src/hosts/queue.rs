//! The hosts that share a PostgreSQL store, by way of Graphile Worker's queue.
//!
//! Each host is one of its workers, and a trigger keeps a job for each run that is due. The queue
//! hands a job to one worker, and frees it when that worker's heartbeat has stopped. Its own runner
//! is not used: that stops at the first error from the database, and deletes a finished job without
//! checking who holds it by then, so a host that was frozen could lose the run for its successor.

use std::time::Duration;

use cubby_types::{Code, Digest, Failure, HostId, RunId, Scope, Slug, Timestamp};
use futures::{StreamExt, stream::BoxStream};
use graphile_worker_queries::{
    batch_get_jobs::batch_get_jobs,
    task_identifiers::{TaskDetails, get_tasks_details},
    worker_heartbeat::registration::{worker_deregister, worker_heartbeat},
};
use graphile_worker_recovery::{WorkerRecoveryConfig, sweep_stale_workers};
use sqlx::{PgConnection, PgPool, postgres::PgListener};
use tokio::{
    sync::OnceCell,
    time::{Instant, sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

use super::Hint;
use crate::{
    Result,
    db::{Db, Query, Source, damaged, explain, query, within},
};

const SCHEMA: &str = "cubby_queue";
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a host keeps its runs after its last heartbeat.
const LEASE: Duration = Duration::from_secs(8);
const SWEEP_EVERY: Duration = Duration::from_secs(2);
/// After an outage every heartbeat is old. The others get this long to be back.
const AMNESTY: Duration = Duration::from_secs(5);

pub(crate) struct Queue {
    worker: Worker,
    /// Set once this host has announced itself.
    member: OnceCell<(TaskDetails, AbortOnDropHandle<()>)>,
}

#[derive(Clone)]
struct Worker {
    id: HostId,
    pool: PgPool,
}

fn unavailable(cause: impl std::fmt::Display) -> Failure {
    Code::UNAVAILABLE.because(format!("the queue can't be used: {cause}")).retryable()
}

async fn soon<T, E: std::fmt::Display>(work: impl Future<Output = Result<T, E>>) -> Result<T> {
    timeout(LEASE, work).await.map_err(unavailable)?.map_err(unavailable)
}

fn lock_number(host: HostId) -> i64 {
    u128::from_le_bytes(Digest::of(host.to_string()).half()) as i64
}

async fn is_connected(db: &Db, host: HostId) -> Result<bool> {
    let gone = query("SELECT COUNT(*) AS n WHERE pg_try_advisory_xact_lock_shared(?)");
    Ok(db.number(gone.bind(lock_number(host))).await? == 0)
}

impl Worker {
    /// A connection for heartbeats, so that they never wait for the pool. Its lock shows a command
    /// at once whether this process has died.
    async fn connect(&self) -> Result<PgConnection> {
        let mut connection = self.pool.acquire().await.map_err(explain)?.detach();
        let lock = sqlx::query("SELECT pg_try_advisory_lock($1)").bind(lock_number(self.id));
        within(LEASE, lock.execute(&mut connection)).await?;
        self.beat(&mut connection).await.map(|()| connection)
    }

    async fn beat(&self, connection: &mut PgConnection) -> Result<()> {
        soon(worker_heartbeat(connection, SCHEMA, &self.id.to_string(), None)).await
    }

    async fn sweep(&self) {
        let (database, id) = ((&self.pool).into(), self.id.to_string());
        let terms =
            WorkerRecoveryConfig::default().sweep_threshold(LEASE).recovery_delay(Duration::ZERO);
        let mut next = Instant::now() + AMNESTY;
        loop {
            tokio::time::sleep_until(next).await;
            let sweep =
                sweep_stale_workers(&database, SCHEMA, None, &id, &terms, Default::default());
            next = match soon(sweep).await {
                Ok(_) => Instant::now() + SWEEP_EVERY,
                Err(_) => Instant::now() + AMNESTY,
            };
        }
    }

    /// Sweeps only while its own heartbeats go through.
    async fn stay_alive(self, mut connection: PgConnection) {
        loop {
            let beats = async {
                while self.beat(&mut connection).await.is_ok() {
                    sleep(HEARTBEAT).await;
                }
            };
            tokio::select! {
                () = beats => {}
                () = self.sweep() => {}
            }
            connection = loop {
                match self.connect().await {
                    Ok(connection) => break connection,
                    Err(_) => sleep(HEARTBEAT / 4).await,
                }
            };
        }
    }
}

impl Queue {
    pub(crate) fn new(pool: PgPool) -> Self {
        Self { worker: Worker { id: HostId::generate(), pool }, member: OnceCell::new() }
    }

    pub(crate) async fn migrate(pool: &PgPool) -> Result<()> {
        graphile_worker_migrations::migrate(pool, SCHEMA).await.map_err(unavailable)
    }

    async fn join(&self) -> Result<&TaskDetails> {
        let join = async || {
            let Worker { pool, .. } = &self.worker;
            let tasks = soon(get_tasks_details(pool, SCHEMA, vec!["drive".into()])).await?;
            let alive = self.worker.clone().stay_alive(self.worker.connect().await?);
            Ok::<_, Failure>((tasks, AbortOnDropHandle::new(tokio::spawn(alive))))
        };
        Ok(&self.member.get_or_try_init(|| Box::pin(join())).await?.0)
    }

    pub(super) async fn announce(&self) -> Result<HostId> {
        self.join().await.map(|_| self.worker.id)
    }

    pub(super) async fn leave(&self) {
        if let Some((_, alive)) = self.member.get() {
            alive.abort();
            _ = soon(worker_deregister(&self.worker.pool, SCHEMA, &self.worker.id.to_string()))
                .await;
        }
    }

    /// Whether another host holds the job of `run`. One that is `impatient` does not wait out the
    /// lease of a process that has lost its connection.
    pub(crate) async fn is_taken(&self, db: &Db, run: RunId, impatient: bool) -> Result<bool> {
        let holder = query(
            "SELECT locked_by FROM cubby_queue.jobs WHERE id = (SELECT job FROM runs WHERE id = ?) AND locked_by <> ?",
        );
        let holder = db.row(holder.bind(run).bind(self.worker.id)).await?;
        let Some(holder) = holder.map(|row| row.get("locked_by")).transpose()? else {
            return Ok(false);
        };
        Ok(!impatient || is_connected(db, holder).await?)
    }

    pub(super) async fn has_rivals(&self, db: &Db) -> Result<bool> {
        let others = query("SELECT id FROM cubby_queue._private_workers WHERE id <> ?");
        for row in db.rows(others.bind(self.worker.id)).await? {
            if is_connected(db, row.get("id")?).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) async fn due_runs(
        &self,
        limit: usize,
        busy: &[Slug],
    ) -> Result<Vec<(Scope, RunId)>> {
        let (Worker { id, pool }, tasks) = (&self.worker, self.join().await?);
        let (id, busy) = (id.to_string(), Vec::from_iter(busy.iter().map(Slug::to_string)));
        let jobs =
            soon(batch_get_jobs(pool, tasks, SCHEMA, &id, &busy, limit as i32, None)).await?;
        let runs = jobs.iter().map(|job| {
            let (tenant, workspace, environment, run) =
                serde_json::from_value(job.payload().clone()).map_err(damaged)?;
            Ok((Scope { tenant, workspace, environment }, run))
        });
        runs.collect()
    }

    pub(super) fn own_runs(&self, since: Timestamp) -> Query {
        let own = "SELECT runs.id, epoch FROM cubby_queue._private_jobs AS jobs JOIN runs ON runs.id = payload ->> 3 \
                   WHERE locked_by = ? AND locked_at <= to_timestamp(? / 1e6)";
        query(own).bind(self.worker.id).bind(since)
    }

    pub(super) async fn hints(&self) -> Result<BoxStream<'static, Hint>> {
        let mut listener = PgListener::connect_with(&self.worker.pool).await.map_err(explain)?;
        listener.listen_all(["jobs:insert", "cubby_runs"]).await.map_err(explain)?;
        let hints = futures::stream::unfold(listener, async |mut listener| {
            let told = listener.try_recv().await.ok()??;
            Some((told.payload().parse().map_or(Hint::Due, Hint::Changed), listener))
        });
        Ok(hints.boxed())
    }
}
