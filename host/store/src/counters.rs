//! Rate limits that outlast a restart, and hold across hosts.

use std::time::Duration;

use cubby_types::{Digest, Failure, Timestamp};

use crate::{
    Result, Store,
    db::{Source, Tx, query},
};

/// So many of something in a window of time, which opens with the first.
#[derive(Clone, Debug)]
pub struct Allowance {
    /// What is counted, and for whom.
    pub counter: Digest,
    /// How many there may be.
    pub most: u64,
    /// In what time.
    pub window: Duration,
    /// What to say when there are more.
    pub refusal: Failure,
}

impl Allowance {
    /// Counts one more, as part of `tx`: what is refused or undone does not count.
    pub(crate) async fn spend(&self, tx: &mut Tx) -> Result<()> {
        let now = Timestamp::now();
        let count = query(
            "INSERT INTO counters VALUES (?, 1, ?) ON CONFLICT (digest) DO UPDATE SET \
             count = CASE WHEN counters.expires_at <= ? THEN 1 ELSE counters.count + 1 END, \
             expires_at = CASE WHEN counters.expires_at <= $3 OR counters.expires_at > $2 THEN $2 ELSE counters.expires_at END \
             RETURNING count, expires_at",
        );
        match tx.row(count.bind(self.counter).bind(now + self.window).bind(now)).await? {
            Some(row) if row.get::<u64>("count")? > self.most => Err(self
                .refusal
                .clone()
                .retry_after(row.get::<Timestamp>("expires_at")?.since(now))),
            _ => Ok(()),
        }
    }
}

impl Store {
    /// Counts one against each of `allowances`, or against none if one is used up.
    pub async fn spend(&self, allowances: &[Allowance]) -> Result<()> {
        let mut tx = self.db().begin().await?;
        for allowance in allowances {
            allowance.spend(&mut tx).await?;
        }
        tx.commit().await
    }

    /// Takes back one that was counted.
    pub async fn refund(&self, allowances: &[Allowance]) -> Result<()> {
        let mut tx = self.db().begin().await?;
        for allowance in allowances {
            tx.run(
                query("UPDATE counters SET count = count - 1 WHERE digest = ? AND count > 0")
                    .bind(allowance.counter),
            )
            .await?;
        }
        tx.commit().await
    }
}
