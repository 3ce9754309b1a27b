//! The thin layer that lets one SQL text run on both databases.

mod error;
mod postgres;
mod query;
mod row;
mod sqlite;

use std::{path::Path, sync::Arc};

use cubby_types::{Failure, Listing, Page};
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use sqlx::{AssertSqlSafe, Executor};

pub(crate) use self::{
    error::{damaged, explain, explain_io},
    postgres::{Postgres, within},
    query::{Json, Parameter, Query, query},
    row::Row,
};
use crate::Result;

pub(crate) enum Db {
    Sqlite(sqlite::Sqlite),
    Postgres(Arc<Postgres>),
}

/// A transaction. Dropping it undoes its work.
pub(crate) enum Tx {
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
        match self {
            Db::Sqlite(it) => it.read(query).await,
            Db::Postgres(it) => it.read(query).await,
        }
    }
}

impl Source for &mut Tx {
    async fn rows(self, query: Query) -> Result<Vec<Row>> {
        match self {
            Tx::Sqlite(it) => Ok(it.run(query).await?.0),
            Tx::Postgres(it) => Ok(Box::pin(it.run(query)).await?.0),
        }
    }
}

impl Db {
    pub(crate) fn sqlite(path: &Path) -> Result<Self> {
        sqlite::Sqlite::open(path).map(Self::Sqlite)
    }

    pub(crate) async fn begin(&self) -> Result<Tx> {
        Ok(match self {
            Self::Sqlite(it) => Tx::Sqlite(it.begin().await?),
            Self::Postgres(it) => Tx::Postgres(postgres::Transaction::new(it.clone()).into()),
        })
    }

    /// A transaction that may pause for long between its statements.
    pub(crate) async fn begin_slow(&self) -> Result<Tx> {
        let mut tx = self.begin().await?;
        if let Tx::Postgres(_) = tx {
            tx.script(postgres::BEGIN_SLOW.into()).await?;
        }
        Ok(tx)
    }

    /// Runs one statement as a transaction, and returns how many rows it changed.
    pub(crate) async fn write(&self, query: Query) -> Result<u64> {
        if let Self::Postgres(it) = self {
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
                rows.map_ok(|row| Row::Postgres(row.into())).map_err(explain).boxed()
            }
        }
    }
}

impl Tx {
    /// Runs a statement, and returns how many rows it changed.
    pub(crate) async fn run(&mut self, query: Query) -> Result<u64> {
        match self {
            Self::Sqlite(it) => Ok(it.run(query).await?.1),
            Self::Postgres(it) => Ok(Box::pin(it.run(query)).await?.1),
        }
    }

    /// Adds a write whose result is not needed. It may be done at one stroke with the guard and the
    /// additions next to it, so it must not read or change a row that one of those changes.
    pub(crate) async fn add(&mut self, query: Query) -> Result<()> {
        match self {
            Self::Sqlite(it) => _ = it.run(query).await?,
            Self::Postgres(it) => it.hold(query),
        }
        Ok(())
    }

    /// Adds a statement that must give a row. If it does not, this or a later call on the
    /// transaction fails with `refusal`.
    pub(crate) async fn guard(&mut self, query: Query, refusal: Failure) -> Result<()> {
        match self {
            Self::Sqlite(it) => it.run(query).await?.0.pop().map(drop).ok_or(refusal),
            Self::Postgres(it) => it.guard(query, refusal).await,
        }
    }

    /// Runs statements that take no parameters.
    pub(crate) async fn script(&mut self, sql: String) -> Result<()> {
        match self {
            Self::Sqlite(it) => it.script(sql).await,
            Self::Postgres(it) => {
                let script = sqlx::raw_sql(AssertSqlSafe(sql));
                script.execute(it.connection().await?).await.map(drop).map_err(explain)
            }
        }
    }

    /// Returns once the work is on disk.
    pub(crate) async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(it) => it.commit().await,
            Self::Postgres(it) => Box::pin(it.commit()).await,
        }
    }
}
