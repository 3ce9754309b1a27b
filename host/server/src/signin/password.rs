//! Signing in with a local account.

use std::time::Duration;

use argon2::{Argon2, PasswordHasher, PasswordVerifier, password_hash::phc::PasswordHash};
use axum::response::{IntoResponse, Redirect, Response};
use cubby_store::{Account, Allowance};
use cubby_types::{Code, Digest, Failure, Secret, limits};
use http::{HeaderMap, StatusCode};
use maud::html;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::sync::Semaphore;

use super::{
    SESSION_COOKIE, local_path,
    page::{alert, hidden, page},
    require_same_origin,
};
use crate::{
    App, Result,
    api::parse_email,
    extract::{Address, Form, Query},
};

const THROTTLE_WINDOW: Duration = Duration::from_secs(15 * 60);

/// Argon2 is slow and takes 19 MiB on purpose, so a flood of attempts has to queue.
async fn hashing<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    static ROOM: Semaphore = Semaphore::const_new(2);
    let _turn = ROOM.acquire().await;
    tokio::task::spawn_blocking(work).await.map_err(Failure::internal)
}

pub(super) async fn hash(password: Secret) -> Result<String> {
    hashing(move || {
        Argon2::default().hash_password(password.expose().as_bytes()).map(|it| it.to_string())
    })
    .await?
    .map_err(Failure::internal)
}

async fn fits(password: Secret, hash: String) -> Result<bool> {
    hashing(move || {
        PasswordHash::new(&hash).is_ok_and(|hash| {
            Argon2::default().verify_password(password.expose().as_bytes(), &hash).is_ok()
        })
    })
    .await
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Next {
    next: Option<String>,
}

fn form(status: StatusCode, next: Option<&str>, email: &str, problem: Option<&str>) -> Response {
    let next = hidden("next", local_path(next));
    let content = html! {
        (alert(problem))
        form method="post" action="/login" {
            (next)
            label { "Email" input type="email" name="email" value=(email) autocomplete="username" required; }
            label { "Password" input type="password" name="password" autocomplete="current-password" required; }
            label { "Tenant, if you are in several" input name="tenant"; }
            button { "Sign in" }
        }
        form method="get" action="/login/sso" {
            (next)
            label { "Or through the provider of the tenant" input name="tenant" required; }
            button.plain { "Continue with single sign-on" }
        }
    };
    page(status, "Sign in", content)
}

pub(super) async fn sign_in_page(Query(query): Query<Next>) -> Result<Response> {
    Ok(form(StatusCode::OK, query.next.as_deref(), "", None))
}

#[derive(Deserialize)]
pub(super) struct Credentials {
    email: String,
    password: Secret,
    #[serde(default)]
    tenant: String,
    next: Option<String>,
}

/// Tight for one account from one address, and looser for either alone, so that a stranger can't
/// easily lock someone out.
fn throttle(email: &str, Address(address): &Address) -> [Allowance; 3] {
    let most = limits::SIGN_IN_ATTEMPTS;
    [(email, address.as_str(), most), (email, "any", 10 * most), ("any", address, 10 * most)].map(
        |(email, address, most)| {
            let refusal =
                Code::RATE_LIMITED.because("Too many attempts. Try again in a quarter of an hour.");
            Allowance {
                counter: Digest::of_parts(["sign-in", email, address]),
                most,
                window: THROTTLE_WINDOW,
                refusal,
            }
        },
    )
}

pub(super) async fn sign_in(
    app: App,
    address: Address,
    headers: HeaderMap,
    Form(given): Form<Credentials>,
) -> Result<Response> {
    require_same_origin(&headers)?;
    let (email, next) = (parse_email(&given.email).unwrap_or_default(), given.next.as_deref());
    let attempts = throttle(&email, &address);
    match app.store().spend(&attempts).await {
        Err(it) if it.code == Code::RATE_LIMITED => {
            return Ok(form(StatusCode::TOO_MANY_REQUESTS, next, &email, Some(&it.message)));
        }
        other => other?,
    }
    let mut accounts = app.store().accounts(&email).await?;
    accounts.retain(|it| {
        it.password_hash.is_some()
            && (given.tenant.trim().is_empty() || it.tenant.as_str() == given.tenant.trim())
    });
    if accounts.is_empty() {
        // As much work as for an account that exists, or the time would tell which do.
        hash(given.password.clone()).await?;
    }
    // Any tenant can add anyone's address, so how many are tried is bounded.
    for Account { tenant, member, password_hash, .. } in accounts.into_iter().take(4) {
        if fits(given.password.clone(), password_hash.unwrap_or_default()).await? {
            app.store().refund(&attempts).await?;
            return app.welcome(tenant, &member, next).await;
        }
    }
    Ok(form(StatusCode::UNAUTHORIZED, next, &email, Some("That email and password don't match.")))
}

pub(super) async fn sign_out(app: App, headers: HeaderMap) -> Result<Response> {
    require_same_origin(&headers)?;
    if let Some(login) = app.browser(&headers).await? {
        app.store().revoke_tickets(&login.family()).await?;
    }
    Ok(app.with_cookie(Redirect::to("/login").into_response(), SESSION_COOKIE, "", 0))
}
