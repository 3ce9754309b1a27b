//! The registry.

use cubby_runtime::{DeployRequest, Deployed, Inspection, Package, Target, Upload};
use cubby_text::Syntax;
use cubby_types::{Code, Deployment, Failure, Grants, Listing, Name, Page, Reference, limits};
use schemars::JsonSchema;
use semver::Version;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    App, Result,
    caller::{Actor, Caller},
    extract::{Body, File, Path, Query},
    reply::{Json, New},
};

/// The media type of a workflow that is uploaded with its files.
pub const UPLOAD_TYPE: &str = "application/vnd.cubby.upload+json";

impl App {
    /// Takes in the files that `unpack` makes of an upload.
    pub(super) async fn receive(
        &self,
        caller: &Caller,
        unpack: impl FnOnce() -> Result<Package> + Send,
    ) -> Result<Package> {
        // Counted first, or one that can't be unpacked would be free.
        self.admit_upload(caller, 0).await?;
        cubby_budget::step_aside().await;
        let package = caller.space.convert(unpack()?).await?;
        self.admit_bytes(caller, package.contents().map(<[u8]>::len).sum()).await?;
        self.refuse_live_keys(package.contents().collect()).await.map(|()| package)
    }
}

/// A path is a part of the server's own disk.
pub(super) fn check_grants(caller: &Caller, grants: &Grants) -> Result<()> {
    let is_name = |folder: &cubby_types::Folder| {
        folder.path.to_string_lossy().parse::<cubby_types::Slug>().is_ok()
    };
    if grants.folders.iter().all(is_name) || matches!(caller.actor, Actor::Operator) {
        return Ok(());
    }
    Err(Code::FORBIDDEN.because(
        "on a server a folder is a bare name, like `notes`; only the operator can grant a path",
    ))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct ByName {
    /// Only the versions of this name.
    name: Option<Name>,
}

pub(super) async fn list_components(
    caller: Caller,
    Query(filter): Query<ByName>,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Deployment>>> {
    let all =
        caller.store().deployments(filter.name.as_ref()).await?.into_iter().map(|it| it.deployment);
    let after = page.trail.as_deref().and_then(|trail| trail.split_once('@'));
    let after = after.and_then(|(name, version)| {
        Some((name.parse::<Name>().ok()?, version.parse::<Version>().ok()?))
    });
    let mut items: Vec<_> = all
        .filter(|it| Some((&it.name, &it.version)) > after.as_ref().map(|it| (&it.0, &it.1)))
        .collect();
    let more = items.len() > page.size();
    items.truncate(page.size());
    Ok(Json(Listing {
        trail: items.last().filter(|_| more).map(|last| format!("{}@{}", last.name, last.version)),
        items,
    }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct DeployOptions {
    /// For a component that does not name itself.
    name: Option<Name>,
    /// For one that does not say its version.
    #[schemars(with = "Option<String>")]
    version: Option<Version>,
    /// What to grant it, as the JSON of a `Grants`. Without this it is granted nothing.
    grants: Option<String>,
    /// Only check it, and say what it asks for.
    #[serde(default)]
    dry_run: bool,
}

pub(super) async fn deploy_component(
    app: App,
    caller: Caller,
    Query(options): Query<DeployOptions>,
    File(bytes, kind): File,
) -> Result<New<Deployed>> {
    let DeployOptions { name, version, grants, dry_run } = options;
    let grants = grants.map(|text| serde_json::from_str(&text)).transpose();
    let grants: Option<Grants> = grants
        .map_err(|error| Failure::invalid_input(format!("`grants` is not valid: {error}")))?;
    grants.iter().try_for_each(|grants| check_grants(&caller, grants))?;
    let unpack = move || match kind.as_str() {
        _ if bytes.starts_with(b"\0asm") => Package::from_bytes(&bytes, None),
        kind if kind.starts_with(UPLOAD_TYPE) => {
            let upload = serde_json::from_slice(&bytes);
            drop(bytes);
            Package::from_upload(upload.map_err(|error| {
                Failure::invalid_input(format!("the upload is not valid: {error}"))
            })?)
        }
        kind if kind.contains("yaml") => Package::from_bytes(&bytes, Some(Syntax::Yaml)),
        kind => Package::from_bytes(&bytes, kind.contains("json").then_some(Syntax::Json)),
    };
    let package = app.receive(&caller, unpack).await?;
    let deployed =
        caller.space.deploy(DeployRequest { package, name, version, grants, dry_run }).await?;
    let Deployment { name, version, .. } = &deployed.deployment;
    Ok(New(format!("{name}@{version}{}", if dry_run { " (dry run)" } else { "" }), deployed))
}

pub(super) async fn get_component(
    caller: Caller,
    Path(name): Path<Name>,
    Path(version): Path<Version>,
) -> Result<Json<Deployment>> {
    Ok(Json(caller.store().deployment(&name, &version).await?.deployment))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ComponentChange {
    /// All that it is granted from its next run on, as far as it asks for it.
    grants: Option<Grants>,
    /// Whether ranges pass it over for another version.
    deprecated: Option<bool>,
}

pub(super) async fn update_component(
    caller: Caller,
    Path(name): Path<Name>,
    Path(version): Path<Version>,
    Body(change): Body<ComponentChange>,
) -> Result<Json<Deployment>> {
    if let Some(grants) = &change.grants {
        check_grants(&caller, grants)?;
        caller.space.grant(&name, &version, grants).await?;
    }
    caller
        .store()
        .change_deployment(&name, &version, |it| {
            it.deprecated = change.deprecated.unwrap_or(it.deprecated)
        })
        .await
        .map(Json)
}

pub(super) async fn delete_component(
    caller: Caller,
    Path(name): Path<Name>,
    Path(version): Path<Version>,
) -> Result<()> {
    caller.space.undeploy(&name, &version).await
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct ByReference {
    /// A name, with a range if it is not the newest that is meant, or `agent:NAME`.
    target: Reference,
}

pub(super) async fn get_inspection(
    caller: Caller,
    Query(query): Query<ByReference>,
) -> Result<Json<Inspection>> {
    caller.space.inspect(&Target::Named(query.target)).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Validation {
    /// What to check, unless there is an `upload`.
    target: Option<Reference>,
    /// Files to check.
    upload: Option<Upload>,
    /// The configuration to check with, instead of the defaults.
    config: Option<Value>,
}

pub(super) async fn create_validation(
    app: App,
    caller: Caller,
    Body(it): Body<Validation, { limits::UPLOAD_BYTES }>,
) -> Result<Json<Inspection>> {
    let target = match (it.target, it.upload) {
        (Some(reference), None) => {
            app.admit_work(&caller).await.map(|()| Target::Named(reference))?
        }
        (None, Some(upload)) => Target::Package {
            package: app.receive(&caller, || Package::from_upload(upload)).await?,
            item: None,
        },
        _ => return Err(Failure::invalid_input("give either a `target` or an `upload`")),
    };
    caller.space.validate(&target, it.config).await.map(Json)
}

pub(super) async fn list_tools(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<cubby_runtime::Offer>>> {
    Ok(Json(page.of(caller.space.offers().await?)))
}
