//! Bytes that are kept by digest: components, and the large parts of values.

use std::collections::{BTreeSet, HashMap};

use cubby_types::Digest;
use serde::Serialize;
use serde_json::Value;

use crate::{
    Result, Scoped,
    db::{Source, Tx, damaged},
    pack,
};

/// The parts that one read has fetched so far.
pub(crate) type Fetched = HashMap<Digest, Vec<u8>>;

impl Scoped {
    /// The bytes with this digest.
    pub async fn blob(&self, digest: Digest) -> Result<Vec<u8>> {
        let row = self
            .db()
            .row(self.sql("SELECT bytes FROM blobs WHERE $mine AND digest = ?").bind(digest).long())
            .await?;
        row.ok_or_else(|| damaged(format_args!("{digest} is missing")))?.get("bytes")
    }

    /// Keeps a blob for `holder`. `bytes` may be left out if it is known to be stored.
    pub(crate) async fn hold(
        &self,
        tx: &mut Tx,
        holder: &str,
        digest: Digest,
        bytes: Option<&[u8]>,
    ) -> Result<()> {
        if let Some(bytes) = bytes {
            let hold = "INSERT INTO blob_holds ($owner, holder, digest) \
                        SELECT $owner, ?, digest FROM blobs WHERE $mine AND digest = ? ON CONFLICT DO NOTHING";
            // Holding comes first, so that bytes that are there already are not sent again.
            if tx.run(self.sql(hold).bind(holder).bind(digest)).await? == 1 {
                return Ok(());
            }
            let insert = "INSERT INTO blobs ($owner, digest, bytes) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
            tx.run(self.sql(insert).bind(digest).bind(bytes)).await?;
        }
        // This fails if the blob has been swept away just now.
        let hold = "INSERT INTO blob_holds ($owner, holder, digest) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
        tx.add(self.sql(hold).bind(holder).bind(digest)).await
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

    /// `value` as it goes into a column, with its large parts kept for `holder`.
    pub(crate) async fn pack(
        &self,
        tx: &mut Tx,
        holder: &str,
        value: &(impl Serialize + Sync),
    ) -> Result<Vec<u8>> {
        let (mut packed, mut parts) = (Vec::new(), Vec::new());
        pack::pack(&serde_json::to_vec(value).map_err(damaged)?, &mut packed, &mut parts);
        for (digest, bytes) in parts {
            self.hold(tx, holder, digest, Some(&bytes)).await?;
        }
        Ok(packed)
    }

    pub(crate) async fn unpack(&self, packed: &[u8], fetched: &mut Fetched) -> Result<Vec<u8>> {
        let (mut whole, mut rest) = (Vec::with_capacity(packed.len()), packed);
        while let Some((before, digest, after)) = pack::split(rest)? {
            if !fetched.contains_key(&digest) {
                let part = Box::pin(self.unpack(&self.blob(digest).await?, fetched)).await?;
                fetched.insert(digest, part);
            }
            whole.extend_from_slice(before);
            whole.extend_from_slice(&fetched[&digest]);
            rest = after;
        }
        whole.extend_from_slice(rest);
        Ok(whole)
    }

    /// The value of a packed column. NULL is `null`.
    pub(crate) async fn unpack_value(&self, packed: Option<Vec<u8>>) -> Result<Value> {
        let Some(packed) = packed else { return Ok(Value::Null) };
        serde_json::from_slice(&self.unpack(&packed, &mut Fetched::new()).await?).map_err(damaged)
    }
}
