//! Signing in through a tenant's own OpenID Connect provider.

use std::time::Duration;

use axum::response::{IntoResponse, Redirect, Response};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use cubby_store::Tenancy;
use cubby_types::{Code, Failure, Member, MemberId, Role, Secret, Slug, Timestamp};
use http::HeaderMap;
use openidconnect::{
    AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet, EndpointNotSet,
    EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, TokenResponse,
    core::{CoreAuthenticationFlow, CoreClient, CoreProviderMetadata, CoreUserInfoClaims},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{cookie, page::refusal};
use crate::{
    App, Result,
    api::parse_email,
    extract::{Address, Path, Query},
    token::Ticket,
};

/// Ties the way back from the provider to the browser that left for it.
const ATTEMPT_COOKIE: &str = "cubby_sso";
/// Each tenant has its own, or one's provider could be handed a code that another's issued.
fn callback(app: &App, tenant: &Slug) -> String {
    app.url(&format!("/login/callback/{tenant}"))
}

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// A tenant's provider.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "SsoSettings")]
pub(crate) struct ProviderSettings {
    /// Its issuer, such as `https://accounts.google.com`.
    issuer: String,
    /// The id that it gave this server.
    client_id: String,
    /// The secret that goes with it. Sent back masked, it keeps its value.
    client_secret: Secret,
    /// People with an address at one of these domains become members when they first sign in.
    #[serde(default)]
    domains: Vec<String>,
    /// The role that they get: `user` unless given.
    role: Option<Role>,
    /// Take an address that comes with no `email_verified` as verified. Only for a provider at which
    /// people can't choose their own address.
    #[serde(default)]
    trust_email: bool,
}

/// What may be shown of a provider.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "SsoProvider")]
pub(crate) struct Provider {
    /// Its issuer.
    issuer: String,
    /// The id that it gave this server.
    client_id: String,
    /// The domains whose people become members by signing in.
    domains: Vec<String>,
    /// The role that they get.
    role: Role,
    /// Whether an address that comes with no `email_verified` is taken as verified.
    trust_email: bool,
    /// What to register at the provider.
    redirect_uri: String,
    /// Where the tenant's people sign in.
    sign_in_url: String,
}

impl ProviderSettings {
    pub(crate) async fn of(tenancy: &Tenancy) -> Result<Option<Self>> {
        tenancy
            .provider()
            .await?
            .map(|bytes| serde_json::from_slice(&bytes).map_err(Failure::internal))
            .transpose()
    }

    pub(crate) async fn save(mut self, tenancy: &Tenancy) -> Result<Self> {
        let is_safe = |url: &url::Url| {
            url.scheme() == "https"
                || (url.scheme() == "http"
                    && matches!(url.host_str(), Some("127.0.0.1" | "localhost")))
        };
        if !self.issuer.parse().is_ok_and(|url| is_safe(&url)) {
            return Err(Failure::invalid_input("the issuer must be an `https:` URL"));
        }
        if self.client_secret.expose() == Secret::MASK {
            // Not for another issuer, or changing that would be a way to read the secret.
            let earlier = Self::of(tenancy).await?.filter(|it| it.issuer == self.issuer);
            self.client_secret = earlier
                .ok_or_else(|| {
                    Failure::invalid_input("`client_secret` is masked, and there is none to keep")
                })?
                .client_secret;
        }
        let Self { issuer, client_id, client_secret, domains, role, trust_email } = &self;
        let stored = serde_json::json!({ "issuer": issuer, "client_id": client_id, "client_secret": client_secret.expose(), "domains": domains, "role": role, "trust_email": trust_email });
        tenancy.set_provider(Some(stored.to_string().as_bytes())).await.map(|()| self)
    }

    pub(crate) fn shown(self, app: &App, tenant: &Slug) -> Provider {
        let (redirect_uri, sign_in_url) =
            (callback(app, tenant), app.url(&format!("/login/sso?tenant={tenant}")));
        Provider {
            issuer: self.issuer,
            client_id: self.client_id,
            domains: self.domains,
            role: self.role.unwrap_or(Role::User),
            trust_email: self.trust_email,
            redirect_uri,
            sign_in_url,
        }
    }

    async fn client(&self, app: &App, tenant: &Slug) -> Result<Client> {
        let metadata = CoreProviderMetadata::discover_async(
            IssuerUrl::new(self.issuer.clone()).map_err(failed)?,
            &transport(app, tenant),
        )
        .await;
        let (id, secret) = (
            ClientId::new(self.client_id.clone()),
            ClientSecret::new(self.client_secret.expose().into()),
        );
        let client =
            CoreClient::from_provider_metadata(metadata.map_err(failed)?, id, Some(secret));
        Ok(client.set_redirect_uri(RedirectUrl::new(callback(app, tenant)).map_err(failed)?))
    }
}

fn failed(error: impl std::error::Error) -> Failure {
    let causes = std::iter::successors(error.source(), |cause| cause.source());
    Code::NETWORK.because(causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}")))
}

/// The provider is a tenant's choice, so all requests to it are under the egress policy.
fn transport(
    app: &App,
    tenant: &Slug,
) -> impl Fn(HttpRequest) -> futures::future::BoxFuture<'static, Result<HttpResponse>> + use<> {
    let (runtime, tenant) = (app.runtime.clone(), tenant.clone());
    move |request| {
        let (runtime, tenant, (head, body)) =
            (runtime.clone(), tenant.clone(), request.into_parts());
        let headers = head.headers.iter().map(|(name, it)| {
            (name.to_string(), String::from_utf8_lossy(it.as_bytes()).into_owned())
        });
        let request = cubby_types::http::Request {
            method: head.method.to_string(),
            url: head.uri.to_string(),
            headers: headers.collect(),
            body,
            timeouts: Default::default(),
        };
        Box::pin(async move {
            let response = runtime.fetch(&tenant, request).await?;
            let head =
                response.headers.iter().fold(
                    http::Response::builder().status(response.status),
                    |it, (name, value)| it.header(name, value),
                );
            head.body(response.body).map_err(failed)
        })
    }
}

