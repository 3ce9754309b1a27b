//! The key under which secrets are encrypted at rest.

use base64::prelude::{BASE64_STANDARD, Engine};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use cubby_types::{Code, Digest, Failure, Secret};

use crate::Result;

const CHECK: &str = "key_check";

/// An XChaCha20-Poly1305 key.
#[derive(Clone)]
pub struct MasterKey([u8; 32]);

impl MasterKey {
    /// Reads 32 bytes that are written as hex or base64.
    pub fn parse(text: &Secret) -> Result<Self> {
        let text = text.expose().trim();
        let bytes = hex::decode(text).ok().or_else(|| BASE64_STANDARD.decode(text).ok());
        bytes.and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or_else(|| {
            Failure::invalid_input("the master key must be 32 bytes in hex or base64; make one with `openssl rand -hex 32`")
        })
    }

    /// A new key.
    pub fn generate() -> Self {
        Self(rand::random())
    }

    pub(crate) fn to_hex(&self) -> String {
        hex::encode(self.0)
    }

    /// Tells keys apart, and gives none away.
    pub(crate) fn fingerprint(&self) -> String {
        Digest::of(self.0).hex()[..12].to_owned()
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new(&self.0.into())
    }

    /// What a store keeps to know this key by.
    pub(crate) fn new_check(&self) -> Result<Vec<u8>> {
        self.seal(b"", CHECK)
    }

    /// Fails unless this is the key that `check` was made with.
    pub(crate) fn verify(&self, check: &[u8]) -> Result<()> {
        self.open(check, CHECK).map(drop)
    }

    /// Encrypts `plain`, so that it opens only for the same `place`.
    pub(crate) fn seal(&self, plain: &[u8], place: &str) -> Result<Vec<u8>> {
        let nonce: [u8; 24] = rand::random();
        let sealed =
            self.cipher().encrypt(&nonce.into(), Payload { msg: plain, aad: place.as_bytes() });
        Ok([nonce.as_slice(), &sealed.map_err(Failure::internal)?].concat())
    }

    pub(crate) fn open(&self, sealed: &[u8], place: &str) -> Result<Vec<u8>> {
        let opened = sealed.split_first_chunk::<24>().and_then(|(nonce, msg)| {
            self.cipher().decrypt(&(*nonce).into(), Payload { msg, aad: place.as_bytes() }).ok()
        });
        opened.ok_or_else(wrong_key)
    }
}

pub(crate) fn wrong_key() -> Failure {
    Code::CONFLICT.because(
        "the master key is not the one that this store is sealed with; set CUBBY_MASTER_KEY to that \
         key, or put its `master.key` back in the data folder",
    )
}
