//! The caller, and the tenant's workspaces, usage, audit log and provider.

use cubby_store::Standing;
use cubby_types::{
    AuditEntry, Code, DailyUsage, Environment, Fuel, Listing, Page, Quotas, Role, Slug, Timestamp,
    Workspace,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Query},
    reply::{Json, New},
    signin::{Provider, ProviderSettings},
    token::DAY,
};

/// Who the caller is.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Whoami {
    /// `member:EMAIL`, `key:FINGERPRINT`, `anonymous:ID` or `operator`.
    pub actor: String,
    /// What they may do.
    pub role: Role,
    /// Their tenant.
    pub tenant: Slug,
    /// The workspace that they act in.
    pub workspace: Slug,
    /// The environment that they act in.
    pub environment: Environment,
}

pub(super) async fn whoami(caller: Caller) -> Result<Json<Whoami>> {
    let cubby_types::Scope { tenant, workspace, environment } = caller.scope().clone();
    Ok(Json(Whoami { actor: caller.name(), role: caller.role, tenant, workspace, environment }))
}

pub(super) async fn list_workspaces(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Workspace>>> {
    let mut all = caller.store().tenancy().workspaces().await?;
    all.retain(|it| caller.require_whole_tenant().is_ok() || it.name == caller.scope().workspace);
    Ok(Json(page.of(all)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewWorkspace {
    /// Its name.
    name: Slug,
}

pub(super) async fn create_workspace(
    caller: Caller,
    Body(new): Body<NewWorkspace>,
) -> Result<New<Workspace>> {
    caller.require_whole_tenant()?;
    Ok(New(new.name.to_string(), caller.store().tenancy().create_workspace(new.name).await?))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Period {
    /// How many days back to go, today included: 30 unless given.
    days: Option<u16>,
}

/// What a tenant has used.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct UsageReport {
    /// What it may use.
    pub quotas: Quotas,
    /// Its fuel today (UTC), over all its workspaces and environments.
    pub fuel_today: Fuel,
    /// Its tokens today, likewise.
    pub tokens_today: u64,
    /// Its seconds of the host's own processor time today, likewise.
    #[serde(default)]
    pub host_seconds_today: f64,
    /// The bytes that it has stored.
    pub storage: u64,
    /// The days on which the caller's workspace and environment used something.
    pub days: Vec<DailyUsage>,
}

pub(super) async fn get_usage(
    caller: Caller,
    Query(period): Query<Period>,
) -> Result<Json<UsageReport>> {
    let (tenancy, scope) = (caller.store().tenancy(), caller.scope());
    let mut days = tenancy
        .usage(Timestamp::now().before(DAY * period.days.unwrap_or(30).saturating_sub(1).into()))
        .await?;
    days.retain(|day| day.workspace == scope.workspace && day.environment == scope.environment);
    let Standing { quotas, fuel: fuel_today, tokens: tokens_today, host_time } =
        tenancy.standing().await?;
    Ok(Json(UsageReport {
        quotas,
        fuel_today,
        tokens_today,
        host_seconds_today: host_time.as_secs_f64(),
        storage: tenancy.storage().await?,
        days,
    }))
}

pub(super) async fn list_audit(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<AuditEntry>>> {
    caller.store().audit_log(&page).await.map(Json)
}

pub(super) async fn get_sso(app: App, caller: Caller) -> Result<Json<Provider>> {
    caller.require_whole_tenant()?;
    let settings = ProviderSettings::of(&caller.store().tenancy()).await?;
    Ok(Json(
        settings
            .ok_or_else(|| {
                Code::NOT_FOUND.because("the tenant has no provider; set one with `cubby sso set`")
            })?
            .shown(&app, &caller.scope().tenant),
    ))
}

pub(super) async fn set_sso(
    app: App,
    caller: Caller,
    Body(settings): Body<ProviderSettings>,
) -> Result<Json<Provider>> {
    Ok(Json(settings.save(&caller.store().tenancy()).await?.shown(&app, &caller.scope().tenant)))
}

pub(super) async fn delete_sso(caller: Caller) -> Result<()> {
    caller.store().tenancy().set_provider(None).await
}
