//! The thin layer that lets one SQL text run on both databases.

mod error;
mod postgres;
mod query;
mod read;
mod row;
mod shares;
mod sqlite;

use std::{path::Path, sync::Arc};

use cubby_budget::Urgency;
use cubby_types::{Failure, Listing, Page, Slug};
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use sqlx::{AssertSqlSafe, Executor};
use tokio::sync::OwnedSemaphorePermit;

pub(crate) use self::{
    error::{damaged, explain, explain_io},
    postgres::{Postgres, within},
    query::{Json, Parameter, Query, query},
    row::Row,
    shares::BATCH_BYTES,
};
use crate::Result;

pub(crate) enum Db {
    Sqlite(sqlite::Sqlite),
    Postgres(Arc<Postgres>),
}

/// A transaction. Dropping it undoes its work.
pub(crate) struct Tx {
    of: Transaction,
    /// Others may be waiting for its locks, so it does not wait for its tenant's turn.
    urgency: Urgency,
    share: Option<OwnedSemaphorePermit>,
}

enum Transaction {
    Sqlite(sqlite::Member),
    Postgres(Box<postgres::Transaction>),
}

/// Something that queries can be read from: the database, or a transaction on it.
pub(crate) trait Source: Send + Sized {
    fn rows(self, query: Query) -> impl Future<Output = Result<Vec<Row>>> + Send;

    fn row(self, query: Query) -> impl Future<Output = Result<Option<Row>>> + Send {
        async { Ok(self.rows(query).await?.into_iter().next()) }
    }

    /// The column `n` of a query that counts or sums. No row and NULL are 0.
    fn number(self, query: Query) -> impl Future<Output = Result<i64>> + Send {
        async {
            let row = self.row(query).await?;
            Ok(row.map(|row| row.get::<Option<i64>>("n")).transpose()?.flatten().unwrap_or(0))
        }
    }
}

impl Source for &Db {
    async fn rows(self, query: Query) -> Result<Vec<Row>> {
        self.read_counted(query).await
    }
}

impl Source for &mut Tx {
    async fn rows(self, query: Query) -> Result<Vec<Row>> {
        match &mut self.of {
            Transaction::Sqlite(it) => Ok(it.run(query).await?.0),
            Transaction::Postgres(it) => Ok(Box::pin(it.run(query)).await?.0),
        }
    }
}

impl Db {
    pub(crate) fn sqlite(path: &Path) -> Result<Self> {
        sqlite::Sqlite::open(path).map(Self::Sqlite)
    }

    pub(crate) async fn begin(&self) -> Result<Tx> {
        let urgency = Urgency::default();
        let of = match self {
            Self::Sqlite(it) => Transaction::Sqlite(it.begin().await?),
            Self::Postgres(it) => {
                Transaction::Postgres(postgres::Transaction::new(it.clone()).into())
            }
        };
        Ok(Tx { of, urgency, share: None })
    }

    /// A transaction that will write about so many `bytes` for `tenant`.
    pub(crate) async fn begin_for(&self, tenant: &Slug, bytes: usize) -> Result<Tx> {
        let share = match self {
            Self::Sqlite(it) => it.share(tenant, bytes).await?,
            Self::Postgres(_) => None,
        };
        Ok(Tx { share, ..self.begin().await? })
    }

    /// A transaction that may pause for long between its statements.
    pub(crate) async fn begin_slow(&self) -> Result<Tx> {
        let mut tx = self.begin().await?;
        if let Self::Postgres(_) = self {
            tx.script(postgres::BEGIN_SLOW.into()).await?;
        }
        Ok(tx)
    }

    /// Runs one statement as a transaction, and returns how many rows it changed.
    pub(crate) async fn write(&self, query: Query) -> Result<u64> {
        if let Self::Postgres(it) = self {
            let _urgency = Urgency::default();
            return Ok(Box::pin(it.run(query)).await?.1);
        }
        let mut tx = self.begin().await?;
        let changed = tx.run(query).await?;
        tx.commit().await.map(|()| changed)
    }

