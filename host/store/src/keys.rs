//! API keys, by their digests.

use cubby_types::{ApiKey, Code, Digest, Slug, Timestamp};

use crate::{
    Result, Store, Tenancy,
    db::{Json, Row, Source, Tx, query},
};

fn view(row: &Row) -> Result<ApiKey> {
    Ok(ApiKey {
        last_used_at: row.get("last_used_at")?,
        revoked_at: row.get("revoked_at")?,
        ..row.json("body")?
    })
}

impl Store {
    /// The key with this digest, and its tenant.
    pub async fn key(&self, digest: Digest) -> Result<Option<(Slug, ApiKey)>> {
        let row =
            self.db().row(query("SELECT * FROM api_keys WHERE digest = ?").bind(digest)).await?;
        row.map(|row| Ok((row.get("tenant")?, view(&row)?))).transpose()
    }
}

impl Tenancy {
    /// Its keys, newest first.
    pub async fn keys(&self) -> Result<Vec<ApiKey>> {
        let mut keys = self
            .db()
            .rows(self.sql("SELECT * FROM api_keys WHERE $ours"))
            .await?
            .iter()
            .map(view)
            .collect::<Result<Vec<_>>>()?;
        keys.sort_by_key(|key| std::cmp::Reverse(key.created_at));
        Ok(keys)
    }

    /// Adds a key. One that it `replaces`, which must not be on its way out, works until the given time.
    pub async fn add_key(
        &self,
        digest: Digest,
        key: &ApiKey,
        replaces: Option<(&str, Timestamp)>,
    ) -> Result<()> {
        let mut tx = self.db().begin().await?;
        if let Some((old, until)) = replaces
            && self.retire(&mut tx, old, until, "").await? == 0
        {
            return Err(Code::CONFLICT
                .because(format!("the key {old} has been rotated or revoked already")));
        }
        let insert = self
            .sql("INSERT INTO api_keys (tenant, digest, fingerprint, body) VALUES ($us, ?, ?, ?)");
        tx.run(insert.bind(digest).bind(&key.fingerprint).bind(Json(key))).await?;
        tx.commit().await
    }

    /// Whether a key has stopped working.
    pub async fn is_revoked(&self, fingerprint: &str) -> Result<bool> {
        let revoked =
            self.sql("SELECT COUNT(*) AS n FROM api_keys WHERE $ours AND fingerprint = ? AND revoked_at <= ?");
        Ok(self.db().number(revoked.bind(fingerprint).bind(Timestamp::now())).await? > 0)
    }

    /// Stops a key from working, at once.
    pub async fn revoke_key(&self, fingerprint: &str) -> Result<()> {
        let mut tx = self.db().begin().await?;
        self.retire(&mut tx, fingerprint, Timestamp::now(), "OR revoked_at > $2").await?;
        tx.commit().await
    }

    async fn retire(
        &self,
        tx: &mut Tx,
        fingerprint: &str,
        at: Timestamp,
        or_else: &str,
    ) -> Result<u64> {
        let retire = format!(
            "UPDATE api_keys SET revoked_at = ? WHERE $ours AND fingerprint = ? AND (revoked_at IS NULL {or_else})"
        );
        tx.run(self.sql(&retire).bind(at).bind(fingerprint)).await
    }

    /// Notes that a key is in use.
    pub async fn touch_key(&self, fingerprint: &str) -> Result<()> {
        let touch =
            self.sql("UPDATE api_keys SET last_used_at = ? WHERE $ours AND fingerprint = ?");
        self.db().write(touch.bind(Timestamp::now()).bind(fingerprint)).await.map(drop)
    }
}
