//! What a token stands for, until it expires. Only the token's digest is kept.

use cubby_types::{Digest, Timestamp};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    Result, Store,
    db::{Json, Source, query},
};

impl Store {
    /// Stores a ticket, or replaces what it stands for and when it expires.
    pub async fn put_ticket(
        &self,
        digest: Digest,
        family: &str,
        body: &(impl Serialize + Sync),
        expires_at: Timestamp,
    ) -> Result<()> {
        let put = "INSERT INTO tickets VALUES (?, ?, ?, ?) \
                   ON CONFLICT (digest) DO UPDATE SET body = excluded.body, expires_at = excluded.expires_at";
        self.db()
            .write(query(put).bind(digest).bind(family).bind(Json(body)).bind(expires_at))
            .await
            .map(drop)
    }

    /// What a ticket stands for, and when it expires.
    pub async fn ticket<T: DeserializeOwned>(
        &self,
        digest: Digest,
    ) -> Result<Option<(T, Timestamp)>> {
        let find =
            query("SELECT body, expires_at FROM tickets WHERE digest = ? AND expires_at > ?")
                .bind(digest)
                .bind(Timestamp::now());
        self.db()
            .row(find)
            .await?
            .map(|row| Ok((row.json("body")?, row.get("expires_at")?)))
            .transpose()
    }

    /// Lets a ticket last longer, unless it has been revoked.
    pub async fn extend_ticket(&self, digest: Digest, expires_at: Timestamp) -> Result<()> {
        self.db()
            .write(
                query("UPDATE tickets SET expires_at = ? WHERE digest = ?")
                    .bind(expires_at)
                    .bind(digest),
            )
            .await
            .map(drop)
    }

    /// Uses a ticket up. Of several callers at once, one gets it.
    pub async fn take_ticket<T: DeserializeOwned>(&self, digest: Digest) -> Result<Option<T>> {
        let mut tx = self.db().begin().await?;
        let take = query("DELETE FROM tickets WHERE digest = ? AND expires_at > ? RETURNING body")
            .bind(digest);
        let taken =
            tx.row(take.bind(Timestamp::now())).await?.map(|row| row.json("body")).transpose()?;
        tx.commit().await.map(|()| taken)
    }

    /// Revokes the tickets of the families that start with `prefix`.
    pub async fn revoke_tickets(&self, prefix: &str) -> Result<()> {
        let revoke = query("DELETE FROM tickets WHERE family >= ? AND family < ?")
            .bind(prefix)
            .bind(format!("{prefix}\u{7f}"));
        self.db().write(revoke).await.map(drop)
    }
}
