//! Agents that run elsewhere: their questions and their timelines.

use cubby_store::NewRequest;
use cubby_types::{
    Activity, ActivityId, AgentId, Code, Failure, InputRequest, RequestId, RunId, Session,
    Timestamp,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Result, Space, exec::check_question, start::check_size};

/// A question from an agent that runs elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewInputRequest {
    /// The session that is to wait.
    pub session_id: RunId,
    /// The session's agent.
    pub agent_id: Option<AgentId>,
    /// A stable name for this kind of question.
    pub key: String,
    /// A short label.
    #[serde(default)]
    pub title: String,
    /// What is needed, and why.
    #[serde(default)]
    pub message: String,
    /// What the answer must look like.
    pub schema: Value,
}

/// Something for a session's timeline.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewActivity {
    /// The session.
    pub session_id: RunId,
    /// The session's agent.
    pub agent_id: Option<AgentId>,
    /// What kind of thing happened.
    #[serde(rename = "type")]
    pub kind: cubby_types::Slug,
    /// Who did it: `agent` unless given.
    pub source: Option<String>,
    /// The id of what it is about.
    pub related_entity_id: Option<String>,
    /// What happened, for a person.
    #[serde(default)]
    pub message: String,
    /// What happened, for a program.
    #[serde(default)]
    pub payload: Value,
    /// Where to read more.
    pub links: Option<Value>,
}

/// A change to a pending question. What is left out stays as it is.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RequestChange {
    /// Its session, which can't be another.
    pub session_id: Option<RunId>,
    /// Its agent, which can't be another.
    pub agent_id: Option<AgentId>,
    /// A stable name for this kind of question.
    pub key: Option<String>,
    /// A short label.
    pub title: Option<String>,
    /// What is needed, and why.
    pub message: Option<String>,
    /// What the answer must look like.
    pub schema: Option<Value>,
}

/// A change to an activity. What is left out stays as it is.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ActivityChange {
    /// Its session, which can't be another.
    pub session_id: Option<RunId>,
    /// Its agent, which can't be another.
    pub agent_id: Option<AgentId>,
    /// What kind of thing happened.
    #[serde(rename = "type")]
    pub kind: Option<cubby_types::Slug>,
    /// Who did it.
    pub source: Option<String>,
    /// The id of what it is about.
    pub related_entity_id: Option<String>,
    /// What happened, for a person.
    pub message: Option<String>,
    /// What happened, for a program.
    pub payload: Option<Value>,
    /// Where to read more.
    pub links: Option<Value>,
}

/// A field that can't be changed may be sent along with the value that it has.
pub(super) fn require_same<T: PartialEq>(
    field: &str,
    sent: Option<T>,
    own: Option<T>,
) -> Result<()> {
    match sent.is_none() || sent == own {
        true => Ok(()),
        false => Err(Failure::invalid_input(format!("`{field}` can't be changed"))),
    }
}

impl Space {
    /// A request of an agent that runs elsewhere. One that a workflow has made is part of its journal.
    async fn external_request(&self, id: RequestId) -> Result<InputRequest> {
        let request = self.store.request(id).await?;
        if self.store.is_external(request.run_id).await? {
            return Ok(request);
        }
        Err(Code::CONFLICT
            .because("a run here has made this request; answer it, or cancel the run"))
    }

    /// Changes a pending question of an agent that runs elsewhere.
    pub async fn change_request(
        &self,
        id: RequestId,
        change: RequestChange,
    ) -> Result<InputRequest> {
        let old = self.external_request(id).await?;
        require_same("session_id", change.session_id, Some(old.session_id))?;
        require_same("agent_id", change.agent_id, old.agent_id)?;
        let question = json!({
            "key": change.key.unwrap_or(old.key),
            "title": change.title.unwrap_or(old.title),
            "message": change.message.unwrap_or(old.message),
            "schema": change.schema.unwrap_or(old.schema),
        });
        self.store.change_request(id, &check_question(question).await?.0).await?;
        self.store.request(id).await
    }

    /// Removes a question of an agent that runs elsewhere.
    pub async fn delete_request(&self, id: RequestId) -> Result<()> {
        self.store.delete_request(&self.external_request(id).await?).await
    }

    /// Changes an activity.
    pub async fn change_activity(
        &self,
        id: ActivityId,
        change: ActivityChange,
    ) -> Result<Activity> {
        let old = self.store.activity(id).await?;
        require_same("session_id", change.session_id, Some(old.session_id))?;
        require_same("agent_id", change.agent_id, old.agent_id)?;
        let apply = |old: Activity| Activity {
            kind: change.kind.map_or(old.kind, |kind| kind.to_string()),
            source: change.source.unwrap_or(old.source),
            related_entity_id: change.related_entity_id.or(old.related_entity_id),
            message: change.message.unwrap_or(old.message),
            payload: change.payload.unwrap_or(old.payload),
            links: change.links.unwrap_or(old.links),
            ..old
        };
        self.store.change_activity(id, apply).await
    }

    async fn session_of(&self, id: RunId, agent: Option<AgentId>) -> Result<Session> {
        let session = self.store.session(id).await?;
        match agent {
            Some(agent) if agent != session.agent_id => {
                Err(Code::NOT_FOUND.because(format!("the agent {agent} has no session {id}")))
            }
            _ => Ok(session),
        }
    }

    /// Asks a person on behalf of an agent that runs elsewhere. Its session then waits.
    pub async fn ask(
        &self,
        NewInputRequest { session_id, agent_id, key, title, message, schema }: NewInputRequest,
    ) -> Result<InputRequest> {
        let (agent, id) =
            (Some(self.session_of(session_id, agent_id).await?.agent_id), RequestId::generate());
        let question = json!({ "key": key, "title": title, "message": message, "schema": schema });
        let (question, _) = check_question(question).await?;
        self.store
            .ask_in_session(NewRequest {
                id,
                session: session_id,
                agent,
                question,
                expires_at: None,
            })
            .await?;
        self.store.request(id).await
    }

    /// Adds to a session's timeline.
    pub async fn log_activity(&self, new: NewActivity) -> Result<Activity> {
        check_size("the payload", &new.payload)?;
        let now = Timestamp::now();
        let activity = Activity {
            id: ActivityId::generate(),
            workspace_id: self.store.scope().workspace.clone(),
            session_id: new.session_id,
            agent_id: Some(self.session_of(new.session_id, new.agent_id).await?.agent_id),
            kind: new.kind.to_string(),
            source: new.source.unwrap_or_else(|| "agent".into()),
            related_entity_id: new.related_entity_id,
            message: new.message,
            payload: new.payload,
            links: new.links.unwrap_or_else(|| json!([])),
            created_at: now,
            updated_at: now,
        };
        self.store.add_activity(&activity).await.map(|()| activity)
    }
}
