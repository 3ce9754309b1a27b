//! Where the master key comes from, and the files that hold it.
//!
//! While the key is being changed, the next one is in a file beside the current one. The store
//! says which of the two holds, so the change can be cut off at any point.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{MasterKey, Result, db::explain_io, master_key::wrong_key};

/// Where the master key comes from.
#[derive(Clone)]
pub enum KeySource {
    /// It is kept elsewhere.
    Given(MasterKey),
    /// A file for its owner's eyes only, which is made along with a new store.
    File(PathBuf),
}

impl KeySource {
    /// The key for a store that is being made.
    pub(crate) fn for_new_store(&self) -> Result<MasterKey> {
        let path = match self {
            Self::Given(key) => return Ok(key.clone()),
            Self::File(path) => path,
        };
        if read(path)?.is_none() {
            match write(path, &MasterKey::generate(), false) {
                // Of two commands that start together, the first one's key holds.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                written => written.map_err(|error| explain_io(path.display(), error))?,
            }
        }
        read(path)?.ok_or_else(wrong_key)
    }

    /// The key of the store that has this `check`.
    pub(crate) fn matching(&self, check: &[u8]) -> Result<MasterKey> {
        let path = match self {
            Self::Given(key) => return key.verify(check).map(|()| key.clone()),
            Self::File(path) => path,
        };
        let fitting = |path: &Path| read(path).map(|it| it.filter(|key| key.verify(check).is_ok()));
        if let Some(key) = fitting(path)? {
            return Ok(key);
        }
        let next = fitting(&beside(path, "new"))?.ok_or_else(wrong_key)?;
        self.finish_change(&next).map(|_| next)
    }

    /// Puts the key that the store is about to get on disk.
    pub(crate) fn begin_change(&self, next: &MasterKey) -> Result<()> {
        let Self::File(path) = self else { return Ok(()) };
        let path = beside(path, "new");
        write(&path, next, true).map_err(|error| explain_io(path.display(), error))
    }

    /// Makes `next` the current key. Returns where the last is kept, which older backups need.
    pub(crate) fn finish_change(&self, next: &MasterKey) -> Result<Option<PathBuf>> {
        let Self::File(path) = self else { return Ok(None) };
        let save =
            |path: &Path, key| write(path, key, true).map_err(|it| explain_io(path.display(), it));
        let last = read(path)?.filter(|last| last.fingerprint() != next.fingerprint());
        let kept = last.as_ref().map(|last| {
            let kept = beside(path, &format!("old-{}", last.fingerprint()));
            save(&kept, last).map(|()| kept)
        });
        let kept = kept.transpose()?;
        save(path, next)?;
        // One that stays is only a second copy.
        _ = fs::remove_file(beside(path, "new"));
        Ok(kept)
    }
}

fn beside(path: &Path, ending: &str) -> PathBuf {
    path.with_added_extension(ending)
}

fn read(path: &Path) -> Result<Option<MasterKey>> {
    match fs::read_to_string(path) {
        Ok(text) => MasterKey::parse(&text.into()).map(Some),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(explain_io(path.display(), error)),
    }
}

fn write(path: &Path, key: &MasterKey, may_replace: bool) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", key.to_hex())?;
    file.as_file().sync_all()?;
    if may_replace { file.persist(path) } else { file.persist_noclobber(path) }?;
    sync_folder(folder)
}

/// Makes the names in a folder last through a power cut.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { fs::File::open(folder)?.sync_all() } else { Ok(()) }
}
