//! Sessions and their activities.

use cubby_runtime::{ActivityChange, NewActivity};
use cubby_store::{ActivityFilter, RunFilter, SessionChange};
use cubby_types::{Activity, ActivityId, AgentId, Code, Listing, Page, RunId, Session};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::{Json, New},
};

pub(super) async fn list_sessions(
    caller: Caller,
    Query(filter): Query<RunFilter>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Session>>> {
    caller.store().sessions(&filter, &page).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSession {
    /// An agent that has no workflow.
    agent_id: AgentId,
    #[serde(flatten)]
    initial: SessionChange,
}

pub(super) async fn create_session(
    app: App,
    caller: Caller,
    Body(new): Body<NewSession>,
) -> Result<New<Session>> {
    let agent = caller.store().agent(&new.agent_id.to_string()).await?.agent;
    if agent.workflow.is_some() {
        return Err(
            Code::CONFLICT.because("this agent runs here; start a session of it with POST /runs")
        );
    }
    app.admit_data(&caller).await?;
    caller
        .store()
        .add_session(&agent, new.initial)
        .await
        .map(|session| New(session.id.to_string(), session))
}

pub(super) async fn get_session(caller: Caller, Path(id): Path<RunId>) -> Result<Json<Session>> {
    caller.store().session(id).await.map(Json)
}

pub(super) async fn update_session(
    app: App,
    caller: Caller,
    Path(id): Path<RunId>,
    Body(change): Body<SessionChange>,
) -> Result<Json<Session>> {
    app.admit_data(&caller).await?;
    caller.store().change_session(id, change).await.map(Json)
}

pub(super) async fn delete_session(caller: Caller, Path(id): Path<RunId>) -> Result<()> {
    caller.store().delete_session(id).await
}

pub(super) async fn list_activities(
    caller: Caller,
    Query(filter): Query<ActivityFilter>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Activity>>> {
    caller.store().activities(&filter, &page).await.map(Json)
}

pub(super) async fn create_activity(
    app: App,
    caller: Caller,
    Body(new): Body<NewActivity>,
) -> Result<New<Activity>> {
    app.admit_data(&caller).await?;
    caller.space.log_activity(new).await.map(|activity| New(activity.id.to_string(), activity))
}

pub(super) async fn get_activity(
    caller: Caller,
    Path(id): Path<ActivityId>,
) -> Result<Json<Activity>> {
    caller.store().activity(id).await.map(Json)
}

pub(super) async fn update_activity(
    app: App,
    caller: Caller,
    Path(id): Path<ActivityId>,
    Body(change): Body<ActivityChange>,
) -> Result<Json<Activity>> {
    app.admit_data(&caller).await?;
    caller.space.change_activity(id, change).await.map(Json)
}

pub(super) async fn delete_activity(caller: Caller, Path(id): Path<ActivityId>) -> Result<()> {
    caller.store().delete_activity(id).await
}
