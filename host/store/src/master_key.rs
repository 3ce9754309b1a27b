//! The key under which secrets are encrypted at rest.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use base64::prelude::{BASE64_STANDARD, Engine};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use cubby_types::{Code, Failure, Secret};

use crate::{Result, db::explain_io};

/// An XChaCha20-Poly1305 key.
#[derive(Clone)]
pub struct MasterKey(XChaCha20Poly1305);

impl MasterKey {
    /// Reads 32 bytes that are written as hex or base64.
    pub fn parse(text: &Secret) -> Result<Self> {
        let text = text.expose().trim();
        let bytes = hex::decode(text).ok().or_else(|| BASE64_STANDARD.decode(text).ok());
        bytes.and_then(|bytes| XChaCha20Poly1305::new_from_slice(&bytes).ok()).map(Self).ok_or_else(|| {
            Failure::invalid_input("the master key must be 32 bytes in hex or base64; make one with `openssl rand -hex 32`")
        })
    }

    /// The key in the file at `path`, which is made on first use and is for its owner's eyes only.
    pub fn from_file(path: &Path) -> Result<Self> {
        let read = fs::read_to_string(path).or_else(|error| match error.kind() {
            io::ErrorKind::NotFound => create(path).and_then(|()| fs::read_to_string(path)),
            _ => Err(error),
        });
        Self::parse(&read.map_err(|error| explain_io(path.display(), error))?.into())
    }

    /// Encrypts `plain`, so that it opens only for the same `place`.
    pub(crate) fn seal(&self, plain: &[u8], place: &str) -> Result<Vec<u8>> {
        let nonce: [u8; 24] = rand::random();
        let sealed = self.0.encrypt(&nonce.into(), Payload { msg: plain, aad: place.as_bytes() });
        Ok([nonce.as_slice(), &sealed.map_err(Failure::internal)?].concat())
    }

    pub(crate) fn open(&self, sealed: &[u8], place: &str) -> Result<Vec<u8>> {
        let opened = sealed.split_first_chunk::<24>().and_then(|(nonce, msg)| {
            self.0.decrypt(&(*nonce).into(), Payload { msg, aad: place.as_bytes() }).ok()
        });
        opened.ok_or_else(|| {
            Code::CONFLICT.because(
                "the master key is not the one that this store was made with; set CUBBY_MASTER_KEY to that \
                 key, or put its `master.key` back in the data folder",
            )
        })
    }
}

fn create(path: &Path) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", hex::encode(rand::random::<[u8; 32]>()))?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        // Of two commands that start together, the first one's key holds.
        Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => Err(lost.error),
        _ if cfg!(unix) => fs::File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
