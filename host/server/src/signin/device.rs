//! The device grant (RFC 8628), for a machine with no browser.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use cubby_types::Digest;
use http::{HeaderMap, StatusCode};
use maud::html;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    page::{page, refusal},
    require_same_origin, to_sign_in,
};
use crate::{
    App, Result,
    extract::{Address, Form},
    token::{Login, Ticket},
};

/// No vowels, so that a code spells no word, and nothing that looks like a digit.
const LETTERS: &[u8] = b"BCDFGHJKLMNPQRSTVWXZ";

/// What the machine's own code stands for.
#[derive(Serialize, Deserialize)]
enum Device {
    Pending,
    Allowed(Login),
    Denied,
}

impl Ticket for Device {
    const PREFIX: &str = "cd_";
    const LIFETIME: Duration = Duration::from_secs(600);
}

/// What the code that a person types stands for: the digest of the machine's.
#[derive(Serialize, Deserialize)]
struct UserCode(Digest);

impl Ticket for UserCode {
    const PREFIX: &str = "cu_";
    const LIFETIME: Duration = Device::LIFETIME;
}

fn token_of(typed: &str) -> String {
    UserCode::PREFIX
        .chars()
        .chain(typed.chars().filter(char::is_ascii_alphabetic).map(|it| it.to_ascii_uppercase()))
        .collect()
}

pub(super) async fn begin_device_grant(app: App, address: Address) -> Result<Response> {
    app.limit_tokens(&address).await?;
    let half = || {
        (0..4)
            .filter_map(|_| LETTERS.choose(&mut rand::rng()).map(|it| char::from(*it)))
            .collect::<String>()
    };
    let (user_code, device_code) =
        (format!("{}-{}", half(), half()), app.issue(&Device::Pending).await?);
    app.file(Digest::of(token_of(&user_code)), &UserCode(Digest::of(&device_code))).await?;
    let (verification_uri, expires_in) = (app.url("/device"), Device::LIFETIME.as_secs());
    let codes = json!({ "device_code": device_code, "user_code": user_code, "verification_uri": verification_uri, "expires_in": expires_in, "interval": 1 });
    Ok(axum::Json(codes).into_response())
}

/// The session that a machine has been given, or OAuth's word for why it has none.
pub(super) async fn poll(app: &App, device_code: &str) -> Result<Result<Login, &'static str>> {
    if let Some((Device::Pending, _)) = app.look_up(device_code).await? {
        return Ok(Err("authorization_pending"));
    }
    Ok(match app.redeem(device_code).await? {
        Some(Device::Allowed(login)) => Ok(login),
        Some(_) => Err("access_denied"),
        None => Err("expired_token"),
    })
}

/// The code is never filled in from a link: typing it is what shows that the machine is the person's.
pub(super) async fn device_page(app: App, headers: HeaderMap) -> Result<Response> {
    let Some((tenant, member)) = app.signed_in(&headers).await? else {
        return Ok(to_sign_in("/device"));
    };
    let content = html! {
        p { "The machine that shows this code will act as " (member.email) " in the tenant " (tenant) ". Go on only if it is yours." }
        form method="post" action="/device" {
            label { "Code" input name="user_code" autocomplete="off" placeholder="XXXX-XXXX" required; }
            button name="allow" value="true" { "Allow" }
            button.plain name="allow" value="false" { "Deny" }
        }
    };
    Ok(page(StatusCode::OK, "Sign in another machine", content))
}

#[derive(Deserialize)]
pub(super) struct Decision {
    user_code: String,
    allow: bool,
}

pub(super) async fn decide_on_device(
    app: App,
    address: Address,
    headers: HeaderMap,
    Form(decision): Form<Decision>,
) -> Result<Response> {
    require_same_origin(&headers)?;
    let Some((tenant, member)) = app.signed_in(&headers).await? else {
        return Ok(to_sign_in("/device"));
    };
    // A code is short, so guesses at it are counted.
    app.limit_tokens(&address).await?;
    let Some(UserCode(device)) = app.redeem(&token_of(&decision.user_code)).await? else {
        return Ok(refusal(
            "That code is not known",
            "It may have expired. Run `cubby login` again.",
        ));
    };
    if decision.allow {
        app.note(&tenant, &member, "sign_in_command_line").await?;
    }
    app.file(
        device,
        &if decision.allow {
            Device::Allowed(Login::new(tenant, member.id))
        } else {
            Device::Denied
        },
    )
    .await?;
    Ok(page(
        StatusCode::OK,
        if decision.allow { "Signed in" } else { "Denied" },
        html! { p { "You can close this page." } },
    ))
}
