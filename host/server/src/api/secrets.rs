//! Stored secrets. No route returns a value.

use cubby_types::{HostRule, Listing, Page, Secret, SecretInfo, Slug};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::Json,
};

pub(super) async fn list_secrets(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<SecretInfo>>> {
    Ok(Json(page.of(caller.store().secrets().await?)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSecret {
    /// The value.
    value: Secret,
    /// The only hosts that get it.
    #[serde(default)]
    hosts: Vec<HostRule>,
}

pub(super) async fn set_secret(
    app: App,
    caller: Caller,
    Path(name): Path<Slug>,
    Body(new): Body<NewSecret>,
) -> Result<Json<SecretInfo>> {
    app.admit_data(&caller).await?;
    caller.space.set_secret(&name, new.value, new.hosts).await.map(Json)
}

pub(super) async fn delete_secret(caller: Caller, Path(name): Path<Slug>) -> Result<()> {
    caller.store().delete_secret(name.as_str()).await
}
