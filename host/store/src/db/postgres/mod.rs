//! PostgreSQL, where round trips are most of what small statements cost.

mod transaction;

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use cubby_types::{Code, Failure};
use futures::TryStreamExt;
use parking_lot::Mutex;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, PgPool,
    pool::PoolConnection,
    postgres::{PgArguments, PgConnectOptions, PgPoolOptions},
};
use tokio::sync::Semaphore;

pub(crate) use self::transaction::Transaction;
use super::{Parameter, Query, Row, explain};
use crate::Result;

const CONNECTIONS: u32 = 16;
/// So many of them are for statements that stand alone, and the rest for transactions.
const KEPT: usize = 8;
/// A connection that has been idle for longer is checked before it is used.
const FRESH: Duration = Duration::from_millis(100);
/// How long a request waits for a connection before it is told that the store is out of reach.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// Past this, a connection that gives no answer is taken to be cut.
const ANSWER_TIME: Duration = Duration::from_secs(20);
/// The same for a long statement.
const LONG_TIME: Duration = Duration::from_secs(600);

/// A host that is frozen within a transaction must not keep its locks, and a commit must be on disk
/// when it is answered, whatever the server's defaults are.
const SESSION: &str = "SET idle_in_transaction_session_timeout = '5s'; \
    SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// For a transaction that may well pause, and that no host waits for in its daily work.
pub(super) const BEGIN_SLOW: &str = "SET LOCAL idle_in_transaction_session_timeout = 0";

/// The latest answer to a query, and when the database was asked.
type Answer = Option<(Instant, Result<Vec<Row>>)>;

pub(crate) struct Postgres {
    pub(crate) pool: PgPool,
    /// Held back from the pool, which spends a round trip on each connection that is returned to it.
    kept: Mutex<Vec<(PoolConnection<sqlx::Postgres>, Instant)>>,
    turns: Semaphore,
    answers: Mutex<HashMap<Query, Arc<tokio::sync::Mutex<Answer>>>>,
}

fn silent(_: tokio::time::error::Elapsed) -> Failure {
    Code::UNAVAILABLE.because("the database does not answer").retryable()
}

pub(crate) async fn within<T>(
    time: Duration,
    work: impl Future<Output = sqlx::Result<T>>,
) -> Result<T> {
    tokio::time::timeout(time, work).await.map_err(silent)?.map_err(explain)
}

fn prepare(query: Query) -> sqlx::query::Query<'static, sqlx::Postgres, PgArguments> {
    let bind = |prepared: sqlx::query::Query<'static, _, _>, parameter| match parameter {
        Parameter::Int(it) => prepared.bind(it),
        Parameter::Text(it) => prepared.bind(it),
        Parameter::Bytes(it) => prepared.bind(it),
    };
    query.parameters.into_iter().fold(sqlx::query(AssertSqlSafe(query.sql)), bind)
}

/// What a statement gave, and how many rows it changed. `None` if a guard in it gave no row.
type Done = Option<(Vec<Row>, u64)>;

async fn execute(connection: &mut sqlx::PgConnection, query: Query) -> Result<Done> {
    let time = if query.is_long() { LONG_TIME } else { ANSWER_TIME };
    let (room, mut bytes) = (query.room.unwrap_or(usize::MAX), 0);
    let (mut results, mut done) =
        (sqlx::Executor::fetch_many(connection, prepare(query)), (Vec::new(), 0));
    let collected = async {
        loop {
            match results.try_next().await {
                Ok(Some(sqlx::Either::Left(result))) => done.1 += result.rows_affected(),
                Ok(Some(sqlx::Either::Right(row))) => {
                    // The rest has to be read all the same, before the connection is of use again.
                    if bytes <= room {
                        let row = Row::postgres(row);
                        bytes += row.size();
                        done.0.push(row);
                    }
                }
                Ok(None) => return Ok(Some(done)),
                Err(sqlx::Error::Database(it))
                    if it.code().as_deref() == Some(transaction::REFUSED) =>
                {
                    return Ok(None);
                }
                Err(error) => return Err(error),
            }
        }
    };
    within(time, collected).await
}

