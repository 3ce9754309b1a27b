//! The OAuth server for the command line: authorization code with PKCE on a loopback redirect
//! (RFC 6749, 7636 and 8252), refresh tokens that rotate, and revocation (RFC 7009).

use std::time::Duration;

use axum::response::{IntoResponse, Redirect, Response};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use cubby_types::Digest;
use http::{HeaderMap, StatusCode};
use maud::html;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use url::Url;

use super::{
    device,
    page::{page, refusal},
    require_same_origin, to_sign_in,
};
use crate::{
    App, Result,
    extract::{Form, Query},
    token::{Access, Login, Refresh, Spent, Ticket},
};

/// The one client that there is.
pub const CLIENT_ID: &str = "cubby-cli";
/// The `grant_type` of RFC 8628.
pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[derive(Serialize, Deserialize)]
struct AuthorizationCode {
    login: Login,
    challenge: String,
    redirect_uri: String,
}

impl Ticket for AuthorizationCode {
    const PREFIX: &str = "cc_";
    const LIFETIME: Duration = Duration::from_secs(120);
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Authorization {
    response_type: String,
    client_id: String,
    redirect_uri: String,
    code_challenge: String,
    code_challenge_method: String,
    state: Option<String>,
}

impl Authorization {
    /// Where the code goes, if all is as it must be. That can only be the person's own machine.
    fn redirect(&self) -> Option<Url> {
        let is_loopback = |url: &Url| {
            url.scheme() == "http" && matches!(url.host_str(), Some("127.0.0.1" | "[::1]"))
        };
        let is_ours = self.response_type == "code"
            && self.client_id == CLIENT_ID
            && self.code_challenge_method == "S256";
        self.redirect_uri.parse().ok().filter(|url| is_ours && is_loopback(url))
    }

    fn path(&self) -> String {
        format!("/oauth/authorize?{}", serde_urlencoded::to_string(self).unwrap_or_default())
    }
}

fn not_ours() -> Response {
    refusal("This request is not valid", "It did not come from `cubby login`.")
}

pub(super) async fn consent_page(
    app: App,
    headers: HeaderMap,
    Query(request): Query<Authorization>,
) -> Result<Response> {
    if request.redirect().is_none() {
        return Ok(not_ours());
    }
    let Some((tenant, member)) = app.signed_in(&headers).await? else {
        return Ok(to_sign_in(&request.path()));
    };
    let content = html! {
        p { "The " code { "cubby" } " command on this machine wants to act as " (member.email) " in the tenant " (tenant) "." }
        form method="post" action=(request.path()) {
            button name="allow" value="true" { "Allow" }
            button.plain name="allow" value="false" { "Deny" }
        }
    };
    Ok(page(StatusCode::OK, "Sign in the command line", content))
}

#[derive(Deserialize)]
pub(super) struct Consent {
    allow: bool,
}

pub(super) async fn consent(
    app: App,
    headers: HeaderMap,
    Query(request): Query<Authorization>,
    Form(consent): Form<Consent>,
) -> Result<Response> {
    require_same_origin(&headers)?;
    let Some(mut redirect) = request.redirect() else { return Ok(not_ours()) };
    let Some((tenant, member)) = app.signed_in(&headers).await? else {
        return Ok(to_sign_in(&request.path()));
    };
    let answer = if consent.allow {
        app.note(&tenant, &member, "sign_in_command_line").await?;
        let (login, challenge) = (Login::new(tenant, member.id), request.code_challenge);
        (
            "code",
            app.issue(&AuthorizationCode { login, challenge, redirect_uri: request.redirect_uri })
                .await?,
        )
    } else {
        ("error", "access_denied".to_owned())
    };
    redirect
        .query_pairs_mut()
        .extend_pairs([answer].into_iter().chain(request.state.map(|state| ("state", state))));
    Ok(Redirect::to(redirect.as_str()).into_response())
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Grant {
    grant_type: String,
    code: String,
    code_verifier: String,
    redirect_uri: String,
    refresh_token: String,
    device_code: String,
}

/// A refresh token that comes twice has been copied. Nothing shows whether the thief came first or
/// second, so the whole session ends (RFC 9700, section 4.14.2).
async fn rotate(app: &App, token: &str) -> Result<Option<Login>> {
    let spent = format!("{}{token}", Spent::PREFIX);
    if let Some(Refresh(login)) = app.redeem(token).await? {
        app.file(Digest::of(&spent), &Spent(login.clone())).await?;
        return Ok(Some(login));
    }
    if let Some(Spent(login)) = app.redeem(&spent).await? {
        app.store().revoke_tickets(&login.family()).await?;
    }
    Ok(None)
}

pub(super) async fn issue_tokens(app: App, Form(grant): Form<Grant>) -> Result<Response> {
    let login = match grant.grant_type.as_str() {
        "authorization_code" => {
            let proof = BASE64_URL_SAFE_NO_PAD.encode(Digest::of(&grant.code_verifier).as_bytes());
            let code = app.redeem::<AuthorizationCode>(&grant.code).await?;
            code.filter(|it| it.challenge == proof && it.redirect_uri == grant.redirect_uri)
                .map(|it| it.login)
                .ok_or("invalid_grant")
        }
        "refresh_token" => rotate(&app, &grant.refresh_token).await?.ok_or("invalid_grant"),
        DEVICE_GRANT => device::poll(&app, &grant.device_code).await?,
        _ => Err("unsupported_grant_type"),
    };
    let login = match login {
        Ok(login) => login,
        Err(error) => {
            return Ok(
                (StatusCode::BAD_REQUEST, axum::Json(json!({ "error": error }))).into_response()
            );
        }
    };
    let (access, refresh) =
        (app.issue(&Access(login.clone())).await?, app.issue(&Refresh(login)).await?);
    let tokens = json!({ "token_type": "Bearer", "access_token": access, "expires_in": Access::LIFETIME.as_secs(), "refresh_token": refresh });
    Ok(axum::Json(tokens).into_response())
}

#[derive(Deserialize)]
pub(super) struct Revocation {
    token: String,
}

/// Either token of a session ends all of it.
pub(super) async fn revoke_tokens(
    app: App,
    Form(Revocation { token }): Form<Revocation>,
) -> Result<Response> {
    let by_refresh = app.look_up(&token).await?.map(|(Refresh(login), _)| login);
    // If it has been used, whoever did so holds the session now.
    let by_spent =
        app.look_up(&format!("{}{token}", Spent::PREFIX)).await?.map(|(Spent(login), _)| login);
    if let Some(login) =
        by_refresh.or(by_spent).or(app.look_up(&token).await?.map(|(Access(login), _)| login))
    {
        app.store().revoke_tickets(&login.family()).await?;
    }
    Ok(StatusCode::OK.into_response())
}
