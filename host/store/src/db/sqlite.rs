//! SQLite, with commits grouped.
//!
//! Writers take turns on one connection. One that is done queues again to commit, behind all who
//! are waiting to write. They join its transaction, each under a savepoint, and one sync serves all.

use std::{
    path::Path,
    sync::{Arc, OnceLock},
    time::Duration,
};

use cubby_types::Failure;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Executor, SqliteConnection, SqlitePool,
    sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous},
};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::explain;
use crate::Result;

pub(crate) struct Sqlite {
    pub(super) readers: SqlitePool,
    writer: Arc<Mutex<Writer>>,
}

struct Writer {
    connection: Option<SqliteConnection>,
    /// The open transaction, if any has finished work in it.
    group: Option<Group>,
    members: u64,
}

/// How a transaction ended, once it has.
type Group = Arc<OnceLock<Result<()>>>;

impl Sqlite {
    pub(super) async fn open(path: &Path) -> Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(30))
            .statement_cache_capacity(256)
            .pragma("temp_store", "memory")
            .pragma("secure_delete", "fast")
            .pragma("journal_size_limit", "8388608")
            .disable_statement_logging();
        let connection = Some(options.connect().await.map_err(explain)?);
        let readers = SqlitePoolOptions::new()
            .max_connections(4)
            .test_before_acquire(false)
            .connect_lazy_with(options);
        Ok(Self {
            readers,
            writer: Arc::new(Mutex::new(Writer { connection, group: None, members: 0 })),
        })
    }

    /// Switches a new file to write-ahead logging, which it then remembers.
    pub(crate) async fn use_wal(&self) -> Result<()> {
        self.writer.lock().await.run("PRAGMA journal_mode = WAL".into()).await
    }

    pub(super) async fn begin(&self) -> Result<Member> {
        let mut writer = self.writer.clone().lock_owned().await;
        writer.members = if writer.group.is_some() { writer.members + 1 } else { 0 };
        let sql = if writer.group.is_some() {
            format!("SAVEPOINT s{}", writer.members)
        } else {
            "BEGIN IMMEDIATE".into()
        };
        let mut member = Member { writer: Some(writer), begun: false };
        member.writer()?.run(sql).await?;
        member.begun = true;
        Ok(member)
    }

    /// The last connection to close folds the log into the file, and removes it.
    pub(super) async fn close(&self) {
        self.readers.close().await;
        if let Some(connection) = self.writer.lock().await.connection.take() {
            _ = sqlx::Connection::close(connection).await;
        }
    }
}

impl Writer {
    fn connection(&mut self) -> Result<&mut SqliteConnection> {
        self.connection.as_mut().ok_or_else(|| explain(sqlx::Error::PoolClosed))
    }

    async fn run(&mut self, sql: String) -> Result<()> {
        self.connection()?.execute(sqlx::query(AssertSqlSafe(sql))).await.map(drop).map_err(explain)
    }

    async fn end_group(&mut self, result: Result<()>) {
        if result.is_err() {
            // It fails if SQLite has rolled back by itself, as it may on a full disk.
            _ = self.run("ROLLBACK".into()).await;
        }
        if let Some(group) = self.group.take() {
            _ = group.set(result);
        }
    }
}

/// One writer's part of a transaction.
pub(crate) struct Member {
    writer: Option<OwnedMutexGuard<Writer>>,
    begun: bool,
}

impl Member {
    fn writer(&mut self) -> Result<&mut Writer> {
        self.writer.as_deref_mut().ok_or_else(|| Failure::internal("the transaction has ended"))
    }

    pub(super) fn connection(&mut self) -> Result<&mut SqliteConnection> {
        self.writer()?.connection()
    }

    pub(super) async fn commit(mut self) -> Result<()> {
        let group = self.writer()?.group.get_or_insert_default().clone();
        let Some(queue) = self.writer.take().map(|turn| OwnedMutexGuard::mutex(&turn).clone())
        else {
            return Ok(());
        };
        // In a task of its own, so that the transaction ends even if the caller goes away.
        let committed = tokio::spawn(async move {
            let mut writer = queue.lock().await;
            if group.get().is_none() {
                let result = writer.run("COMMIT".into()).await;
                writer.end_group(result).await;
            }
            group.get().cloned().unwrap_or(Ok(()))
        });
        committed.await.map_err(Failure::internal)?
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let (Some(mut writer), Ok(runtime)) =
            (self.writer.take(), tokio::runtime::Handle::try_current())
        else {
            return;
        };
        let begun = self.begun;
        runtime.spawn(async move {
            if writer.group.is_none() {
                _ = writer.run("ROLLBACK".into()).await;
            } else if begun {
                let savepoint = writer.members;
                if writer.run(format!("ROLLBACK TO s{savepoint}")).await.is_err() {
                    let lost = std::io::Error::from(std::io::ErrorKind::StorageFull);
                    writer.end_group(Err(super::explain_io("the store", lost))).await;
                }
            }
        });
    }
}
