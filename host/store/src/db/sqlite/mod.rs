//! SQLite.
//!
//! Most statements take a few microseconds, which is less than handing one to another thread does.
//! So they run where they are called, and only the long ones go to a thread that may block.

mod writer;

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use cubby_budget::Urgency;
use cubby_types::{Failure, Slug};
use futures::{Stream, stream};
use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode, config::DbConfig, ffi, types::ValueRef};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

pub(crate) use self::writer::Member;
use self::writer::Writer;
use super::{
    Parameter, Query, Row,
    error::explain_sqlite,
    read::{SHORT_BYTES, size},
    shares::{BATCH_BYTES, SLIGHT_BYTES, Shares},
};
use crate::Result;

/// How long to wait for another process that is writing.
const PATIENCE: Duration = Duration::from_secs(30);
/// A read that takes more of SQLite's instructions is a long one.
const SHORT_STEPS: i32 = 50_000;
const FOLD_EVERY_BYTES: usize = 2 * BATCH_BYTES;
const LONG_READS_AT_A_TIME: usize = 4;

pub(crate) struct Sqlite {
    path: PathBuf,
    idle: Mutex<Vec<Link>>,
    long_reads: Arc<Semaphore>,
    shares: Shares,
    /// About how much has been written since the log was last folded into the file.
    unfolded: AtomicUsize,
    writer: Arc<tokio::sync::Mutex<Writer>>,
}

/// A connection.
struct Link {
    connection: Connection,
    /// Has a statement interrupted if it turns out to be long.
    hurried: Arc<AtomicBool>,
}

impl Link {
    fn open(path: &Path) -> rusqlite::Result<Self> {
        let (mut connection, hurried) = (Connection::open(path)?, Arc::<AtomicBool>::default());
        let is_hurried = hurried.clone();
        connection.progress_handler(SHORT_STEPS, Some(move || is_hurried.load(Relaxed)))?;
        connection.busy_timeout(PATIENCE)?;
        connection.set_prepared_statement_cache_capacity(256);
        // Or a statement that a partial index might serve is compiled again for each new value.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        connection.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY; \
             PRAGMA secure_delete = FAST; PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 33554432",
        )?;
        Ok(Self { connection, hurried })
    }

    /// Copies the log into the file, and syncs that. SQLite itself syncs it only after a copy during
    /// which nobody has written, and so would leave many megabytes to one unlucky commit.
    fn fold_log(&self) -> rusqlite::Result<()> {
        self.connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?;
        let mut file = std::ptr::null_mut::<ffi::sqlite3_file>();
        // Through SQLite's own handle, since closing another would release its locks.
        #[expect(
            unsafe_code,
            reason = "the file belongs to this open connection, which no other thread is using"
        )]
        let code = unsafe {
            let (connection, answer) = (self.connection.handle(), (&raw mut file).cast());
            ffi::sqlite3_file_control(
                connection,
                c"main".as_ptr(),
                ffi::SQLITE_FCNTL_FILE_POINTER,
                answer,
            );
            let sync = file.as_ref().and_then(|it| it.pMethods.as_ref()?.xSync);
            sync.map_or(ffi::SQLITE_OK, |sync| sync(file, ffi::SQLITE_SYNC_NORMAL))
        };
        match code {
            ffi::SQLITE_OK => Ok(()),
            code => Err(rusqlite::Error::SqliteFailure(ffi::Error::new(code), None)),
        }
    }

    /// `None` if the read has turned out to be a long one.
    fn short_read(&self, query: &Query) -> rusqlite::Result<Option<Vec<Row>>> {
        self.hurried.store(true, Relaxed);
        let rows = all_rows(&self.connection, query, SHORT_BYTES);
        self.hurried.store(false, Relaxed);
        match rows {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::OperationInterrupted) => {
                Ok(None)
            }
            // More may be wanted than a short read gives.
            Ok(rows) if query.room != Some(SHORT_BYTES) && size(&rows) > SHORT_BYTES => Ok(None),
            rows => rows.map(Some),
        }
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::internal)
}

/// Runs `query`, and hands each row to `take` until that returns `false`.
fn each_row(
    connection: &Connection,
    query: &Query,
    mut take: impl FnMut(Row) -> bool,
) -> rusqlite::Result<()> {
    let mut statement = connection.prepare_cached(&query.for_sqlite())?;
    for (parameter, at) in query.parameters.iter().zip(1..=statement.parameter_count()) {
        match parameter {
            Parameter::Int(it) => statement.raw_bind_parameter(at, it),
            Parameter::Text(it) => statement.raw_bind_parameter(at, it),
            Parameter::Bytes(it) => statement.raw_bind_parameter(at, it),
        }?;
    }
    let (mut rows, mut names) = (statement.raw_query(), None::<Arc<[String]>>);
    while let Some(row) = rows.next()? {
        let names =
            names.get_or_insert_with(|| row.as_ref().column_names().map(Into::into).collect());
        let values = (0..names.len()).map(|at| {
            Ok(match row.get_ref(at)? {
                ValueRef::Integer(it) => Parameter::Int(Some(it)),
                ValueRef::Text(it) => Parameter::Text(Some(String::from_utf8_lossy(it).into())),
                ValueRef::Blob(it) => Parameter::Bytes(Some(it.into())),
                ValueRef::Null | ValueRef::Real(_) => Parameter::Int(None),
            })
        });
        if !take(Row::sqlite(names.clone(), values.collect::<rusqlite::Result<_>>()?)) {
            break;
        }
    }
    Ok(())
}

