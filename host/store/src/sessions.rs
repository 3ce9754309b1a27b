//! Runs seen as sessions of agents, and the sessions of agents that run elsewhere.

use cubby_types::{
    Agent, Code, Failure, Listing, Page, RequestStatus, RunId, Session, Status, Timestamp,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    NewRequest, Result, RunFilter, Scoped,
    db::{Json, Row, Source, Tx},
};

/// What an agent that runs elsewhere says of its session. What it leaves out stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SessionChange {
    /// Where it stands.
    pub status: Option<Status>,
    /// What it needs to go on from.
    pub state: Option<Value>,
    /// Whatever else it wants to note.
    pub metadata: Option<Value>,
    /// Why it failed.
    pub error_message: Option<String>,
}

fn view(row: &Row) -> Result<Session> {
    let mut own = row
        .optional_json::<Value>("session")?
        .unwrap_or_else(|| json!({ "state": {}, "metadata": {} }));
    let (created_at, ended_at): (Timestamp, Option<Timestamp>) =
        (row.get("created_at")?, row.get("ended_at")?);
    Ok(Session {
        id: row.get("id")?,
        workspace_id: row.get("workspace")?,
        agent_id: row.get("agent_id")?,
        status: row.get("status")?,
        state: own["state"].take(),
        metadata: own["metadata"].take(),
        error_message: row.optional_json::<Failure>("error")?.map(|failure| failure.message),
        created_at,
        updated_at: row.get::<Option<_>>("updated_at")?.or(ended_at).unwrap_or(created_at),
        ended_at,
    })
}

fn missing(id: RunId) -> Failure {
    Code::NOT_FOUND.because(format!("there is no session {id}"))
}

impl Scoped {
    /// A session.
    pub async fn session(&self, id: RunId) -> Result<Session> {
        let row = self
            .db()
            .row(
                self.sql("SELECT * FROM runs WHERE $mine AND id = ? AND agent_id IS NOT NULL")
                    .bind(id),
            )
            .await?;
        view(&row.ok_or_else(|| missing(id))?)
    }

    /// Sessions, newest first.
    pub async fn sessions(&self, filter: &RunFilter, page: &Page) -> Result<Listing<Session>> {
        let query =
            filter.narrow(self.sql("SELECT * FROM runs WHERE $mine AND agent_id IS NOT NULL"));
        self.db().page(query, page).await?.try_map(|row| view(&row))
    }

    /// Begins a session of an agent that runs elsewhere.
    pub async fn add_session(&self, agent: &Agent, initial: SessionChange) -> Result<Session> {
        let (id, mut tx) = (RunId::generate(), self.db().begin().await?);
        let insert = self.sql(
            "INSERT INTO runs ($owner, id, root_id, target, agent_id, session, status, created_at) \
             VALUES ($me, ?, $4, ?, ?, ?, 'running', ?)",
        );
        let insert = insert.bind(id).bind(format!("agent:{}", agent.name)).bind(agent.id);
        tx.run(insert.bind(Json(json!({ "state": {}, "metadata": {} }))).bind(Timestamp::now()))
            .await?;
        let session = self.apply_to_session(&mut tx, id, initial).await?;
        tx.commit().await.map(|()| session)
    }

    /// Changes a session of an agent that runs elsewhere. Ending it withdraws its requests.
    pub async fn change_session(&self, id: RunId, change: SessionChange) -> Result<Session> {
        let mut tx = self.db().begin().await?;
        let session = self.apply_to_session(&mut tx, id, change).await?;
        tx.commit().await.map(|()| session)
    }

    /// Removes a session with all that belongs to it. One of an agent that runs here must have ended.
    pub async fn delete_session(&self, id: RunId) -> Result<()> {
        let (session, row) = (self.session(id).await?, self.run_row(id, "*").await?);
        if row.get::<Option<RunId>>("parent_id")?.is_some() {
            let root: RunId = row.get("root_id")?;
            return Err(Code::CONFLICT
                .because(format!("the session is part of run {root}, and goes with that")));
        }
        if !session.status.is_final() && self.is_external(id).await? {
            let end = SessionChange { status: Some(Status::Cancelled), ..SessionChange::default() };
            self.change_session(id, end).await?;
        }
        match self.delete_run(&row).await? {
            true => Ok(()),
            false => Err(Code::CONFLICT.because("the session has not ended; cancel its run first")),
        }
    }

    /// Asks a question in a session of an agent that runs elsewhere, which then waits.
    pub async fn ask_in_session(&self, request: NewRequest) -> Result<()> {
        let mut tx = self.db().begin().await?;
        let waiting =
            SessionChange { status: Some(Status::WaitingForInput), ..SessionChange::default() };
        self.apply_to_session(&mut tx, request.session, waiting).await?;
        self.insert_request(&mut tx, request.session, &request).await?;
        tx.commit().await
    }

    async fn apply_to_session(
        &self,
        tx: &mut Tx,
        id: RunId,
        change: SessionChange,
    ) -> Result<Session> {
        let lock = self.sql("UPDATE runs SET status = status WHERE $mine AND id = ? AND agent_id IS NOT NULL RETURNING *").bind(id);
        let row = tx.row(lock).await?.ok_or_else(|| missing(id))?;
        if row.get::<Option<Vec<u8>>>("session")?.is_none() {
            return Err(Code::CONFLICT
                .because("this session's agent runs here, and only its workflow can change it"));
        }
        let before = view(&row)?;
        let status = change.status.unwrap_or(before.status);
        if before.status.is_final() && status != before.status {
            return Err(
                Code::CONFLICT.because(format!("the session has {}; begin another", before.status))
            );
        }
        let after = Session {
            status,
            state: change.state.unwrap_or(before.state),
            metadata: change.metadata.unwrap_or(before.metadata),
            error_message: change.error_message.or(before.error_message),
            ended_at: before.ended_at.or(status.is_final().then(Timestamp::now)),
            updated_at: Timestamp::now(),
            ..before
        };
        let update = self.sql("UPDATE runs SET status = ?, session = ?, error = ?, updated_at = ?, ended_at = ? WHERE $mine AND id = ?").bind(status);
        let error = after.error_message.as_ref().map(|message| Json(Code::FAILED.because(message)));
        let own = Json(json!({ "state": after.state, "metadata": after.metadata }));
        tx.run(update.bind(own).bind(error).bind(after.updated_at).bind(after.ended_at).bind(id))
            .await?;
        if status.is_final() {
            let pending = self.sql("SELECT id FROM input_requests WHERE $mine AND root_id = ? AND status = 'pending'").bind(id);
            for row in tx.rows(pending).await? {
                self.settle(tx, row.get("id")?, RequestStatus::Cancelled, None, None).await?;
            }
        }
        Ok(after)
    }
}
