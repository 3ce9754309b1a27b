//! Who is asking, and what they may do.

use std::time::Duration;

use cubby_runtime::Space;
use cubby_store::Scoped;
use cubby_types::{
    ApiKey, Code, Digest, Environment, Failure, Member, Role, Scope, Slug, Timestamp,
};
use http::{HeaderMap, Method, request::Parts};

use crate::{
    App, Result, signin,
    token::{Access, Anonymous, Login},
};

/// Picks a workspace.
pub const WORKSPACE_HEADER: &str = "Cubby-Workspace";
/// Picks a signed-in person's environment.
pub const ENVIRONMENT_HEADER: &str = "Cubby-Environment";

/// How long a stream can outlast its caller's access.
const RECHECK_EVERY: Duration = Duration::from_secs(5);

/// Marks a request as one of a local command, which acts as the operator in this scope. It is an
/// extension of the request, so nothing that comes over the network can have it.
#[derive(Clone, Debug)]
pub struct Operator(pub Scope);

#[derive(Clone)]
pub(crate) enum Actor {
    Operator,
    Member(Member),
    Key(ApiKey),
    Anonymous(Anonymous),
}

#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) actor: Actor,
    pub(crate) role: Role,
    pub(crate) space: Space,
}

/// Who may use a route.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Who {
    /// No credentials are read.
    Anyone,
    /// This role or a higher one.
    From(Role),
    /// The same, and end users for what is their own.
    UserOr(Role),
    /// The same, but no key.
    Person(Role),
    /// This role or a higher one for a person, and `admin` for a key.
    PersonOrAdmin(Role),
    /// `read-only` and `admin`.
    Auditor,
}

fn forbidden(message: impl Into<String>) -> Failure {
    Code::FORBIDDEN.because(message)
}

pub(crate) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok().filter(|value| !value.is_empty())
}

impl Caller {
    pub(crate) fn store(&self) -> &Scoped {
        self.space.store()
    }

    pub(crate) fn scope(&self) -> &Scope {
        self.store().scope()
    }

    /// Their name in the audit log.
    pub(crate) fn name(&self) -> String {
        match &self.actor {
            Actor::Operator => "operator".into(),
            Actor::Member(member) => format!("member:{}", member.email),
            Actor::Key(key) => format!("key:{}", key.fingerprint),
            Actor::Anonymous(visitor) => format!("anonymous:{}", visitor.id),
        }
    }

    /// Whether what they do goes into the audit log.
    pub(crate) fn is_audited(&self) -> bool {
        !matches!(self.actor, Actor::Anonymous(_))
    }

    /// Who they are as an end user, if they can be one.
    pub(crate) fn as_end_user(&self) -> Option<String> {
        match &self.actor {
            Actor::Member(member) => Some(format!("member:{}", member.id)),
            Actor::Anonymous(_) => Some(self.name()),
            Actor::Operator | Actor::Key(_) => None,
        }
    }

    /// Set if they may see only what is this end user's.
    pub(crate) fn confined_to(&self) -> Option<String> {
        self.as_end_user().filter(|_| self.role == Role::User)
    }