/// The rows of `query`, up to the one that takes them past `room` bytes.
fn all_rows(connection: &Connection, query: &Query, room: usize) -> rusqlite::Result<Vec<Row>> {
    let (mut rows, mut bytes) = (Vec::new(), 0);
    each_row(connection, query, |row| {
        bytes += row.size();
        rows.push(row);
        bytes <= room
    })?;
    Ok(rows)
}

impl Sqlite {
    pub(super) fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            path: path.into(),
            idle: Mutex::default(),
            shares: Shares::default(),
            unfolded: AtomicUsize::new(0),
            long_reads: Arc::new(Semaphore::new(LONG_READS_AT_A_TIME)),
            writer: Arc::new(Writer::new(Link::open(path).map_err(explain_sqlite)?).into()),
        })
    }

    /// Switches the file to write-ahead logging, which it then remembers.
    pub(crate) async fn use_wal(&self) -> Result<()> {
        self.writer.lock().await.patiently("PRAGMA journal_mode = WAL")
    }

    /// Waits until `tenant` may write so many `bytes`. Whoever writes much also folds the log into the
    /// file, beside the other writers, so that no commit has much of that to do.
    pub(super) async fn share(
        &self,
        tenant: &Slug,
        bytes: usize,
    ) -> Result<Option<OwnedSemaphorePermit>> {
        if bytes < SLIGHT_BYTES {
            return Ok(None);
        }
        if self.unfolded.fetch_add(bytes, Relaxed) < FOLD_EVERY_BYTES {
            return Ok(self.shares.take(tenant, bytes).await);
        }
        self.unfolded.store(0, Relaxed);
        let whole = self.shares.take(tenant, BATCH_BYTES).await;
        self.at_length(Link::fold_log).await.map(|()| whole)
    }

    /// Fails unless the file's pages and indexes are all as they should be.
    pub(super) async fn check(&self) -> Result<()> {
        let found = self.read(super::query("PRAGMA integrity_check(1)").long()).await?;
        match found.first().map(|row| row.get::<String>("integrity_check")).transpose()? {
            Some(verdict) if verdict == "ok" => Ok(()),
            fault => Err(super::damaged(fault.unwrap_or_default())),
        }
    }

    fn reader(&self) -> rusqlite::Result<Link> {
        let idle = self.idle.lock().pop();
        idle.map_or_else(|| Link::open(&self.path), Ok)
    }

    fn short_read(&self, query: &Query) -> rusqlite::Result<Option<Vec<Row>>> {
        // Every commit empties the caches of the other connections, so the writer's is the quickest.
        if let Ok(writer) = self.writer.try_lock()
            && let Some(link) = writer.idle()
        {
            return link.connection.busy_timeout(PATIENCE).and_then(|()| link.short_read(query));
        }
        let reader = self.reader()?;
        let rows = reader.short_read(query);
        self.idle.lock().push(reader);
        rows
    }

    pub(super) async fn read(&self, query: Query) -> Result<Vec<Row>> {
        tokio::task::consume_budget().await;
        if !query.is_long()
            && let Some(rows) = self.short_read(&query).map_err(explain_sqlite)?
        {
            return Ok(rows);
        }
        let room = query.room.unwrap_or(usize::MAX);
        self.at_length(move |reader| all_rows(&reader.connection, &query, room)).await
    }

    /// Does `work` with a connection that is not the writer's, on a thread that may block.
    async fn at_length<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Link) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let _urgency = Urgency::default();
        let turn = self.long_reads.clone().acquire_owned().await;
        let reader = self.reader().map_err(explain_sqlite)?;
        let (done, reader, _turn) = blocking(move || (work(&reader), reader, turn)).await?;
        self.idle.lock().push(reader);
        done.map_err(explain_sqlite)
    }

    pub(super) async fn begin(&self) -> Result<Member> {
        Member::join(self.writer.clone().lock_owned().await).await
    }

    pub(super) fn snapshot(&self) -> Result<Snapshot> {
        let connection = Link::open(&self.path).map_err(explain_sqlite)?.connection;
        connection.execute_batch("BEGIN").map_err(explain_sqlite)?;
        Ok(Snapshot(Arc::new(connection.into())))
    }

    /// The last connection to close folds the log into the file, and removes it.
    pub(super) async fn close(&self) {
        self.idle.lock().clear();
        self.writer.lock().await.close();
    }
}

/// A connection that sees the store as it was at its first read.
pub(crate) struct Snapshot(Arc<Mutex<Connection>>);

impl Snapshot {
    pub(super) fn rows(&self, query: Query) -> impl Stream<Item = Result<Row>> + use<> {
        let (connection, (send, mut rows)) = (self.0.clone(), mpsc::channel(4));
        tokio::task::spawn_blocking(move || {
            let read =
                each_row(&connection.lock(), &query, |row| send.blocking_send(Ok(row)).is_ok());
            _ = read.map_err(|error| send.blocking_send(Err(explain_sqlite(error))));
        });
        stream::poll_fn(move |context| rows.poll_recv(context))
    }
}
