//! A transaction that begins only if it has to.
//!
//! Statements whose results nobody waits for are held back and sent as one, and a transaction of
//! only such needs no `BEGIN` and no `COMMIT`.

use std::sync::Arc;

use cubby_types::Failure;
use sqlx::PgConnection;

use super::{ANSWER_TIME, Done, Postgres, execute, within};
use crate::{
    Result,
    db::{Query, Row},
};

/// The guard runs first. With no row it divides by zero, which undoes the whole statement.
const GUARDED: &str = "SELECT 1 / COUNT(*) FROM part0";
/// The code for a division by zero.
pub(super) const REFUSED: &str = "22012";

pub(crate) struct Transaction {
    database: Arc<Postgres>,
    begun: Option<sqlx::Transaction<'static, sqlx::Postgres>>,
    held: Vec<Query>,
    /// Set if the first of those must give a row.
    refusal: Option<Failure>,
}

impl Transaction {
    pub(in crate::db) fn new(database: Arc<Postgres>) -> Self {
        Self { database, begun: None, held: Vec::new(), refusal: None }
    }

    pub(in crate::db) fn hold(&mut self, statement: Query) {
        self.held.push(statement);
    }

    pub(in crate::db) async fn guard(&mut self, statement: Query, refusal: Failure) -> Result<()> {
        if !self.held.is_empty() {
            Box::pin(self.connection()).await?;
        }
        (self.held, self.refusal) = (vec![statement], Some(refusal));
        Ok(())
    }

    async fn send_held(&mut self) -> Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let last = if self.refusal.is_some() { GUARDED } else { "SELECT 1" };
        let whole = Query::joined(std::mem::take(&mut self.held), last);
        let done: Done = match &mut self.begun {
            Some(begun) => execute(begun, whole).await?,
            None => self.database.alone(whole).await?,
        };
        self.refusal.take().filter(|_| done.is_none()).map_or(Ok(()), Err)
    }

    /// The connection, once all that was held back has been done.
    pub(in crate::db) async fn connection(&mut self) -> Result<&mut PgConnection> {
        if self.begun.is_none() {
            self.begun = Some(within(ANSWER_TIME, Box::pin(self.database.pool.begin())).await?);
        }
        self.send_held().await?;
        self.begun.as_deref_mut().ok_or_else(|| Failure::internal("the transaction has ended"))
    }

    pub(in crate::db) async fn run(&mut self, query: Query) -> Result<(Vec<Row>, u64)> {
        Ok(execute(self.connection().await?, query).await?.unwrap_or_default())
    }

    pub(in crate::db) async fn commit(mut self) -> Result<()> {
        self.send_held().await?;
        match self.begun {
            Some(begun) => within(ANSWER_TIME, Box::pin(begun.commit())).await,
            None => Ok(()),
        }
    }
}