/// A browser that has left for its provider. Its token is the `state`.
#[derive(Serialize, Deserialize)]
struct Attempt {
    tenant: Slug,
    nonce: String,
    verifier: String,
    next: Option<String>,
}

impl Ticket for Attempt {
    const PREFIX: &str = "co_";
    const LIFETIME: Duration = Duration::from_secs(600);
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Departure {
    tenant: Slug,
    next: Option<String>,
}

fn explained(result: Result<Response>) -> Result<Response> {
    result.or_else(|failure| Ok(refusal("Single sign-on did not work", &failure.message)))
}

pub(super) async fn leave_for_provider(
    app: App,
    address: Address,
    Query(Departure { tenant, next }): Query<Departure>,
) -> Result<Response> {
    let left = async {
        let settings =
            ProviderSettings::of(&app.store().tenancy(tenant.clone())).await.ok().flatten();
        let settings = settings.ok_or_else(|| {
            Code::NOT_FOUND.because(format!("There is no tenant `{tenant}` with a provider."))
        })?;
        app.limit_tokens(&address).await?;
        let (client, nonce, (challenge, verifier)) = (
            settings.client(&app, &tenant).await?,
            Nonce::new_random(),
            PkceCodeChallenge::new_random_sha256(),
        );
        let state = app
            .issue(&Attempt {
                tenant,
                nonce: nonce.secret().clone(),
                verifier: verifier.into_secret(),
                next,
            })
            .await?;
        let csrf = CsrfToken::new(state.clone());
        let request =
            client.authorize_url(CoreAuthenticationFlow::AuthorizationCode, || csrf, || nonce);
        let (url, ..) = request
            .add_scope(openidconnect::Scope::new("email".into()))
            .set_pkce_challenge(challenge)
            .url();
        Ok(app.with_cookie(
            Redirect::to(url.as_str()).into_response(),
            ATTEMPT_COOKIE,
            &state,
            Attempt::LIFETIME.as_secs(),
        ))
    };
    explained(left.await)
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Arrival {
    state: String,
    code: Option<String>,
    /// Who the answer says that it is from (RFC 9207).
    iss: Option<String>,
}

pub(super) async fn return_from_provider(
    app: App,
    headers: HeaderMap,
    Path(tenant): Path<Slug>,
    Query(arrival): Query<Arrival>,
) -> Result<Response> {
    let returned = async {
        let stale = || {
            Code::FORBIDDEN
                .because("This sign-in has expired, or was begun in another browser. Start again.")
        };
        let state = cookie(&headers, ATTEMPT_COOKIE)
            .filter(|own| *own == arrival.state)
            .ok_or_else(stale)?;
        let attempt = app
            .redeem::<Attempt>(state)
            .await?
            .filter(|it| it.tenant == tenant)
            .ok_or_else(stale)?;
        let tenancy = app.store().tenancy(attempt.tenant.clone());
        let settings = ProviderSettings::of(&tenancy)
            .await?
            .filter(|it| arrival.iss.as_ref().is_none_or(|iss| *iss == it.issuer));
        let code = arrival
            .code
            .ok_or_else(|| Code::FORBIDDEN.because("The provider did not sign you in."))?;
        let settings = settings.ok_or_else(stale)?;
        let (subject, email) = identify(&app, &settings, &attempt, code).await?;
        let member = find_or_add(&tenancy, &settings, &subject, email).await?;
        app.welcome(attempt.tenant, &member, attempt.next.as_deref()).await
    };
    explained(returned.await)
}

/// Who signed in, and their address if it is verified. An address can claim a member, an admin
/// included, so a provider's silence is not enough.
async fn identify(
    app: &App,
    settings: &ProviderSettings,
    attempt: &Attempt,
    code: String,
) -> Result<(String, Option<String>)> {
    let (client, transport) =
        (settings.client(app, &attempt.tenant).await?, transport(app, &attempt.tenant));
    let exchange = client.exchange_code(AuthorizationCode::new(code)).map_err(failed)?;
    let tokens = exchange
        .set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier.clone()))
        .request_async(&transport)
        .await
        .map_err(failed)?;
    let token =
        tokens.id_token().ok_or_else(|| Code::NETWORK.because("The provider sent no ID token."))?;
    let claims = token
        .claims(&client.id_token_verifier(), &Nonce::new(attempt.nonce.clone()))
        .map_err(failed)?;
    let (mut email, mut verified) = (claims.email().cloned(), claims.email_verified());
    if (email.is_none() || verified.is_none())
        && let Ok(request) =
            client.user_info(tokens.access_token().clone(), Some(claims.subject().clone()))
    {
        let more: CoreUserInfoClaims = request.request_async(&transport).await.map_err(failed)?;
        if more.email().is_some() {
            (email, verified) = (more.email().cloned(), more.email_verified());
        }
    }
    let email = email
        .filter(|_| verified.unwrap_or(settings.trust_email))
        .and_then(|email| parse_email(&email).ok());
    let domain = hosted_domain(&token.to_string());
    let email = email.filter(|email| vouches_for(&settings.issuer, domain.as_deref(), email));
    Ok((format!("{} {}", settings.issuer, claims.subject().as_str()), email))
}