impl Postgres {
    pub(crate) async fn connect(url: &str) -> Result<Self> {
        let options = url.parse::<PgConnectOptions>().map_err(explain)?.disable_statement_logging();
        // PgBouncer refuses a client that sets this, and the store has no floats.
        let options = options.extra_float_digits(None);
        // A pool would retry until its timeout, and then hide why it could not connect.
        within(2 * CONNECT_TIME, async { options.connect().await?.close().await }).await?;
        let pool = PgPoolOptions::new()
            .max_connections(CONNECTIONS)
            .acquire_timeout(CONNECT_TIME)
            .after_connect(|connection, _| {
                Box::pin(async { sqlx::raw_sql(SESSION).execute(connection).await.map(drop) })
            })
            // The pool's own check would wait for ever on a connection that has been cut.
            .after_release(|connection, _| {
                Box::pin(async { Ok(within(CONNECT_TIME, connection.ping()).await.is_ok()) })
            })
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(
                    async move { Ok(about.idle_for < FRESH || connection.ping().await.is_ok()) },
                )
            });
        let (kept, answers) = Default::default();
        Ok(Self {
            pool: pool.connect_lazy_with(options),
            kept,
            turns: Semaphore::new(KEPT),
            answers,
        })
    }

    /// Runs a statement that is a transaction by itself.
    async fn alone(&self, query: Query) -> Result<Done> {
        let connect = async {
            let turn = self.turns.acquire().await;
            let kept = self.kept.lock().pop().filter(|(_, since)| since.elapsed() < FRESH);
            match kept {
                Some((connection, _)) => Ok((turn, connection)),
                None => Box::pin(self.pool.acquire()).await.map(|connection| (turn, connection)),
            }
        };
        let (_turn, mut connection) = within(CONNECT_TIME, connect).await?;
        let done = execute(&mut connection, query).await?;
        self.kept.lock().push((connection, Instant::now()));
        Ok(done)
    }

    pub(super) async fn run(&self, query: Query) -> Result<(Vec<Row>, u64)> {
        Ok(self.alone(query).await?.unwrap_or_default())
    }

    /// Callers that ask the same share an answer, if the database was asked after they all had. So
    /// none gets an older one than it would have alone.
    pub(super) async fn read(self: &Arc<Self>, query: Query) -> Result<Vec<Row>> {
        let (this, asked) = (self.clone(), Instant::now());
        // In a task, since a caller that is not being polled must not hold up the others.
        let reading = tokio::spawn(async move {
            let answer = this.answers.lock().entry(query.clone()).or_default().clone();
            let rows = this.share(&mut *answer.lock().await, &query, asked).await;
            let mut answers = this.answers.lock();
            if Arc::strong_count(&answer) == 2 {
                answers.remove(&query);
            }
            drop(answer);
            rows
        });
        reading.await.map_err(Failure::internal)?
    }

    async fn share(&self, answer: &mut Answer, query: &Query, asked: Instant) -> Result<Vec<Row>> {
        match answer {
            Some((at, rows)) if *at > asked => return rows.clone(),
            // In an outage, one who has waited for a failure need not wait for another.
            Some((_, Err(failure))) if asked.elapsed() > FRESH => return Err(failure.clone()),
            _ => {}
        }
        let (at, rows) = (Instant::now(), Box::pin(self.run(query.clone())).await);
        answer.insert((at, rows.map(|done| done.0))).1.clone()
    }

    pub(super) async fn close(&self) {
        self.turns.close();
        let closed = self.pool.close();
        self.kept.lock().clear();
        // It would wait for ever for a connection that was in use just now, and so has been kept.
        _ = tokio::time::timeout(Duration::from_secs(1), closed).await;
    }
}
