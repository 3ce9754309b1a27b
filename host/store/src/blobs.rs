//! Bytes that are kept by digest: components, and the large parts of values.

use std::collections::BTreeSet;

use cubby_budget::Memory;
use cubby_types::Digest;

use crate::{
    Result, Scoped,
    db::{Query, Source, Tx, damaged},
};

/// A blob is kept in pieces of this size, so that no statement takes long.
pub(crate) const PIECE_BYTES: usize = 256 << 10;

impl Scoped {
    /// The bytes with this digest. They count against the current job until it ends.
    pub async fn blob(&self, digest: Digest) -> Result<Vec<u8>> {
        let mut memory = Memory::default();
        let bytes = self.read_blob(digest, &mut memory).await;
        memory.keep();
        bytes
    }

    /// The same, and `memory` grows by their size.
    pub async fn read_blob(&self, digest: Digest, memory: &mut Memory) -> Result<Vec<u8>> {
        let first = self.sql("SELECT bytes FROM blobs WHERE $mine AND digest = ?").bind(digest);
        let first = self.db().row(first).await?;
        let mut bytes: Vec<u8> =
            first.ok_or_else(|| damaged(format_args!("{digest} is missing")))?.get("bytes")?;
        let mut length = bytes.len();
        if length == PIECE_BYTES {
            let rest = "SELECT CAST(SUM(LENGTH(bytes)) AS BIGINT) AS n FROM blob_pieces WHERE $mine AND digest = ?";
            length += self.db().number(self.sql(rest).bind(digest)).await? as usize;
        }
        memory.grow(length).await?;
        bytes.reserve_exact(length - bytes.len());
        while bytes.len() < length {
            let next = self
                .sql("SELECT bytes FROM blob_pieces WHERE $mine AND digest = ? AND position = ?");
            let next = self.db().row(next.bind(digest).bind((bytes.len() / PIECE_BYTES) as u64));
            let next = next.await?.ok_or_else(|| damaged(format_args!("{digest} is cut off")))?;
            bytes.extend(next.get::<Vec<u8>>("bytes")?);
        }
        Ok(bytes)
    }

    /// Narrows a query on `blobs` to one that is there in full. Pieces are written in order, and
    /// format 1 kept each blob as one.
    pub(crate) fn only_whole(blobs: Query, digest: Digest, length: usize) -> Query {
        let blobs = blobs.then("WHERE $mine AND digest = ?").bind(digest);
        if length <= PIECE_BYTES {
            return blobs;
        }
        let whole = "AND (LENGTH(bytes) = ? OR EXISTS (SELECT 1 FROM blob_pieces WHERE $mine AND digest = blobs.digest AND position = ?))";
        blobs.then(whole).bind(length as u64).bind(((length - 1) / PIECE_BYTES) as u64)
    }

    /// Keeps a blob for `holder`. `bytes` may be left out if it is known to be stored.
    pub(crate) async fn hold(
        &self,
        tx: &mut Tx,
        holder: &str,
        digest: Digest,
        bytes: Option<&[u8]>,
    ) -> Result<()> {
        let Some(bytes) = bytes else { return tx.add(self.new_hold(holder, digest)).await };
        if !self.hold_stored(tx, holder, digest, bytes.len()).await? {
            for write in self.blob_writes(holder, digest, bytes) {
                tx.run(write).await?;
            }
        }
        Ok(())
    }

    /// Keeps a blob for `holder` if it is stored, so that its bytes need not be sent again.
    pub(crate) async fn hold_stored(
        &self,
        tx: &mut Tx,
        holder: &str,
        digest: Digest,
        length: usize,
    ) -> Result<bool> {
        let hold =
            "INSERT INTO blob_holds ($owner, holder, digest) SELECT $owner, ?, digest FROM blobs";
        let hold = Self::only_whole(self.sql(hold).bind(holder), digest, length);
        Ok(tx
            .run(hold.then(
                "ON CONFLICT ($owner, holder, digest) DO UPDATE SET holder = excluded.holder",
            ))
            .await?
            == 1)
    }

    /// It fails if the blob has been swept away just now.
    pub(crate) fn new_hold(&self, holder: &str, digest: Digest) -> Query {
        let hold = "INSERT INTO blob_holds ($owner, holder, digest) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
        self.sql(hold).bind(holder).bind(digest)
    }

    /// The statements that store a blob for `holder`. The first two must share a transaction.
    pub(crate) fn blob_writes(
        &self,
        holder: &str,
        digest: Digest,
        bytes: &[u8],
    ) -> impl Iterator<Item = Query> + Send {
        let (first, rest) = bytes.split_at(bytes.len().min(PIECE_BYTES));
        let blob =
            "INSERT INTO blobs ($owner, digest, bytes) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
        let piece = "INSERT INTO blob_pieces ($owner, digest, position, bytes) VALUES ($me, ?, ?, ?) ON CONFLICT DO NOTHING";
        let rest = (1..=rest.len().div_ceil(PIECE_BYTES)).map(move |at| {
            let bytes = &bytes[at * PIECE_BYTES..bytes.len().min((at + 1) * PIECE_BYTES)];
            self.sql(piece).bind(digest).bind(at as u64).bind(bytes)
        });
        [self.sql(blob).bind(digest).bind(first), self.new_hold(holder, digest)]
            .into_iter()
            .chain(rest)
    }

    /// Lets go of all that `holder` holds, and removes what nobody else does.
    pub(crate) async fn let_go(&self, tx: &mut Tx, holder: &str) -> Result<()> {
        let held = self
            .sql("DELETE FROM blob_holds WHERE $mine AND holder = ? RETURNING digest")
            .bind(holder);
        let digests = tx.rows(held).await?.into_iter().map(|row| row.get("digest"));
        for digest in digests.collect::<Result<BTreeSet<Digest>>>()? {
            // Or two that let go at once would each still see the other's hold.
            if self.store.is_remote() {
                let turn = "SELECT 1 FROM blobs WHERE $mine AND digest = ? FOR NO KEY UPDATE";
                tx.run(self.sql(turn).bind(digest)).await?;
            }
            let held = "SELECT 1 FROM blob_holds WHERE $mine AND digest = ? LIMIT 1";
            if tx.row(self.sql(held).bind(digest)).await?.is_none() {
                let unheld = self.sql("DELETE FROM blobs WHERE $mine AND digest = ?");
                tx.run(unheld.bind(digest).long()).await?;
            }
        }
        Ok(())
    }
}
