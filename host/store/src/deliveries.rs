//! The calls to execution endpoints that are still to be made. Each is stored with its answer.

use cubby_types::{RequestId, Scope, Timestamp};

use crate::{
    Result, Scoped, Store,
    db::{Source, query},
};

/// A call that this host has taken on.
pub struct Delivery {
    /// Whose it is.
    pub scope: Scope,
    /// The request that was resolved.
    pub request: RequestId,
    /// Which attempt this is, counted from 1.
    pub attempt: u64,
}

impl Store {
    /// Takes on up to `limit` calls that are due. No other host does until `until`.
    pub async fn take_deliveries(&self, limit: usize, until: Timestamp) -> Result<Vec<Delivery>> {
        let now = Timestamp::now();
        if self
            .db()
            .row(query("SELECT request_id FROM deliveries WHERE due_at <= ? LIMIT 1").bind(now))
            .await?
            .is_none()
        {
            return Ok(Vec::new());
        }
        let take = query(
            "UPDATE deliveries SET attempts = attempts + 1, due_at = ? WHERE due_at <= ? AND request_id IN \
             (SELECT request_id FROM deliveries WHERE due_at <= $2 ORDER BY due_at LIMIT ?) RETURNING *",
        );
        let mut tx = self.db().begin().await?;
        let rows = tx.rows(take.bind(until).bind(now).bind(limit as u64)).await?;
        tx.commit().await?;
        rows.iter()
            .map(|row| {
                Ok(Delivery {
                    scope: row.scope()?,
                    request: row.get("request_id")?,
                    attempt: row.get("attempts")?,
                })
            })
            .collect()
    }
}

impl Scoped {
    /// Ends a delivery, or has it tried `again` at the given time.
    pub async fn settle_delivery(
        &self,
        request: RequestId,
        again: Option<Timestamp>,
    ) -> Result<()> {
        let change = match again {
            Some(at) => {
                self.sql("UPDATE deliveries SET due_at = ? WHERE $mine AND request_id = ?").bind(at)
            }
            None => self.sql("DELETE FROM deliveries WHERE $mine AND request_id = ?"),
        };
        self.db().write(change.bind(request)).await.map(drop)
    }
}
