//! Input requests. Each is settled once, by whoever gets there first.

use std::collections::HashMap;

use cubby_types::{
    AgentId, BoundSecret, Code, InputRequest, Listing, Page, Question, RequestId, RequestStatus,
    RunId, Timestamp,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Result, Scoped,
    db::{Json, Row, Source, Tx},
};

/// A question that is about to be asked.
pub struct NewRequest {
    /// Its id.
    pub id: RequestId,
    /// The run that asks.
    pub session: RunId,
    /// The agent that asks.
    pub agent: Option<AgentId>,
    /// The question.
    pub question: Question,
    /// When it expires.
    pub expires_at: Option<Timestamp>,
}

/// A validated answer or configuration, with its secrets taken out.
pub struct Sealed {
    /// For guests, with placeholders.
    pub sealed: Value,
    /// For people, masked.
    pub shown: Value,
    /// What the placeholders stand for.
    pub secrets: Vec<BoundSecret>,
}

/// Which requests to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct RequestFilter {
    /// Only those with this status.
    pub status: Option<RequestStatus>,
    /// Only those of this agent.
    pub agent_id: Option<AgentId>,
    /// Only those of this session, or of its children if it is a root run.
    pub session_id: Option<RunId>,
    /// Only those of this root run and its children.
    pub run_id: Option<RunId>,
    /// Only those with this key.
    pub key: Option<String>,
}

fn view(row: &Row) -> Result<InputRequest> {
    let Question { key, title, message, schema, .. } = row.json("question")?;
    Ok(InputRequest {
        id: row.get("id")?,
        workspace_id: row.get("workspace")?,
        session_id: row.get("session_id")?,
        run_id: row.get("root_id")?,
        agent_id: row.get("agent_id")?,
        key,
        title,
        message,
        schema,
        status: row.get("status")?,
        response: row.optional_json("response")?.unwrap_or_default(),
        created_at: row.get("created_at")?,
        expires_at: row.get("expires_at")?,
        resolved_at: row.get("resolved_at")?,
    })
}

impl Scoped {
    /// A request.
    pub async fn request(&self, id: RequestId) -> Result<InputRequest> {
        let row = self
            .db()
            .row(self.sql("SELECT * FROM input_requests WHERE $mine AND id = ?").bind(id))
            .await?;
        let row =
            row.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no input request {id}")))?;
        view(&row)
    }

    /// Requests, newest first.
    pub async fn requests(
        &self,
        filter: &RequestFilter,
        page: &Page,
    ) -> Result<Listing<InputRequest>> {
        let query = self
            .sql("SELECT * FROM input_requests WHERE $mine")
            .and("status = ?", filter.status)
            .and("agent_id = ?", filter.agent_id)
            .and("root_id = ?", filter.run_id)
            .and("key = ?", filter.key.as_ref())
            .and("? IN (session_id, root_id)", filter.session_id);
        self.db().page(query, page).await?.try_map(|row| view(&row))
    }

    /// The pending requests of `run` and of the runs below it, oldest first.
    pub(crate) async fn pending_requests(
        &self,
        root: RunId,
        run: RunId,
    ) -> Result<Vec<InputRequest>> {
        let pending = self.sql("SELECT * FROM input_requests WHERE $mine AND root_id = ? AND status = 'pending' ORDER BY id");
        let mut requests = self
            .db()
            .rows(pending.bind(root))
            .await?
            .iter()
            .map(view)
            .collect::<Result<Vec<_>>>()?;
        if run != root {
            let family = self.sql("SELECT id, parent_id FROM runs WHERE $mine AND root_id = ? AND parent_id IS NOT NULL");
            let rows = self.db().rows(family.bind(root)).await?;
            let parents = rows.iter().map(|row| Ok((row.get("id")?, row.get("parent_id")?)));
            let parents: HashMap<RunId, RunId> = parents.collect::<Result<_>>()?;
            requests.retain(|it| {
                std::iter::successors(Some(it.session_id), |id| parents.get(id).copied())
                    .any(|id| id == run)
            });
        }
        Ok(requests)
    }