    /// Fails for a key that is tied to one workspace.
    pub(crate) fn require_whole_tenant(&self) -> Result<()> {
        match &self.actor {
            Actor::Key(ApiKey { workspace: Some(only), .. }) => {
                Err(forbidden(format!("this key is only for the workspace `{only}`")))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn require(&self, who: Who) -> Result<()> {
        let (allowed, needed) = match who {
            Who::Anyone => return Ok(()),
            Who::Person(_) if matches!(self.actor, Actor::Key(_) | Actor::Anonymous(_)) => {
                return Err(forbidden("no key can do this; sign in with `cubby login`"));
            }
            Who::PersonOrAdmin(_) if matches!(self.actor, Actor::Key(_)) => {
                (self.role == Role::Admin, Role::Admin)
            }
            Who::From(least) | Who::Person(least) | Who::PersonOrAdmin(least) => {
                (self.role >= least, least)
            }
            Who::UserOr(least) => (self.role >= least || self.role == Role::User, least),
            Who::Auditor => (matches!(self.role, Role::ReadOnly | Role::Admin), Role::Admin),
        };
        if allowed {
            Ok(())
        } else {
            Err(forbidden(format!("this takes the scope `{needed}`, and yours is `{}`", self.role)))
        }
    }
}

impl App {
    pub(crate) async fn authenticate(&self, request: &Parts) -> Result<Caller> {
        // Set on the requests that an MCP request is turned into.
        if let Some(known) = request.extensions.get::<Caller>() {
            return Ok(known.clone());
        }
        let headers = &request.headers;
        let bearer = header(headers, "authorization").and_then(|it| it.split_once(' '));
        let token = bearer
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim());
        let workspace = header(headers, WORKSPACE_HEADER).map(str::parse::<Slug>).transpose()?;
        let (actor, role, scope) = match (request.extensions.get(), token) {
            (Some(Operator(scope)), _) => (Actor::Operator, Role::Admin, scope.clone()),
            (None, Some(token)) if token.starts_with("ck_") => {
                self.by_key(token, workspace).await?
            }
            (None, token) => match self.look_up::<Anonymous>(token.unwrap_or_default()).await? {
                Some((visitor, _)) => {
                    (Actor::Anonymous(visitor.clone()), Role::User, visitor.scope)
                }
                None => {
                    let Login { tenant, member, .. } = self.login(request, token).await?;
                    let member = self
                        .store()
                        .tenancy(tenant.clone())
                        .member(member)
                        .await
                        .map_err(|it| unknown(Some(it)))?;
                    let environment = header(headers, ENVIRONMENT_HEADER)
                        .map_or(Ok(Environment::Dev), str::parse)?;
                    let scope = Scope {
                        tenant,
                        workspace: workspace.unwrap_or_else(Slug::default_name),
                        environment,
                    };
                    (Actor::Member(member.clone()), member.role, scope)
                }
            },
        };
        let caller = Caller { actor, role, space: self.runtime.space(scope) };
        caller.store().tenancy().require_workspace(&caller.scope().workspace).await.map(|()| caller)
    }

    /// Returns once the caller's key is revoked or they are no longer a member, on whichever host.
    pub(crate) fn turned_away(caller: &Caller) -> impl Future<Output = ()> + use<> {
        let (actor, tenancy) = (caller.actor.clone(), caller.store().tenancy());
        async move {
            loop {
                tokio::time::sleep(RECHECK_EVERY).await;
                let is_out = match &actor {
                    Actor::Key(key) => tenancy.is_revoked(&key.fingerprint).await.unwrap_or(false),
                    Actor::Member(member) => {
                        tenancy.member(member.id).await.is_err_and(|it| it.code == Code::NOT_FOUND)
                    }
                    Actor::Operator | Actor::Anonymous(_) => false,
                };
                if is_out {
                    return;
                }
            }
        }
    }

    /// For changes that the whole tenant feels. A key may make one only if it is for `prod`, or no
    /// other environment has anything deployed.
    pub(crate) async fn require_all_environments(&self, caller: &Caller) -> Result<()> {
        caller.require_whole_tenant()?;
        let own = caller.scope().environment;
        if !matches!(caller.actor, Actor::Key(_)) || own == Environment::Prod {
            return Ok(());
        }
        for space in
            self.spaces(caller).await?.iter().filter(|it| it.store().scope().environment != own)
        {
            let (store, page) = (space.store(), Default::default());
            if !(store.agents(None, &page).await?.items.is_empty()
                && store.deployments(None).await?.is_empty()
                && store.knowledge_bases().await?.is_empty())
            {
                return Err(forbidden(
                    "this affects other environments, so it takes a person or a key for prod",
                ));
            }
        }
        Ok(())
    }

    /// Each environment of each of the tenant's workspaces.
    pub(crate) async fn spaces(&self, caller: &Caller) -> Result<Vec<Space>> {
        let scopes = caller.store().tenancy().workspaces().await?.into_iter().flat_map(|it| {
            let scope = |environment| Scope {
                workspace: it.name.clone(),
                environment,
                ..caller.scope().clone()
            };
            [Environment::Dev, Environment::Sandbox, Environment::Prod].map(scope)
        });
        Ok(scopes.map(|scope| self.runtime.space(scope)).collect())
    }

    async fn login(&self, request: &Parts, token: Option<&str>) -> Result<Login> {
        if let Some(token) = token {
            return self
                .look_up(token)
                .await?
                .map(|(Access(login), _)| login)
                .ok_or_else(|| unknown(None));
        }
        let missing = || {
            Code::INVALID_KEY
                .because("send an API key as a bearer token, or sign in with `cubby login`")
        };
        let login = self.browser(&request.headers).await?.ok_or_else(missing)?;
        if request.method != Method::GET {
            signin::require_same_origin(&request.headers)?;
        }
        Ok(login)
    }

    async fn by_key(&self, token: &str, workspace: Option<Slug>) -> Result<(Actor, Role, Scope)> {
        let ((tenant, key), now) = (
            self.store().key(Digest::of(token)).await?.ok_or_else(|| unknown(None))?,
            Timestamp::now(),
        );
        if key.revoked_at.is_some_and(|at| at <= now) {
            return Err(Code::KEY_REVOKED
                .because(format!("the key {} has been revoked; use another", key.fingerprint)));
        }
        if let Some((own, asked)) =
            key.workspace.as_ref().zip(workspace.as_ref()).filter(|(own, asked)| own != asked)
        {
            return Err(forbidden(format!(
                "this key is only for the workspace `{own}`, not `{asked}`"
            )));
        }
        if key.last_used_at.is_none_or(|at| now.since(at) > Duration::from_secs(60)) {
            // Reading must go on working on a full disk.
            _ = self.store().tenancy(tenant.clone()).touch_key(&key.fingerprint).await;
        }
        let workspace =
            workspace.or_else(|| key.workspace.clone()).unwrap_or_else(Slug::default_name);
        Ok((
            Actor::Key(key.clone()),
            key.scope,
            Scope { tenant, workspace, environment: key.environment },
        ))
    }
}

/// A store that is out of reach says nothing about the credentials.
fn unknown(cause: Option<Failure>) -> Failure {
    let outage = cause.filter(|cause| cause.code == Code::UNAVAILABLE);
    outage.unwrap_or_else(|| {
        Code::INVALID_KEY.because("the key or token is not known here, or has expired")
    })
}
