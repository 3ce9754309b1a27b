//! API keys.

use std::sync::LazyLock;

use cubby_types::{
    ApiKey, Code, Digest, Environment, Failure, Listing, Page, Role, Slug, Timestamp, limits,
};
use regex::bytes::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    caller::{Actor, Caller, Who},
    extract::{Body, Path, Query},
    reply::{Json, New},
    token::{self, DAY},
};

/// A key, the one time that it is shown.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct CreatedKey {
    /// The key itself. It can't be had again.
    pub secret: String,
    /// What is kept of it.
    #[serde(flatten)]
    pub key: ApiKey,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewKey {
    /// What it is for.
    #[serde(default)]
    name: String,
    /// What it may do: `admin`, `developer`, `runner` or `read-only`, and no more than the caller.
    scope: Role,
    /// The caller's unless given.
    environment: Option<Environment>,
    /// The only workspace that it is to act in.
    workspace: Option<Slug>,
}

/// The keys that the caller may see and revoke: an admin's are all within their reach, and anyone
/// else's are those that they made.
async fn managed(caller: &Caller) -> Result<Vec<ApiKey>> {
    let mut keys = caller.store().tenancy().keys().await?;
    match &caller.actor {
        Actor::Key(own) => {
            keys.retain(|key| {
                key.environment == own.environment
                    && (own.workspace.is_none() || key.workspace == own.workspace)
            });
        }
        _ => keys.retain(|key| caller.role == Role::Admin || key.created_by == caller.name()),
    }
    Ok(keys)
}

async fn find(caller: &Caller, fingerprint: &str) -> Result<ApiKey> {
    let found = managed(caller).await?.into_iter().find(|key| key.fingerprint == fingerprint);
    found.ok_or_else(|| {
        Code::NOT_FOUND
            .because("there is no key with that fingerprint; `cubby key list` shows them")
    })
}

pub(super) async fn list_keys(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<ApiKey>>> {
    Ok(Json(page.of(managed(&caller).await?)))
}

async fn add(
    caller: &Caller,
    request: NewKey,
    replaces: Option<(&str, Timestamp)>,
) -> Result<New<CreatedKey>> {
    let NewKey { name, scope, environment, workspace } = request;
    if scope == Role::User || name.len() > limits::KEY_BYTES {
        return Err(Failure::invalid_input(
            "a key has a short name, and the scope admin, developer, runner or read-only",
        ));
    }
    caller.require(Who::From(scope))?;
    let (tenancy, environment) =
        (caller.store().tenancy(), environment.unwrap_or(caller.scope().environment));
    if let Some(workspace) = &workspace {
        tenancy.require_workspace(workspace).await?;
    }
    let secret = token::mint(&format!("ck_{environment}_"));
    let (digest, created_by, created_at) = (Digest::of(&secret), caller.name(), Timestamp::now());
    let fingerprint = digest.hex()[..16].to_owned();
    let key = ApiKey {
        fingerprint,
        name,
        scope,
        environment,
        workspace,
        created_by,
        created_at,
        last_used_at: None,
        revoked_at: None,
    };
    tenancy.add_key(digest, &key, replaces).await?;
    Ok(New(key.fingerprint.clone(), CreatedKey { secret, key }))
}

pub(super) async fn create_key(
    caller: Caller,
    Body(request): Body<NewKey>,
) -> Result<New<CreatedKey>> {
    add(&caller, request, None).await
}

pub(super) async fn rotate_key(
    caller: Caller,
    Path(fingerprint): Path<String>,
) -> Result<New<CreatedKey>> {
    let ApiKey { name, scope, environment, workspace, .. } = find(&caller, &fingerprint).await?;
    add(
        &caller,
        NewKey { name, scope, environment: Some(environment), workspace },
        Some((&fingerprint, Timestamp::now() + DAY)),
    )
    .await
}

pub(super) async fn revoke_key(caller: Caller, Path(fingerprint): Path<String>) -> Result<()> {
    find(&caller, &fingerprint).await?;
    caller.store().tenancy().revoke_key(&fingerprint).await
}

impl App {
    /// Fails if any of `files` holds a key that works, of any tenant.
    pub(super) async fn refuse_live_keys(&self, files: Vec<&[u8]>) -> Result<()> {
        const CANDIDATES: usize = 1_000;
        static KEY: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new("ck_(dev|sandbox|prod)_[0-9a-f]{48}").ok());
        let pattern =
            KEY.as_ref().ok_or_else(|| Failure::internal("the pattern of a key is not valid"))?;
        let found: Vec<_> = files
            .iter()
            .flat_map(|file| pattern.find_iter(file))
            .take(CANDIDATES)
            .map(|it| Digest::of(it.as_bytes()))
            .collect();
        if found.len() == CANDIDATES {
            return Err(Failure::invalid_input(
                "the upload is full of what look like API keys; take them out",
            ));
        }
        for digest in found {
            if let Some((_, key)) = self
                .store()
                .key(digest)
                .await?
                .filter(|(_, key)| key.revoked_at.is_none_or(|at| at > Timestamp::now()))
            {
                let message = format!(
                    "the upload holds the live API key {}; take it out, and revoke that key",
                    key.fingerprint
                );
                return Err(Code::INVALID_COMPONENT.because(message));
            }
        }
        Ok(())
    }
}
