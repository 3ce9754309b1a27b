//! Knowledge bases.

use cubby_models::Format;
use cubby_runtime::{Findings, Search};
use cubby_types::{
    Failure, KnowledgeBase, KnowledgeDocument, Listing, Page, Slug, Timestamp, limits,
};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, File, Path, Query},
    reply::{Json, New},
};

pub(super) async fn list_knowledge_bases(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<KnowledgeBase>>> {
    Ok(Json(page.of(caller.store().knowledge_bases().await?)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewKnowledgeBase {
    /// Its name.
    name: Slug,
    /// What is in it.
    #[serde(default)]
    description: String,
    /// A model with which searches also go by meaning. It can't be changed.
    embedding_model: Option<String>,
}

pub(super) async fn create_knowledge_base(
    app: App,
    caller: Caller,
    Body(new): Body<NewKnowledgeBase>,
) -> Result<New<KnowledgeBase>> {
    app.admit_data(&caller).await?;
    let base = KnowledgeBase {
        name: new.name,
        description: new.description,
        embedding_model: new.embedding_model,
        created_at: Timestamp::now(),
    };
    caller.space.create_knowledge_base(&base).await.map(|()| New(base.name.to_string(), base))
}

pub(super) async fn delete_knowledge_base(caller: Caller, Path(name): Path<Slug>) -> Result<()> {
    caller.space.require_unchosen(cubby_runtime::Selector::KnowledgeBase, &[name.as_str()]).await?;
    caller.store().delete_knowledge_base(&name).await
}

pub(super) async fn search_knowledge_base(
    caller: Caller,
    Path(name): Path<Slug>,
    Query(search): Query<Search>,
) -> Result<Json<Findings>> {
    caller.space.consumer().search(&[name], &search).await.map(Json)
}

pub(super) async fn list_documents(
    caller: Caller,
    Path(name): Path<Slug>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<KnowledgeDocument>>> {
    caller.store().documents(&name, &page).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct BySource {
    /// The document's name within the base: a path or a URL.
    source: String,
}

pub(super) async fn add_document(
    app: App,
    caller: Caller,
    Path(name): Path<Slug>,
    Query(BySource { source }): Query<BySource>,
    File(bytes, media_type): File<{ limits::KNOWLEDGE_FILE_BYTES }>,
) -> Result<New<KnowledgeDocument>> {
    let base = caller.store().knowledge_base(name.as_str()).await?;
    if !(1..=limits::KEY_BYTES).contains(&source.len()) || source.contains(char::is_control) {
        return Err(Failure::invalid_input(format!(
            "`source` is 1 to {} bytes of text",
            limits::KEY_BYTES
        )));
    }
    app.admit_upload(&caller, bytes.len()).await?;
    let format =
        Format::named(&source).or_else(|| Format::named(&media_type)).unwrap_or(Format::Text);
    let passages = app
        .reader
        .read(&caller.scope().tenant, &bytes, format)
        .await
        .map_err(|failure| failure.within(&source))?;
    caller.space.add_document(&base, &source, passages).await.map(|document| New(source, document))
}

pub(super) async fn delete_document(
    caller: Caller,
    Path(name): Path<Slug>,
    Query(BySource { source }): Query<BySource>,
) -> Result<()> {
    caller.store().delete_document(&name, &source).await
}
