//! Agents' configurations.

use cubby_runtime::{Change, SaveConfiguration};
use cubby_store::ConfigurationFilter;
use cubby_types::{AgentId, Configuration, ConfigurationId, Listing, Page, Slug, Variant};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::{Json, New},
};

pub(super) async fn list_configurations(
    caller: Caller,
    Query(filter): Query<ConfigurationFilter>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Configuration>>> {
    caller.store().configurations(&filter, &page).await.map(Json)
}

pub(super) async fn save_configuration(
    app: App,
    caller: Caller,
    Body(request): Body<SaveConfiguration>,
) -> Result<New<Configuration>> {
    app.admit_data(&caller).await?;
    caller
        .space
        .save_configuration(request, &caller.name())
        .await
        .map(|it| New(it.id.to_string(), it))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Choice {
    /// The latest of this variant, instead of the active one.
    variant: Option<Slug>,
    /// Under a split, the one that this thread gets.
    thread_id: Option<String>,
}

pub(super) async fn get_active_configuration(
    caller: Caller,
    Path(agent): Path<AgentId>,
    Query(it): Query<Choice>,
) -> Result<Json<Configuration>> {
    caller.space.active_configuration(agent, it.variant, it.thread_id).await.map(Json)
}

pub(super) async fn list_agent_variants(
    caller: Caller,
    Path(agent): Path<AgentId>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Variant>>> {
    let agent = caller.store().agent(&agent.to_string()).await?.agent;
    Ok(Json(page.of(caller.store().variants(&agent).await?)))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct OfAgent {
    /// The agent.
    agent_id: AgentId,
}

pub(super) async fn list_variants(
    caller: Caller,
    Query(of): Query<OfAgent>,
    page: Query<Page>,
) -> Result<Json<Listing<Variant>>> {
    list_agent_variants(caller, Path(of.agent_id), page).await
}

pub(super) async fn get_configuration(
    caller: Caller,
    Path(id): Path<ConfigurationId>,
) -> Result<Json<Configuration>> {
    Ok(Json(caller.store().configuration(id).await?.configuration))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Since {
    /// The earlier configuration.
    from: ConfigurationId,
}

pub(super) async fn diff_configurations(
    caller: Caller,
    Path(id): Path<ConfigurationId>,
    Query(since): Query<Since>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Change>>> {
    Ok(Json(page.of(caller.space.compare_configurations(since.from, id).await?)))
}

pub(super) async fn restore_configuration(
    app: App,
    caller: Caller,
    Path(id): Path<ConfigurationId>,
) -> Result<New<Configuration>> {
    app.admit_data(&caller).await?;
    caller
        .space
        .restore_configuration(id, &caller.name())
        .await
        .map(|it| New(it.id.to_string(), it))
}
