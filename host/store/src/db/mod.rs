//! The thin layer that lets one SQL text run on both databases.

mod error;
mod query;
mod row;
mod sqlite;

use std::{path::Path, time::Duration};

use cubby_types::{Listing, Page};
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use sqlx::{AssertSqlSafe, PgPool, Postgres, postgres::PgPoolOptions};

pub(crate) use self::{
    error::{damaged, explain, explain_io},
    query::{Json, Parameter, Query, query},
    row::Row,
};
use crate::Result;

pub(crate) enum Db {
    Sqlite(sqlite::Sqlite),
    Postgres(PgPool),
}

/// A transaction. Dropping it undoes its work.
pub(crate) enum Tx {
    Sqlite(sqlite::Member),
    Postgres(sqlx::Transaction<'static, Postgres>),
}

/// Runs a [`Query`] on an executor of either database.
macro_rules! run {
    ($query:expr, $method:ident, $executor:expr) => {{
        let mut prepared = sqlx::query(AssertSqlSafe($query.sql));
        for parameter in $query.parameters {
            prepared = match parameter {
                query::Parameter::Int(it) => prepared.bind(it),
                query::Parameter::Text(it) => prepared.bind(it),
                query::Parameter::Bytes(it) => prepared.bind(it),
            };
        }
        prepared.$method($executor).await.map_err(explain)
    }};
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
            Ok(self
                .row(query)
                .await?
                .map(|row| row.get::<Option<i64>>("n"))
                .transpose()?
                .flatten()
                .unwrap_or(0))
        }
    }
}

impl Source for &Db {
    async fn rows(self, query: Query) -> Result<Vec<Row>> {
        Ok(match self {
            Db::Sqlite(it) => {
                run!(query, fetch_all, &it.readers)?.into_iter().map(Row::Sqlite).collect()
            }
            Db::Postgres(it) => {
                run!(query, fetch_all, it)?.into_iter().map(Row::Postgres).collect()
            }
        })
    }
}

impl Source for &mut Tx {
    async fn rows(self, query: Query) -> Result<Vec<Row>> {
        Ok(match self {
            Tx::Sqlite(it) => {
                run!(query, fetch_all, it.connection()?)?.into_iter().map(Row::Sqlite).collect()
            }
            Tx::Postgres(it) => {
                run!(query, fetch_all, &mut **it)?.into_iter().map(Row::Postgres).collect()
            }
        })
    }
}

impl Db {
    pub(crate) async fn sqlite(path: &Path) -> Result<Self> {
        sqlite::Sqlite::open(path).await.map(Self::Sqlite)
    }

    pub(crate) async fn postgres(url: &str) -> Result<Self> {
        // A pool would retry until its timeout, and then hide why it could not connect.
        let options: sqlx::postgres::PgConnectOptions = url.parse().map_err(explain)?;
        let probe = sqlx::ConnectOptions::connect(&options).await.map_err(explain)?;
        sqlx::Connection::close(probe).await.map_err(explain)?;
        let pool =
            PgPoolOptions::new().max_connections(16).acquire_timeout(Duration::from_secs(10));
        Ok(Self::Postgres(pool.connect_lazy_with(options)))
    }

    pub(crate) async fn begin(&self) -> Result<Tx> {
        Ok(match self {
            Self::Sqlite(it) => Tx::Sqlite(it.begin().await?),
            Self::Postgres(it) => Tx::Postgres(it.begin().await.map_err(explain)?),
        })
    }

    /// Runs one statement as a transaction, and returns how many rows it changed.
    pub(crate) async fn write(&self, query: Query) -> Result<u64> {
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
            Self::Sqlite(it) => Snapshot::Sqlite(it.readers.begin().await.map_err(explain)?),
            Self::Postgres(it) => Snapshot::Postgres(
                it.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
                    .await
                    .map_err(explain)?,
            ),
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
    Sqlite(sqlx::Transaction<'static, sqlx::Sqlite>),
    Postgres(sqlx::Transaction<'static, Postgres>),
}

impl Snapshot {
    /// The rows of a table, one at a time.
    pub(crate) fn table(&mut self, name: &str) -> BoxStream<'_, Result<Row>> {
        let sql = AssertSqlSafe(format!("SELECT * FROM {name}"));
        match self {
            Self::Sqlite(it) => {
                sqlx::query(sql).fetch(&mut **it).map_ok(Row::Sqlite).map_err(explain).boxed()
            }
            Self::Postgres(it) => {
                sqlx::query(sql).fetch(&mut **it).map_ok(Row::Postgres).map_err(explain).boxed()
            }
        }
    }
}

impl Tx {
    /// Runs a statement, and returns how many rows it changed.
    pub(crate) async fn run(&mut self, query: Query) -> Result<u64> {
        Ok(match self {
            Self::Sqlite(it) => run!(query, execute, it.connection()?)?.rows_affected(),
            Self::Postgres(it) => run!(query, execute, &mut **it)?.rows_affected(),
        })
    }

    /// Runs statements that take no parameters.
    pub(crate) async fn script(&mut self, sql: String) -> Result<()> {
        let script = sqlx::raw_sql(AssertSqlSafe(sql));
        match self {
            Self::Sqlite(it) => script.execute(it.connection()?).await.map(drop),
            Self::Postgres(it) => script.execute(&mut **it).await.map(drop),
        }
        .map_err(explain)
    }

    /// Returns once the work is on disk.
    pub(crate) async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(it) => it.commit().await,
            Self::Postgres(it) => it.commit().await.map_err(explain),
        }
    }
}
