//! The tenant's catalogue of models. All its workspaces and environments share it.

use cubby_models::Endpoint;
use cubby_types::{Code, Failure, Listing, Model, ModelKind, ModelSettings, Page, Scope, Secret};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::Json,
};

pub(super) async fn list_models(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Model>>> {
    Ok(Json(page.of(caller.store().tenancy().models().await?)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewModel {
    #[serde(flatten)]
    settings: ModelSettings,
    /// The provider's key. Sent masked, it keeps its value as long as the address stays the same.
    key: Option<Secret>,
}

pub(super) async fn set_model(
    app: App,
    caller: Caller,
    Path(id): Path<String>,
    Body(new): Body<NewModel>,
) -> Result<Json<Model>> {
    app.require_all_environments(&caller).await?;
    app.admit_data(&caller).await?;
    let (tenancy, NewModel { settings, mut key }) = (caller.store().tenancy(), new);
    if key.as_ref().is_some_and(|key| key.expose() == Secret::MASK) {
        let is_same = |it: &Model| {
            !it.shared
                && (it.settings.provider, &it.settings.base_url)
                    == (settings.provider, &settings.base_url)
        };
        let earlier = tenancy.model(&id).await?.filter(|(model, _)| is_same(model));
        key = earlier
            .ok_or_else(|| {
                Failure::invalid_input(
                    "`key` is masked, and there is none to keep for this address",
                )
            })?
            .1;
    }
    if let Some(other) = &settings.fallback
        && (settings.kind == ModelKind::Embedding
            || tenancy.model(other).await?.is_none_or(|(it, _)| it.settings.kind != settings.kind))
    {
        return Err(Failure::invalid_input(
            "a `fallback` is a model of the catalogue with the same type; embeddings can't have one",
        ));
    }
    let endpoint = Endpoint { model: Model { id, settings, shared: false }, key };
    endpoint.check()?;
    if let Some((old, _)) = tenancy.model(&endpoint.model.id).await?
        && old.settings.kind == ModelKind::Embedding
        && identity(&endpoint.model) != identity(&old)
    {
        for space in app.spaces(&caller).await? {
            if embeds_with(&space, &old.id).await? {
                return Err(Code::CONFLICT.because(
                    "a knowledge base holds vectors of this model, which another's can't be compared with; add the new model under another id",
                ));
            }
        }
    }
    tenancy.put_model(&endpoint.model, endpoint.key.as_ref()).await.map(|()| Json(endpoint.model))
}

/// What makes it the same model, wherever it is served from.
fn identity(model: &Model) -> (ModelKind, &str) {
    (model.settings.kind, model.settings.name.as_ref().unwrap_or(&model.id))
}

async fn embeds_with(space: &cubby_runtime::Space, model: &str) -> Result<bool> {
    let bases = space.store().knowledge_bases().await?;
    Ok(bases.iter().any(|it| it.embedding_model.as_deref() == Some(model)))
}

pub(super) async fn delete_model(app: App, caller: Caller, Path(id): Path<String>) -> Result<()> {
    app.require_all_environments(&caller).await?;
    for space in app.spaces(&caller).await? {
        let is_embedded = embeds_with(&space, &id).await?;
        let chosen = space.require_unchosen(cubby_runtime::Selector::Model, &[&id]).await.err();
        // The caller may not see the names in that place.
        if is_embedded || chosen.as_ref().is_some_and(|it| it.code == Code::CONFLICT) {
            let Scope { workspace, environment, .. } = space.store().scope();
            return Err(Code::CONFLICT.because(format!(
                "it is in use by the agents or knowledge bases of `{workspace}` in {environment}"
            )));
        }
        chosen.map_or(Ok(()), Err)?;
    }
    caller.store().tenancy().delete_model(&id).await
}

/// The reply is the one that a guest would get.
pub(super) async fn test_model(caller: Caller, Path(id): Path<String>) -> Result<Json<Value>> {
    let kind = caller
        .store()
        .tenancy()
        .model(&id)
        .await?
        .map_or(ModelKind::Chat, |(model, _)| model.settings.kind);
    let messages = json!([{ "role": "user", "content": "Say hello." }]);
    let request = json!({ "model": id, "messages": messages, "max_tokens": 64, "query": "hello", "texts": ["Hello."] });
    // The server works; it is the tenant's settings that don't.
    let reply = caller.space.consumer().call(kind, &request).await;
    reply.map(Json).map_err(|it| {
        if it.code == Code::DENIED { Code::MODEL_FAILED.because(it.message) } else { it }
    })
}
