//! Threads: state from run to run, and runs in the order in which they came.

use cubby_types::{Code, OnBusy, RunId, Timestamp, limits};
use serde_json::Value;

use crate::{
    Result, Scoped,
    db::{Source, Tx},
    journal::PackedState,
};

/// The thread that a new run joins.
#[derive(Clone, Debug)]
pub struct Thread {
    /// The workflow or agent that the thread is with. Two of those never share a thread.
    pub subject: String,
    /// The id that the caller chose.
    pub id: String,
    /// The variant of its agent that this run has.
    pub variant: Option<cubby_types::Slug>,
    /// What to do if it has an unfinished run.
    pub on_busy: OnBusy,
}

#[derive(Default)]
pub(crate) struct Turn {
    pub(crate) queued: bool,
    pub(crate) interrupted: Vec<RunId>,
}

/// The runs of the same thread as the run `?`.
const SAME_THREAD: &str =
    "(subject, thread_id) = (SELECT subject, thread_id FROM runs WHERE $mine AND id = ?)";
const THREAD_OF: &str =
    "(subject, id) = (SELECT subject, thread_id FROM runs WHERE $mine AND id = ?)";

/// Under which name a thread holds the parts of its state.
pub(crate) fn holder(subject: &str, id: &str) -> String {
    format!("thread {subject} {id}")
}

impl Scoped {
    /// Whatever changes which of a thread's runs may go locks the thread's row first.
    pub(crate) async fn take_turn(&self, tx: &mut Tx, run: RunId, thread: &Thread) -> Result<Turn> {
        let join = "INSERT INTO threads ($owner, subject, id, turns, variant) VALUES ($me, ?, ?, 1, ?) \
                    ON CONFLICT ($owner, subject, id) \
                    DO UPDATE SET turns = threads.turns + 1, variant = excluded.variant RETURNING turns AS n";
        let number = tx
            .number(
                self.sql(join).bind(&thread.subject).bind(&thread.id).bind(thread.variant.as_ref()),
            )
            .await?;
        let unfinished = "SELECT id FROM runs WHERE $mine AND subject = ? AND thread_id = ? AND ended_at IS NULL";
        let rows = tx.rows(self.sql(unfinished).bind(&thread.subject).bind(&thread.id)).await?;
        let ahead = rows.iter().map(|row| row.get("id")).collect::<Result<Vec<RunId>>>()?;
        let mut turn = Turn { queued: !ahead.is_empty(), interrupted: Vec::new() };
        let queue =
            if turn.queued { ", status = 'queued', host = NULL, due_at = NULL" } else { "" };
        let enter = format!(
            "UPDATE runs SET subject = ?, thread_id = ?, turn = ?{queue} WHERE $mine AND id = ?"
        );
        tx.run(self.sql(&enter).bind(&thread.subject).bind(&thread.id).bind(number).bind(run))
            .await?;
        match (thread.on_busy, ahead.first()) {
            (OnBusy::Reject, Some(run)) => {
                return Err(Code::THREAD_BUSY
                    .because(format!("the thread `{}` is busy with run {run}", thread.id)));
            }
            _ if ahead.len() >= limits::QUEUED_RUNS => {
                let message =
                    format!("the thread `{}` has {} runs in its queue", thread.id, ahead.len());
                return Err(Code::RATE_LIMITED
                    .because(message)
                    .retry_after(std::time::Duration::from_secs(1)));
            }
            (OnBusy::Interrupt, _) => turn.interrupted = ahead,
            _ => {}
        }
        for run in &turn.interrupted {
            self.flag_cancelled(tx, *run).await?;
        }
        Ok(turn)
    }

    pub(crate) async fn lock_thread_of(&self, tx: &mut Tx, run: RunId) -> Result<()> {
        tx.run(
            self.sql("UPDATE threads SET turns = turns WHERE $mine AND").then(THREAD_OF).bind(run),
        )
        .await
        .map(drop)
    }

    /// The state that the thread of `run` has come to, and which turn of it `run` is.
    pub async fn carried_state(&self, run: RunId) -> Result<(Value, u64)> {
        let turn = self.run_row(run, "turn").await?.get("turn")?;
        let row = self
            .db()
            .row(self.sql("SELECT state FROM threads WHERE $mine AND").then(THREAD_OF).bind(run))
            .await?;
        Ok((self.unpack_value(row.map(|row| row.get("state")).transpose()?.flatten()).await?, turn))
    }

    /// The variant that a thread's last run had.
    pub async fn thread_variant(
        &self,
        subject: &str,
        id: &str,
    ) -> Result<Option<cubby_types::Slug>> {
        let thread = self
            .sql("SELECT variant FROM threads WHERE $mine AND subject = ? AND id = ?")
            .bind(subject)
            .bind(id);
        Ok(self.db().row(thread).await?.map(|row| row.get("variant")).transpose()?.flatten())
    }

    /// The run that has the thread of `run` at the moment, if that is another.
    pub async fn run_ahead_of(&self, run: RunId) -> Result<Option<RunId>> {
        let query =
            self.sql("SELECT id FROM runs WHERE $mine AND ended_at IS NULL AND").then(SAME_THREAD);
        let row = self.db().row(query.bind(run).then("ORDER BY turn LIMIT 1")).await?;
        Ok(row.map(|row| row.get("id")).transpose()?.filter(|first| *first != run))
    }

    /// Saves the `state` that `run` ended with, and lets the next run go.
    pub(crate) async fn end_turn(
        &self,
        tx: &mut Tx,
        run: RunId,
        state: Option<&PackedState>,
    ) -> Result<Option<RunId>> {
        if let Some((state, parts)) = state {
            let thread = self
                .sql("SELECT subject, id FROM threads WHERE $mine AND")
                .then(THREAD_OF)
                .bind(run);
            let Some(thread) = tx.row(thread).await? else { return Ok(None) };
            let holder = holder(&thread.get::<String>("subject")?, &thread.get::<String>("id")?);
            // The run holds the new parts, so letting go of the old ones removes none of them.
            self.let_go(tx, &holder).await?;
            for digest in parts.iter().collect::<std::collections::BTreeSet<_>>() {
                tx.run(self.new_hold(&holder, *digest)).await?;
            }
            tx.run(
                self.sql("UPDATE threads SET state = ? WHERE $mine AND")
                    .then(THREAD_OF)
                    .bind(state.as_slice())
                    .bind(run),
            )
            .await?;
        }
        let next = self
            .sql("UPDATE runs SET status = 'running', due_at = ? WHERE $mine AND status = 'queued' AND id = (")
            .then("SELECT id FROM runs WHERE $mine AND ended_at IS NULL AND")
            .then(SAME_THREAD)
            .then("ORDER BY turn LIMIT 1) RETURNING id");
        tx.row(next.bind(Timestamp::now()).bind(run)).await?.map(|row| row.get("id")).transpose()
    }

    /// Whether the thread of `run` has gone on without it.
    pub(crate) async fn thread_moved_on(&self, tx: &mut Tx, run: RunId) -> Result<bool> {
        let later = self
            .sql("SELECT COUNT(*) AS n FROM runs WHERE $mine AND")
            .then(SAME_THREAD)
            .then("AND (ended_at IS NULL OR (status = 'completed' AND turn > (SELECT turn FROM runs WHERE $mine AND id = ?)))");
        Ok(tx.number(later.bind(run).bind(run)).await? > 0)
    }
}
