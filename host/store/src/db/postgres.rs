//! PostgreSQL.
//!
//! Round trips are most of what a small transaction costs. So statements whose results nobody
//! waits for are held back and sent as one, and a transaction of only such needs no `BEGIN`.

use std::time::Duration;

use cubby_types::{Code, Failure};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, PgConnection, PgPool, Postgres,
    postgres::{PgArguments, PgConnectOptions, PgPoolOptions},
};

use super::{Parameter, Query, Row, explain};
use crate::Result;

const CONNECTIONS: u32 = 16;
/// How long a request waits for a connection before it is told that the store is out of reach.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// Past this, a connection that gives no answer is taken to be cut.
const ANSWER_TIME: Duration = Duration::from_secs(120);

/// A host that is frozen within a transaction must not keep its locks, and a commit must be on disk
/// when it is answered, whatever the server's defaults are.
const SESSION: &str = "SET idle_in_transaction_session_timeout = '5s'; \
    SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// For a transaction that may well pause, and that no host waits for in its daily work.
pub(super) const BEGIN_SLOW: &str = "SET LOCAL idle_in_transaction_session_timeout = 0";

pub(crate) async fn connect(url: &str) -> Result<PgPool> {
    let options = url.parse::<PgConnectOptions>().map_err(explain)?.disable_statement_logging();
    // A pool would retry until its timeout, and then hide why it could not connect.
    within(2 * CONNECT_TIME, async { options.connect().await?.close().await }).await?;
    let pool = PgPoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(CONNECT_TIME)
        .after_connect(|connection, _| {
            Box::pin(async { sqlx::raw_sql(SESSION).execute(connection).await.map(drop) })
        })
        .test_before_acquire(false)
        .before_acquire(|connection, about| {
            let just_used = about.idle_for < Duration::from_millis(100);
            Box::pin(async move { Ok(just_used || connection.ping().await.is_ok()) })
        });
    Ok(pool.connect_lazy_with(options))
}

pub(crate) async fn within<T>(
    time: Duration,
    work: impl Future<Output = sqlx::Result<T>>,
) -> Result<T> {
    let silent = |_| Code::UNAVAILABLE.because("the database does not answer").retryable();
    tokio::time::timeout(time, work).await.map_err(silent)?.map_err(explain)
}

fn prepare(query: Query) -> sqlx::query::Query<'static, Postgres, PgArguments> {
    let bind = |prepared: sqlx::query::Query<'static, _, _>, parameter| match parameter {
        Parameter::Int(it) => prepared.bind(it),
        Parameter::Text(it) => prepared.bind(it),
        Parameter::Bytes(it) => prepared.bind(it),
    };
    query.parameters.into_iter().fold(sqlx::query(AssertSqlSafe(query.sql)), bind)
}

pub(super) async fn rows(from: impl sqlx::PgExecutor<'_>, query: Query) -> Result<Vec<Row>> {
    let rows = within(ANSWER_TIME, prepare(query).fetch_all(from)).await?;
    Ok(rows.into_iter().map(Row::Postgres).collect())
}

/// Returns how many rows the statement changed.
pub(super) async fn run(on: impl sqlx::PgExecutor<'_>, query: Query) -> Result<u64> {
    Ok(within(ANSWER_TIME, prepare(query).execute(on)).await?.rows_affected())
}

/// A transaction, which begins only if it has to.
pub(crate) struct Transaction {
    pool: PgPool,
    begun: Option<sqlx::Transaction<'static, Postgres>>,
    held: Held,
}

#[derive(Default)]
struct Held {
    /// One that must give a row, and what it means if it does not.
    guard: Option<(Query, Failure)>,
    statements: Vec<Query>,
}

impl Held {
    async fn send(self, on: impl sqlx::PgExecutor<'_>) -> Result<()> {
        let (guard, refusal) = self.guard.unzip();
        // The guard runs first, and with no row its division by zero undoes the whole statement.
        let last = if guard.is_some() { "SELECT 1 / COUNT(*) FROM part0" } else { "SELECT 1" };
        let parts: Vec<_> = guard.into_iter().chain(self.statements).collect();
        if parts.is_empty() {
            return Ok(());
        }
        let sent = async {
            match (prepare(Query::joined(parts, last)).execute(on).await, refusal) {
                (Err(sqlx::Error::Database(error)), Some(refusal))
                    if error.code().as_deref() == Some("22012") =>
                {
                    Ok(Err(refusal))
                }
                (sent, _) => sent.map(|_| Ok(())),
            }
        };
        within(ANSWER_TIME, sent).await?
    }
}

impl Transaction {
    pub(super) fn new(pool: PgPool) -> Self {
        Self { pool, begun: None, held: Held::default() }
    }

    pub(super) fn hold(&mut self, statement: Query) {
        self.held.statements.push(statement);
    }

    pub(super) async fn guard(&mut self, statement: Query, refusal: Failure) -> Result<()> {
        if self.held.guard.is_some() || !self.held.statements.is_empty() {
            self.connection().await?;
        }
        self.held.guard = Some((statement, refusal));
        Ok(())
    }

    /// The connection, once all that was held back has been done.
    pub(super) async fn connection(&mut self) -> Result<&mut PgConnection> {
        let begun = match self.begun.take() {
            Some(begun) => begun,
            None => within(ANSWER_TIME, self.pool.begin()).await?,
        };
        let connection = &mut **self.begun.insert(begun);
        std::mem::take(&mut self.held).send(&mut *connection).await?;
        Ok(connection)
    }

    pub(super) async fn commit(self) -> Result<()> {
        let Some(mut begun) = self.begun else { return self.held.send(&self.pool).await };
        self.held.send(&mut *begun).await?;
        within(ANSWER_TIME, begun.commit()).await
    }
}
