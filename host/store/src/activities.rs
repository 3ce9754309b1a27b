//! The timeline of each session.

use cubby_types::{
    Activity, ActivityId, AgentId, Code, Failure, InputRequest, Listing, Page, RequestStatus,
    RunId, Timestamp,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    Result, Scoped,
    db::{Json, Row, Source, Tx},
};

/// Which activities to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ActivityFilter {
    /// Only those of this session.
    pub session_id: Option<RunId>,
    /// Only those of this agent.
    pub agent_id: Option<AgentId>,
    /// Only those of this type.
    #[serde(rename = "type")]
    pub kind: Option<String>,
    /// Only those from this source.
    pub source: Option<String>,
    /// Only those about this.
    pub related_entity_id: Option<String>,
}

fn view(row: &Row) -> Result<Activity> {
    let activity: Activity = row.json("body")?;
    let updated_at = activity.updated_at.max(activity.created_at);
    Ok(Activity { workspace_id: row.get("workspace")?, updated_at, ..activity })
}

fn missing(id: ActivityId) -> Failure {
    Code::NOT_FOUND.because(format!("there is no activity {id}"))
}

impl Scoped {
    /// An activity.
    pub async fn activity(&self, id: ActivityId) -> Result<Activity> {
        let find = self.sql("SELECT workspace, body FROM activities WHERE $mine AND id = ?");
        view(&self.db().row(find.bind(id)).await?.ok_or_else(|| missing(id))?)
    }

    /// Changes an activity, which stays in its session.
    pub async fn change_activity(
        &self,
        id: ActivityId,
        change: impl FnOnce(Activity) -> Activity,
    ) -> Result<Activity> {
        let mut tx = self.db().begin().await?;
        let take =
            self.sql("DELETE FROM activities WHERE $mine AND id = ? RETURNING workspace, body");
        let old = view(&tx.row(take.bind(id)).await?.ok_or_else(|| missing(id))?)?;
        let activity = Activity { updated_at: Timestamp::now(), ..change(old) };
        self.insert_activity(&mut tx, &activity).await?;
        tx.commit().await.map(|()| activity)
    }

    /// Removes an activity.
    pub async fn delete_activity(&self, id: ActivityId) -> Result<()> {
        let delete = self.sql("DELETE FROM activities WHERE $mine AND id = ?");
        match self.db().write(delete.bind(id)).await? {
            0 => Err(missing(id)),
            _ => Ok(()),
        }
    }

    /// Activities, newest first.
    pub async fn activities(
        &self,
        filter: &ActivityFilter,
        page: &Page,
    ) -> Result<Listing<Activity>> {
        let query = self
            .sql("SELECT id, workspace, body FROM activities WHERE $mine")
            .and("session_id = ?", filter.session_id)
            .and("agent_id = ?", filter.agent_id)
            .and("type = ?", filter.kind.as_ref())
            .and("source = ?", filter.source.as_ref())
            .and("related_entity_id = ?", filter.related_entity_id.as_ref());
        self.db().page(query, page).await?.try_map(|row| view(&row))
    }

    /// Adds to a session's timeline.
    pub async fn add_activity(&self, activity: &Activity) -> Result<()> {
        let mut tx = self.db().begin().await?;
        self.insert_activity(&mut tx, activity).await?;
        tx.commit().await
    }

    async fn insert_activity(&self, tx: &mut Tx, it: &Activity) -> Result<()> {
        let insert = self.sql(
            "INSERT INTO activities ($owner, id, session_id, agent_id, type, source, related_entity_id, body) \
             VALUES ($me, ?, ?, ?, ?, ?, ?, ?)",
        );
        let insert = insert.bind(it.id).bind(it.session_id).bind(it.agent_id).bind(&it.kind);
        tx.add(insert.bind(&it.source).bind(it.related_entity_id.as_ref()).bind(Json(it))).await
    }

    /// Logs that a request has come to its present status.
    pub(crate) async fn log_request(
        &self,
        tx: &mut Tx,
        request: &Option<InputRequest>,
    ) -> Result<()> {
        let Some(request) = request else { return Ok(()) };
        let (what, source) = match request.status {
            RequestStatus::Pending => ("created", "agent"),
            RequestStatus::Resolved => ("resolved", "user"),
            other => (other.as_str(), "system"),
        };
        let now = Timestamp::now();
        let activity = Activity {
            id: ActivityId::generate(),
            workspace_id: request.workspace_id.clone(),
            session_id: request.session_id,
            agent_id: request.agent_id,
            kind: format!("input_request_{what}"),
            source: source.into(),
            related_entity_id: Some(request.id.to_string()),
            message: format!("Input request {what}: {}", request.title),
            payload: json!({ "key": request.key, "response": request.response }),
            links: Value::Array(Vec::new()),
            created_at: now,
            updated_at: now,
        };
        self.insert_activity(tx, &activity).await
    }
}