/// The `hd` claim of an ID token that has been verified.
fn hosted_domain(token: &str) -> Option<String> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    Some(serde_json::from_slice::<serde_json::Value>(&claims).ok()?["hd"].as_str()?.to_owned())
}

/// Anyone who could once read an address's mail can keep a personal Google account under it. Only
/// `hd` shows that the account belongs to the address's domain.
fn vouches_for(issuer: &str, hosted_domain: Option<&str>, email: &str) -> bool {
    let is_google =
        url::Url::parse(issuer).is_ok_and(|it| it.host_str() == Some("accounts.google.com"));
    let domain = email.rsplit('@').next().unwrap_or_default();
    let mut own = ["gmail.com", "googlemail.com"].into_iter().chain(hosted_domain);
    !is_google || own.any(|own| own.eq_ignore_ascii_case(domain))
}

/// An address finds a member only the first time. From then on it takes the same subject, since a
/// provider may give an address to someone new.
async fn find_or_add(
    tenancy: &Tenancy,
    settings: &ProviderSettings,
    subject: &str,
    email: Option<String>,
) -> Result<Member> {
    let is_welcome = |email: &String| {
        email
            .split_once('@')
            .is_some_and(|(_, own)| settings.domains.iter().any(|it| it.eq_ignore_ascii_case(own)))
    };
    let is_other =
        |known: &String| known != subject && known.starts_with(&format!("{} ", settings.issuer));
    let is_unverified = email.is_none();
    let member = match (tenancy.account(subject, email.as_deref()).await?, email.filter(is_welcome))
    {
        (Some(account), _) if !account.subject.as_ref().is_some_and(is_other) => account.member,
        (None, Some(email)) => {
            let role = settings.role.unwrap_or(Role::User);
            let member = Member {
                id: MemberId::generate(),
                email,
                role,
                groups: Vec::new(),
                created_at: Timestamp::now(),
            };
            tenancy.add_member(&member).await.map(|()| member)?
        }
        (None, None) if is_unverified => {
            return Err(Code::FORBIDDEN.because("The provider sent no verified email address. With Google, use the account that your organisation manages."));
        }
        _ => {
            return Err(Code::FORBIDDEN.because(format!(
                "You are not a member of `{}`. Ask one of its admins to add you.",
                tenancy.name()
            )));
        }
    };
    tenancy.set_subject(member.id, subject).await.map(|()| member)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn for_google_only_the_hd_claim_proves_a_domain() {
        let vouches = |issuer, claims: &str, email| {
            let token = format!("e30.{}.", BASE64_URL_SAFE_NO_PAD.encode(claims));
            vouches_for(issuer, hosted_domain(&token).as_deref(), email)
        };
        let google = "https://accounts.google.com";
        assert!(vouches(google, r#"{"hd": "Acme.example"}"#, "ann@acme.example"));
        assert!(vouches(google, "{}", "ann@gmail.com"));
        assert!(!vouches(google, "{}", "ann@acme.example"));
        assert!(!vouches(google, r#"{"hd": "other.example"}"#, "ann@acme.example"));
        assert!(!vouches("https://accounts.google.com/", "{}", "ann@acme.example"));
        assert!(vouches("https://id.acme.example", "{}", "ann@acme.example"));
    }
}
