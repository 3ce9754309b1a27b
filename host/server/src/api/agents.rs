//! Agents.

use cubby_runtime::{AgentSettings, did_document};
use cubby_types::{Agent, AgentId, Listing, Page};
use futures::future::try_join_all;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::{Json, New},
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct ByName {
    /// Only the one with this name.
    name: Option<String>,
}

pub(super) async fn list_agents(
    caller: Caller,
    Query(filter): Query<ByName>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Agent>>> {
    let Listing { items, trail } = caller.store().agents(filter.name.as_deref(), &page).await?;
    let items = try_join_all(items.into_iter().map(|it| caller.store().with_config_id(it))).await?;
    Ok(Json(Listing { items, trail }))
}

pub(super) async fn create_agent(
    app: App,
    caller: Caller,
    Body(settings): Body<AgentSettings>,
) -> Result<New<Agent>> {
    app.admit_data(&caller).await?;
    let agent = caller.space.create_agent(settings, &caller.name()).await?;
    Ok(New(agent.id.to_string(), caller.store().with_config_id(agent).await?))
}

pub(super) async fn get_agent(caller: Caller, Path(id): Path<AgentId>) -> Result<Json<Agent>> {
    let agent = caller.store().agent(&id.to_string()).await?.agent;
    caller.store().with_config_id(agent).await.map(Json)
}

pub(super) async fn update_agent(
    app: App,
    caller: Caller,
    Path(id): Path<AgentId>,
    Body(settings): Body<AgentSettings>,
) -> Result<Json<Agent>> {
    if settings.config.is_some() || settings.variables.is_some() {
        app.admit_data(&caller).await?;
    }
    let agent = caller.space.update_agent(id, settings, &caller.name()).await?;
    caller.store().with_config_id(agent).await.map(Json)
}

pub(super) async fn delete_agent(caller: Caller, Path(id): Path<AgentId>) -> Result<()> {
    let name = caller.store().agent(&id.to_string()).await?.agent.name;
    caller
        .space
        .require_unchosen(cubby_runtime::Selector::Agent, &[&name, &id.to_string()])
        .await?;
    caller.store().delete_agent(id).await
}

pub(super) async fn get_did_document(
    caller: Caller,
    Path(id): Path<AgentId>,
) -> Result<Json<Value>> {
    Ok(Json(did_document(&caller.store().agent(&id.to_string()).await?.agent.did)))
}
