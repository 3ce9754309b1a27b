//! Bytes that are kept by digest: components, and the large parts of values.

use std::collections::HashMap;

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
        let Some(bytes) = bytes else {
            let hold = "INSERT INTO blob_holds ($owner, holder, digest) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
            return tx.add(self.sql(hold).bind(holder).bind(digest)).await;
        };
        let hold = "INSERT INTO blob_holds ($owner, holder, digest) \
                    SELECT $owner, ?, digest FROM blobs WHERE $mine AND digest = ? ON CONFLICT DO NOTHING";
        let hold = || self.sql(hold).bind(holder).bind(digest);
        // Holding comes first, so that bytes that are there already are not sent again.
        if tx.run(hold()).await? == 0 {
            let insert = "INSERT INTO blobs ($owner, digest, bytes) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING";
            tx.run(self.sql(insert).bind(digest).bind(bytes)).await?;
            tx.run(hold()).await?;
        }
        Ok(())
    }

    /// Lets go of all that `holder` holds, and removes what nobody else does.
    pub(crate) async fn let_go(&self, tx: &mut Tx, holder: &str) -> Result<()> {
        let held = self
            .sql("DELETE FROM blob_holds WHERE $mine AND holder = ? RETURNING digest")
            .bind(holder);
        for row in tx.rows(held).await? {
            let unheld = "DELETE FROM blobs WHERE $mine AND digest = ? AND NOT EXISTS \
                          (SELECT 1 FROM blob_holds WHERE $mine AND digest = blobs.digest)";
            tx.run(self.sql(unheld).bind(row.get::<Digest>("digest")?).long()).await?;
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
