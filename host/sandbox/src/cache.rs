//! Compiled components on disk, by digest and engine settings.
//!
//! A file holds machine code and then its CRC-32. Only this host writes here, so the check is
//! against damage, not against an attacker.

use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, Write},
    path::PathBuf,
};

use cubby_types::Digest;
use wasmtime::{Engine, component::Component};

/// Past this the files that were written longest ago are removed.
const CAPACITY: u64 = 2 << 30;

pub(crate) struct Cache {
    folder: PathBuf,
    settings: u64,
}

impl Cache {
    pub(crate) fn new(folder: PathBuf, engine: &Engine) -> Self {
        let mut hasher = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut hasher);
        Self { folder, settings: hasher.finish() }
    }

    fn path(&self, digest: Digest) -> PathBuf {
        self.folder.join(format!("{}-{:016x}.cwasm", digest.hex(), self.settings))
    }

    /// The size of a component's code, or 0 if it is not here.
    pub(crate) fn size(&self, digest: Digest) -> usize {
        fs::metadata(self.path(digest)).map_or(0, |file| file.len() as usize)
    }

    pub(crate) fn get(&self, engine: &Engine, digest: Digest) -> Option<Component> {
        let file = fs::read(self.path(digest)).ok()?;
        let (code, checksum) = file.split_last_chunk()?;
        if crc32fast::hash(code) != u32::from_le_bytes(*checksum) {
            return None;
        }
        #[expect(unsafe_code, reason = "these are the bytes that `put` got from `serialize`")]
        unsafe { Component::deserialize(engine, code) }.ok()
    }

    /// A cache that can't be written costs time and nothing else.
    pub(crate) fn put(&self, digest: Digest, component: &Component) {
        let written = component
            .serialize()
            .map_err(io::Error::other)
            .and_then(|code| self.write(digest, &code));
        if let Err(error) = written.and_then(|()| self.trim()) {
            tracing::warn!("can't write the compile cache in {}: {error}", self.folder.display());
        }
    }

    pub(crate) fn remove(&self, digest: Digest) {
        _ = fs::remove_file(self.path(digest));
    }

    fn write(&self, digest: Digest, code: &[u8]) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(code)?;
        file.write_all(&crc32fast::hash(code).to_le_bytes())?;
        file.persist(self.path(digest))?;
        Ok(())
    }

    fn trim(&self) -> io::Result<()> {
        let files = fs::read_dir(&self.folder)?.filter_map(|entry| {
            let entry = entry.ok()?;
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        });
        let mut files: Vec<_> = files.collect();
        files.sort_unstable();
        let mut total = 0;
        for (_, size, path) in files.into_iter().rev() {
            total += size;
            if total > CAPACITY {
                // Another process may be trimming too.
                _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}
