//! Writing to SQLite, with commits grouped.
//!
//! Writers take turns on one connection. The first that is done queues the commit, behind all who
//! are waiting to write. They join its transaction, each under a savepoint, and one sync serves all.

use std::time::Duration;

use cubby_types::{Code, Failure};
use rusqlite::{Connection, ErrorCode};
use tokio::sync::{OwnedMutexGuard, watch};

use super::{Link, PATIENCE, all_rows, blocking};
use crate::{
    Result,
    db::{Query, Row, error::explain_sqlite, explain_io},
};

pub(super) struct Writer {
    link: Option<Link>,
    /// Set while the open transaction has finished work in it. It tells how the commit went.
    group: Option<watch::Sender<Option<Result<()>>>>,
}

impl Writer {
    pub(super) fn new(link: Link) -> Self {
        Self { link: Some(link), group: None }
    }

    pub(super) fn close(&mut self) {
        self.link = None;
    }

    /// Its connection, unless that sees work which is not on disk yet.
    pub(super) fn idle(&self) -> Option<&Link> {
        self.link.as_ref().filter(|link| link.connection.is_autocommit())
    }

    fn connection(&self) -> Result<&Connection> {
        let closed = || Code::UNAVAILABLE.because("the store is closed");
        self.link.as_ref().map(|link| &link.connection).ok_or_else(closed)
    }

    fn run(&self, sql: &str) -> Result<()> {
        let statement = self.connection()?.prepare_cached(sql);
        statement.and_then(|mut it| it.raw_execute()).map(drop).map_err(explain_sqlite)
    }

    /// Runs statements that may have to wait for another process.
    pub(super) fn patiently(&self, sql: &str) -> Result<()> {
        let connection = self.connection()?;
        connection.busy_timeout(PATIENCE).and(connection.execute_batch(sql)).map_err(explain_sqlite)
    }

    /// `false` if another process is writing.
    fn begin_at_once(&self) -> Result<bool> {
        let connection = self.connection()?;
        connection.busy_timeout(Duration::ZERO).map_err(explain_sqlite)?;
        match connection.prepare_cached("BEGIN IMMEDIATE").and_then(|mut it| it.raw_execute()) {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => Ok(false),
            begun => begun.map(|_| true).map_err(explain_sqlite),
        }
    }

    fn end_group(&mut self, result: Result<()>) {
        if result.is_err() {
            // It fails if SQLite has rolled back by itself, as it may on a full disk.
            _ = self.run("ROLLBACK");
        }
        self.group.take().map(|group| group.send_replace(Some(result)));
    }
}

/// One writer's part of a transaction. Dropping it undoes that part.
pub(crate) struct Member(Option<Turn>);

struct Turn {
    writer: OwnedMutexGuard<Writer>,
    undo: bool,
}

impl Member {
    pub(super) async fn join(writer: OwnedMutexGuard<Writer>) -> Result<Self> {
        let begun = match writer.group {
            Some(_) => writer.run("SAVEPOINT member").map(|()| true)?,
            None => writer.begin_at_once()?,
        };
        let mut member = Self(Some(Turn { writer, undo: true }));
        if !begun {
            member.with(true, |writer| writer.patiently("BEGIN IMMEDIATE")).await?;
        }
        Ok(member)
    }

    fn take_turn(&mut self) -> Result<Turn> {
        self.0.take().ok_or_else(|| Failure::internal("the transaction has ended"))
    }

    /// The turn goes with `long` work, so that it ends with the work if the caller has gone.
    async fn with<T: Send + 'static>(
        &mut self,
        long: bool,
        work: impl FnOnce(&Writer) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.take_turn()?;
        let work = move || (work(&turn.writer), turn);
        let (result, turn) = if long { blocking(work).await? } else { work() };
        self.0 = Some(turn);
        result
    }

    /// The rows of a statement, and how many it changed.
    pub(in crate::db) async fn run(&mut self, query: Query) -> Result<(Vec<Row>, u64)> {
        let long = query.is_long();
        self.with(long, move |writer| {
            let connection = writer.connection()?;
            let rows = all_rows(connection, &query, usize::MAX).map_err(explain_sqlite)?;
            Ok((rows, connection.changes()))
        })
        .await
    }

    pub(in crate::db) async fn script(&mut self, sql: String) -> Result<()> {
        self.with(true, move |writer| writer.patiently(&sql)).await
    }

    pub(in crate::db) async fn commit(mut self) -> Result<()> {
        let mut outcome = self.take_turn()?.finish()?;
        let outcome = outcome.wait_for(Option::is_some).await.map_err(Failure::internal)?;
        outcome.clone().unwrap_or(Ok(()))
    }
}

impl Turn {
    /// Leaves its work to the group, and begins one if there is none.
    fn finish(mut self) -> Result<watch::Receiver<Option<Result<()>>>> {
        if let Some(outcome) = self.writer.group.as_ref().map(watch::Sender::subscribe) {
            self.writer.run("RELEASE member")?;
            self.undo = false;
            return Ok(outcome);
        }
        let (group, outcome) = watch::channel(None);
        (self.writer.group, self.undo) = (Some(group), false);
        let queue = OwnedMutexGuard::mutex(&self.writer).clone();
        // In a task of its own, so that the transaction ends even if the caller goes away.
        tokio::spawn(async move {
            let mut writer = queue.lock_owned().await;
            tokio::task::spawn_blocking(move || {
                if writer.group.is_some() {
                    let result = writer.run("COMMIT");
                    writer.end_group(result);
                }
            });
        });
        Ok(outcome)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let writer = &mut self.writer;
        if self.undo && writer.group.is_none() {
            _ = writer.run("ROLLBACK");
        } else if self.undo
            && writer.run("ROLLBACK TO member").and(writer.run("RELEASE member")).is_err()
        {
            writer.end_group(Err(explain_io("the store", std::io::ErrorKind::StorageFull.into())));
        }
    }
}
