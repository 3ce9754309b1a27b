//! Which hosts are alive.
//!
//! A host holds a lock that its death releases: on a file beside an SQLite store, or an advisory
//! lock on a PostgreSQL connection. So the runs of a killed host can be taken over at once, with
//! no heartbeat to wait out. A wrong guess does no harm, since every write is fenced.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::PathBuf,
};

use cubby_types::{Digest, HostId};
use sqlx::{Connection, PgConnection};
use tokio::sync::Mutex;

use crate::{
    Result,
    db::{Db, Source, explain, explain_io, query},
};

pub(crate) struct Presence {
    pub(crate) id: HostId,
    folder: PathBuf,
    lock: Mutex<Option<Lock>>,
}

enum Lock {
    File(#[expect(dead_code, reason = "held for its lock")] File),
    Connection(PgConnection),
}

fn lock_number(host: HostId) -> i64 {
    u128::from_le_bytes(Digest::of(host.to_string()).half()) as i64
}

impl Presence {
    pub(crate) fn by_files(folder: PathBuf) -> Self {
        Self { id: HostId::generate(), folder, lock: Mutex::new(None) }
    }

    pub(crate) fn by_connection() -> Self {
        Self::by_files(PathBuf::new())
    }

    fn file(&self, host: HostId) -> PathBuf {
        self.folder.join(host.to_string())
    }

    /// Takes this host's lock, unless it has it. A command that only reads never does.
    pub(crate) async fn announce(&self, db: &Db) -> Result<HostId> {
        let mut lock = self.lock.lock().await;
        if lock.is_none() {
            *lock = Some(match db {
                Db::Sqlite(_) => {
                    let locked = File::create(self.file(self.id))
                        .and_then(|file| file.lock().map(|()| file));
                    Lock::File(locked.map_err(|error| explain_io(self.folder.display(), error))?)
                }
                Db::Postgres(pool) => {
                    let mut connection = pool.acquire().await.map_err(explain)?.detach();
                    let locking =
                        sqlx::query("SELECT pg_advisory_lock($1)").bind(lock_number(self.id));
                    locking.execute(&mut connection).await.map_err(explain)?;
                    Lock::Connection(connection)
                }
            });
        }
        Ok(self.id)
    }

    pub(crate) async fn is_alive(&self, db: &Db, host: HostId) -> Result<bool> {
        if let Db::Postgres(_) = db {
            let free = query("SELECT COUNT(*) AS n WHERE pg_try_advisory_xact_lock_shared(?)");
            return Ok(db.number(free.bind(lock_number(host))).await? == 0);
        }
        let path = self.file(host);
        match File::open(&path).map_err(TryLockError::Error).and_then(|file| file.try_lock_shared())
        {
            Err(TryLockError::WouldBlock) => Ok(true),
            Err(TryLockError::Error(error)) if error.kind() != io::ErrorKind::NotFound => {
                Err(explain_io(path.display(), error))
            }
            _ => {
                _ = fs::remove_file(path);
                Ok(false)
            }
        }
    }

    pub(crate) async fn leave(&self) {
        match self.lock.lock().await.take() {
            Some(Lock::File(_)) => _ = fs::remove_file(self.file(self.id)),
            Some(Lock::Connection(connection)) => _ = connection.close().await,
            None => {}
        }
    }
}
