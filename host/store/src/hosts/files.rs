//! The processes that share an SQLite store.
//!
//! Each holds a lock on a file, which its death releases. So the runs of a killed process can be
//! taken over at once, with no heartbeat to wait out.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::PathBuf,
};

use cubby_types::{HostId, RunId, Scope, Slug, Timestamp};
use parking_lot::Mutex;

use crate::{
    Result,
    db::{Db, Query, Source, explain_io, query},
    leases::UNDER_WAY,
};

pub(crate) struct Files {
    id: HostId,
    folder: PathBuf,
    lock: Mutex<Option<File>>,
}

impl Files {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { id: HostId::generate(), folder, lock: Mutex::default() }
    }

    fn file(&self, host: HostId) -> PathBuf {
        self.folder.join(host.to_string())
    }

    pub(super) fn announce(&self) -> Result<HostId> {
        let mut lock = self.lock.lock();
        if lock.is_none() {
            let locked =
                File::create(self.file(self.id)).and_then(|file| file.lock().map(|()| file));
            *lock = Some(locked.map_err(|error| explain_io(self.folder.display(), error))?);
        }
        Ok(self.id)
    }

    pub(super) fn leave(&self) {
        if let Some(_held) = self.lock.lock().take() {
            _ = fs::remove_file(self.file(self.id));
        }
    }

    /// Whether `host` is another process, and alive.
    pub(crate) fn is_rival(&self, host: HostId) -> Result<bool> {
        let path = self.file(host);
        match File::open(&path).map_err(TryLockError::Error).and_then(|file| file.try_lock_shared())
        {
            Err(TryLockError::WouldBlock) => Ok(host != self.id),
            Err(TryLockError::Error(error)) if error.kind() != io::ErrorKind::NotFound => {
                Err(explain_io(path.display(), error))
            }
            _ => {
                _ = fs::remove_file(path);
                Ok(false)
            }
        }
    }

    pub(super) fn has_rivals(&self) -> Result<bool> {
        let files =
            fs::read_dir(&self.folder).map_err(|error| explain_io(self.folder.display(), error))?;
        let mut hosts = files.filter_map(|file| file.ok()?.file_name().to_str()?.parse().ok());
        hosts.try_fold(false, |found, host| Ok(found || self.is_rival(host)?))
    }

    /// Adds up to `limit` runs that are not among those `found`.
    pub(super) async fn add_due_runs(
        &self,
        db: &Db,
        limit: usize,
        busy: &[Slug],
        found: &mut Vec<(Scope, RunId)>,
    ) -> Result<()> {
        let due = || query("SELECT $owner, id FROM runs WHERE due_at <= ?").bind(Timestamp::now());
        let others = query(&format!(
            "SELECT DISTINCT host FROM runs INDEXED BY runs_under_way WHERE {UNDER_WAY} AND host <> ?"
        ));
        let mut searches = Vec::new();
        for row in db.rows(others.bind(self.id)).await? {
            let host: HostId = row.get("host")?;
            if !self.is_rival(host)? {
                searches.push(due().and("host = ?", Some(host)));
            }
        }
        searches.push(busy.iter().fold(due().then("AND host IS NULL"), |runs, tenant| {
            runs.and("(tenant <> ? OR cancelled = 1)", Some(tenant))
        }));
        let most = found.len() + limit;
        for search in searches {
            for row in db.rows(search.then("ORDER BY due_at LIMIT ?").bind(most as u64)).await? {
                let run = row.get("id")?;
                if found.len() < most && found.iter().all(|(_, known)| *known != run) {
                    found.push((row.scope()?, run));
                }
            }
        }
        Ok(())
    }

    pub(super) fn own_runs(&self, since: Timestamp) -> Query {
        query("SELECT id, epoch FROM runs WHERE host = ? AND due_at <= ?").bind(self.id).bind(since)
    }
}