    pub(crate) async fn insert_request(
        &self,
        tx: &mut Tx,
        root: RunId,
        new: &NewRequest,
    ) -> Result<()> {
        let insert = self.sql(
            "INSERT INTO input_requests ($owner, id, session_id, root_id, agent_id, status, key, question, created_at, \
             expires_at) VALUES ($me, ?, ?, ?, ?, 'pending', ?, ?, ?, ?) RETURNING *",
        );
        let insert = insert
            .bind(new.id)
            .bind(new.session)
            .bind(root)
            .bind(new.agent)
            .bind(&new.question.key)
            .bind(Json(&new.question));
        let rows = tx.rows(insert.bind(Timestamp::now()).bind(new.expires_at)).await?;
        self.log_request(tx, &rows.first().map(view).transpose()?).await
    }

    /// Replaces the question of a request that is pending.
    pub async fn change_request(&self, id: RequestId, question: &Question) -> Result<()> {
        let change = self.sql("UPDATE input_requests SET key = ?, question = ? WHERE $mine AND id = ? AND status = 'pending'");
        match self.db().write(change.bind(&question.key).bind(Json(question)).bind(id)).await? {
            0 => {
                Err(Code::CONFLICT.because(format!("the input request {id} is no longer pending")))
            }
            _ => Ok(()),
        }
    }

    /// Removes a request of a session that has no journal. With its last question, that stops waiting.
    pub async fn delete_request(&self, request: &InputRequest) -> Result<()> {
        let mut tx = self.db().begin().await?;
        let go_on = self.sql(
            "UPDATE runs SET status = CASE WHEN status <> 'waiting_for_input' OR EXISTS \
             (SELECT 1 FROM input_requests WHERE $mine AND root_id = ? AND status = 'pending' AND id <> ?) \
             THEN status ELSE 'running' END WHERE $mine AND id = $4",
        );
        tx.run(go_on.bind(request.run_id).bind(request.id)).await?;
        tx.run(self.sql("DELETE FROM input_requests WHERE $mine AND id = ?").bind(request.id))
            .await?;
        tx.commit().await
    }

    /// Resolves a pending request with `answer`, or lets it expire if there is none, and makes its
    /// run due. `false` if the request is no longer pending, or the answer is too late.
    pub async fn settle_request(
        &self,
        id: RequestId,
        root: RunId,
        answer: Option<&Sealed>,
    ) -> Result<bool> {
        let mut tx = self.db().begin().await?;
        // The run's row comes first, as it does for the driver, so that the two can't deadlock.
        let signal = "UPDATE runs SET signals = signals + 1, due_at = CASE WHEN session IS NULL THEN ? END, \
                      status = CASE status WHEN 'waiting_for_input' THEN 'processing_input' ELSE status END \
                      WHERE $mine AND id = ? AND ended_at IS NULL RETURNING signals AS n";
        let signal = tx.number(self.sql(signal).bind(Timestamp::now()).bind(root)).await?;
        let status =
            if answer.is_some() { RequestStatus::Resolved } else { RequestStatus::Expired };
        if signal == 0 || !self.settle(&mut tx, id, status, answer, Some(signal)).await? {
            // Whoever was first may be in an open group of commits, and not yet there for readers.
            drop(tx);
            return self.db().begin().await?.commit().await.map(|()| false);
        }
        self.put_secrets(&mut tx, &root.to_string(), answer.map_or(&[], |it| &it.secrets)).await?;
        let deliver = "INSERT INTO deliveries ($owner, request_id, attempts, due_at) \
                       SELECT $owner, ?, 0, ? FROM runs WHERE $mine AND id = ? AND session IS NOT NULL";
        tx.run(self.sql(deliver).bind(id).bind(Timestamp::now()).bind(root)).await?;
        tx.commit().await.map(|()| true)
    }

    pub(crate) async fn settle(
        &self,
        tx: &mut Tx,
        id: RequestId,
        status: RequestStatus,
        answer: Option<&Sealed>,
        signal: Option<i64>,
    ) -> Result<bool> {
        let now = Timestamp::now();
        let settle = self
            .sql("UPDATE input_requests SET status = ?, answer = ?, response = ?, signal = ?, resolved_at = ? \
                  WHERE $mine AND id = ? AND status = 'pending'")
            .bind(status)
            .bind(answer.map(|it| Json(&it.sealed)))
            .bind(answer.map(|it| Json(&it.shown)))
            .bind(signal)
            .bind(now)
            .bind(id)
            .and("(expires_at IS NULL OR expires_at > ?)", answer.map(|_| now));
        let settled = tx.row(settle.then("RETURNING *")).await?.as_ref().map(view).transpose()?;
        self.log_request(tx, &settled).await.map(|()| settled.is_some())
    }
}
