//! Removes what is no longer wanted.

use cubby_types::{RunId, Timestamp};
use futures::{StreamExt, TryStreamExt, stream};

use crate::{
    Result, Scoped, Store,
    db::{Row, Source, query},
    threads,
};

/// Each run goes in a transaction of its own, so that no writer waits long.
const RUNS_AT_A_TIME: u64 = 200;
/// So that removals share commits, and keep up with a busy host.
const SIDE_BY_SIDE: usize = 8;

impl Store {
    /// Removes the entries of the audit log from before `cutoff`.
    pub async fn sweep_audit(&self, cutoff: Timestamp) -> Result<()> {
        // An id begins with its time in milliseconds.
        let millis = cutoff.micros() / 1_000;
        let first_kept = format!("{:08x}-{:04x}", millis >> 16, millis & 0xffff);
        let old = "DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE id < ? ORDER BY id LIMIT 500)";
        while self.db().write(query(old).bind(&first_kept).long()).await? > 0 {}
        Ok(())
    }

    /// Removes expired tickets and counters, and the runs that ended before `cutoff`. A thread goes
    /// with its last run.
    pub async fn sweep(&self, cutoff: Timestamp) -> Result<()> {
        for table in ["tickets", "counters"] {
            self.db()
                .write(
                    query(&format!("DELETE FROM {table} WHERE expires_at <= ?"))
                        .bind(Timestamp::now()),
                )
                .await?;
        }
        self.sweep_drafts().await?;
        loop {
            let old = "SELECT $owner, id, subject, thread_id, journal_bytes FROM runs WHERE ended_at < ? AND parent_id IS NULL ORDER BY ended_at LIMIT ?";
            let rows = self.db().rows(query(old).bind(cutoff).bind(RUNS_AT_A_TIME)).await?;
            if rows.is_empty() {
                return Ok(());
            }
            let delete =
                async |row: Row| self.scoped(row.scope()?).delete_run(&row).await.map(drop);
            stream::iter(rows).map(Ok).try_for_each_concurrent(SIDE_BY_SIDE, delete).await?;
        }
    }
}

impl Scoped {
    /// Removes the root run of `row`, and says whether it did: it must have ended.
    pub(crate) async fn delete_run(&self, row: &Row) -> Result<bool> {
        let (run, mut tx) = (row.get::<RunId>("id")?, self.db().begin().await?);
        self.lock_thread_of(&mut tx, run).await?;
        // It may have been resumed since it was found.
        if tx.run(self.sql("UPDATE runs SET status = status WHERE $mine AND id = ? AND ended_at IS NOT NULL").bind(run)).await? == 0 {
            return Ok(false);
        }
        let is_large = row.get::<u64>("journal_bytes")? > 256 << 10;
        let deletions = [
            "DELETE FROM activities WHERE $mine AND session_id IN (SELECT id FROM runs WHERE $mine AND root_id = ?)",
            "DELETE FROM input_requests WHERE $mine AND root_id = ?",
            "DELETE FROM journal WHERE $mine AND run_id = ?",
            "DELETE FROM secrets WHERE $mine AND holder = ?",
            "DELETE FROM runs WHERE $mine AND root_id = ?",
        ];
        for deletion in deletions {
            let deletion = self.sql(deletion).bind(run);
            tx.run(if is_large { deletion.long() } else { deletion }).await?;
        }
        self.let_go(&mut tx, &run.to_string()).await?;
        if let Some((subject, id)) =
            row.get::<Option<String>>("subject")?.zip(row.get::<Option<String>>("thread_id")?)
        {
            let unused = "DELETE FROM threads WHERE $mine AND subject = ? AND id = ? \
                          AND NOT EXISTS (SELECT 1 FROM runs WHERE $mine AND subject = $4 AND thread_id = $5)";
            if tx.run(self.sql(unused).bind(&subject).bind(&id)).await? == 1 {
                self.let_go(&mut tx, &threads::holder(&subject, &id)).await?;
            }
        }
        tx.commit().await.map(|()| true)
    }
}