    /// A page of the rows of `query`, newest first. The query must end in its `WHERE` clause.
    pub(crate) async fn page(&self, query: Query, page: &Page) -> Result<Listing<Row>> {
        let query = query.and("id < ?", page.trail.as_deref()).then("ORDER BY id DESC LIMIT ?");
        let mut items = self.rows(query.bind(page.size() as i64 + 1)).await?;
        let more = items.len() > page.size();
        items.truncate(page.size());
        Ok(Listing {
            trail: items.last().filter(|_| more).map(|last| last.get("id")).transpose()?,
            items,
        })
    }

    /// A view of the whole database as it is now, which holds up no writer.
    pub(crate) async fn snapshot(&self) -> Result<Snapshot> {
        Ok(match self {
            Self::Sqlite(it) => Snapshot::Sqlite(it.snapshot()?),
            Self::Postgres(it) => {
                let begin = it.pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
                let mut begun = begin.await.map_err(explain)?;
                begun.execute(postgres::BEGIN_SLOW).await.map_err(explain)?;
                Snapshot::Postgres(begun)
            }
        })
    }

    /// Fails if the file is damaged. PostgreSQL's files are its server's business.
    pub(crate) async fn check(&self) -> Result<()> {
        match self {
            Self::Sqlite(it) => it.check().await,
            Self::Postgres(_) => Ok(()),
        }
    }

    pub(crate) async fn close(&self) {
        match self {
            Self::Sqlite(it) => it.close().await,
            Self::Postgres(it) => it.close().await,
        }
    }
}

pub(crate) enum Snapshot {
    Sqlite(sqlite::Snapshot),
    Postgres(sqlx::Transaction<'static, sqlx::Postgres>),
}

impl Snapshot {
    /// The rows of a table, one at a time.
    pub(crate) fn table(&mut self, name: &str) -> BoxStream<'_, Result<Row>> {
        let sql = format!("SELECT * FROM {name}");
        match self {
            Self::Sqlite(it) => it.rows(query(&sql)).boxed(),
            Self::Postgres(it) => {
                let rows = sqlx::query(AssertSqlSafe(sql)).fetch(&mut **it);
                rows.map_ok(Row::postgres).map_err(explain).boxed()
            }
        }
    }
}

impl Tx {
    /// Runs a statement, and returns how many rows it changed.
    pub(crate) async fn run(&mut self, query: Query) -> Result<u64> {
        match &mut self.of {
            Transaction::Sqlite(it) => Ok(it.run(query).await?.1),
            Transaction::Postgres(it) => Ok(Box::pin(it.run(query)).await?.1),
        }
    }

    /// Adds a write whose result is not needed. It may be done at one stroke with the guard and the
    /// additions next to it, so it must not read or change a row that one of those changes.
    pub(crate) async fn add(&mut self, query: Query) -> Result<()> {
        match &mut self.of {
            Transaction::Sqlite(it) => _ = it.run(query).await?,
            Transaction::Postgres(it) => it.hold(query),
        }
        Ok(())
    }

    /// Adds a statement that must give a row. If it does not, this or a later call on the
    /// transaction fails with `refusal`.
    pub(crate) async fn guard(&mut self, query: Query, refusal: Failure) -> Result<()> {
        match &mut self.of {
            Transaction::Sqlite(it) => it.run(query).await?.0.pop().map(drop).ok_or(refusal),
            Transaction::Postgres(it) => it.guard(query, refusal).await,
        }
    }

    /// Runs statements that take no parameters.
    pub(crate) async fn script(&mut self, sql: String) -> Result<()> {
        match &mut self.of {
            Transaction::Sqlite(it) => it.script(sql).await,
            Transaction::Postgres(it) => {
                let script = sqlx::raw_sql(AssertSqlSafe(sql));
                script.execute(it.connection().await?).await.map(drop).map_err(explain)
            }
        }
    }

    /// Returns once the work is on disk.
    pub(crate) async fn commit(self) -> Result<()> {
        let committed = match self.of {
            Transaction::Sqlite(it) => it.commit().await,
            Transaction::Postgres(it) => Box::pin(it.commit()).await,
        };
        drop((self.urgency, self.share));
        cubby_budget::wait_for_turn().await;
        committed
    }
}
