//! Agents that run elsewhere: their questions and their timelines.

use cubby_store::NewRequest;
use cubby_types::{
    Activity, ActivityId, AgentId, Code, InputRequest, RequestId, RunId, Session, Timestamp,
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

impl Space {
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
        let question = check_question(
            json!({ "key": key, "title": title, "message": message, "schema": schema }),
        )?;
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
        let activity = Activity {
            id: ActivityId::generate(),
            session_id: new.session_id,
            agent_id: Some(self.session_of(new.session_id, new.agent_id).await?.agent_id),
            kind: new.kind.to_string(),
            source: new.source.unwrap_or_else(|| "agent".into()),
            related_entity_id: new.related_entity_id,
            message: new.message,
            payload: new.payload,
            links: new.links.unwrap_or_else(|| json!([])),
            created_at: Timestamp::now(),
        };
        self.store.add_activity(&activity).await.map(|()| activity)
    }
}
