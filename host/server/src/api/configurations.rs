//! Agents' configurations.

use cubby_runtime::{Change, ConfigurationChange, SaveConfiguration};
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
    /// Only those of this agent.
    agent_id: Option<AgentId>,
}

pub(super) async fn list_variants(
    caller: Caller,
    Query(of): Query<OfAgent>,
    page: Query<Page>,
) -> Result<Json<Listing<Variant>>> {
    if let Some(agent) = of.agent_id {
        return list_agent_variants(caller, Path(agent), page).await;
    }
    let (store, mut variants) = (caller.store(), Vec::new());
    for agent in Page::all(|page| async move { store.agents(None, &page).await }).await? {
        variants.extend(store.variants(&agent).await?);
    }
    Ok(Json(page.0.of(variants)))
}

pub(super) async fn get_configuration(
    caller: Caller,
    Path(id): Path<ConfigurationId>,
) -> Result<Json<Configuration>> {
    Ok(Json(caller.store().configuration(id).await?.configuration))
}

pub(super) async fn update_configuration(
    app: App,
    caller: Caller,
    Path(id): Path<ConfigurationId>,
    Body(change): Body<ConfigurationChange>,
) -> Result<Json<Configuration>> {
    app.admit_data(&caller).await?;
    caller.space.change_configuration(id, change, &caller.name()).await.map(Json)
}

pub(super) async fn delete_configuration(
    caller: Caller,
    Path(id): Path<ConfigurationId>,
) -> Result<()> {
    caller.store().delete_configuration(id).await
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
