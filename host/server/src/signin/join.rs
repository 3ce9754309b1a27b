//! One-time links: the one that makes the first admin, and members' invitations.

use std::time::Duration;

use axum::response::Response;
use cubby_types::{Member, MemberId, Page, Role, Scope, Secret, Timestamp};
use http::{HeaderMap, StatusCode};
use maud::html;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    page::{alert, hidden, page, refusal},
    password, require_same_origin,
};
use crate::{
    App, Result,
    api::parse_email,
    extract::{Form, Query},
    token::{DAY, Invitation, Login, Ticket},
};

const SHORTEST_PASSWORD: usize = 10;

/// Makes the first admin of the tenant that local commands use.
#[derive(Serialize, Deserialize)]
struct Setup;

impl Ticket for Setup {
    const PREFIX: &str = "setup_";
    const LIFETIME: Duration = DAY;
}

impl App {
    async fn needs_setup(&self) -> Result<bool> {
        Ok(self
            .store()
            .tenancy(Scope::local().tenant)
            .members(&Page::default())
            .await?
            .items
            .is_empty())
    }

    /// A new link that makes the first admin, unless there is one. Earlier links stop working.
    pub async fn setup_link(&self) -> Result<Option<String>> {
        self.store().revoke_tickets(Setup::PREFIX).await?;
        if !self.needs_setup().await? {
            return Ok(None);
        }
        Ok(Some(self.url(&format!("/join?token={}", self.issue(&Setup).await?))))
    }
}

fn spent() -> Response {
    refusal("This link no longer works", "It has been used, or has expired. Ask for a new one.")
}

fn form(token: &str, problem: Option<&str>) -> Response {
    let is_setup = token.starts_with(Setup::PREFIX);
    let content = html! {
        (alert(problem))
        form method="post" action="/join" {
            (hidden("token", token))
            @if is_setup { label { "Email" input type="email" name="email" autocomplete="username" required; } }
            label {
                "Password, of at least " (SHORTEST_PASSWORD) " characters"
                input type="password" name="password" autocomplete="new-password" minlength=(SHORTEST_PASSWORD) required;
            }
            button { "Save and sign in" }
        }
    };
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    page(status, if is_setup { "Create the first admin" } else { "Choose a password" }, content)
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Link {
    token: String,
}

pub(super) async fn join_page(app: App, Query(Link { token }): Query<Link>) -> Result<Response> {
    let works = app.look_up::<Setup>(&token).await?.is_some()
        || app.look_up::<Invitation>(&token).await?.is_some();
    Ok(if works { form(&token, None) } else { spent() })
}

#[derive(Deserialize)]
pub(super) struct Joining {
    token: String,
    #[serde(default)]
    email: String,
    password: Secret,
}

pub(super) async fn join(
    app: App,
    headers: HeaderMap,
    Form(Joining { token, email, password }): Form<Joining>,
) -> Result<Response> {
    require_same_origin(&headers)?;
    // Checked first, so that a slip does not use up the link.
    let email = parse_email(&email);
    if password.expose().chars().count() < SHORTEST_PASSWORD {
        return Ok(form(&token, Some("That password is too short.")));
    } else if token.starts_with(Setup::PREFIX) && email.is_err() {
        return Ok(form(&token, Some("That is not an email address.")));
    }
    let (tenancy, member) = if let Some(Invitation { login, by }) = app.redeem(&token).await? {
        let tenancy = app.store().tenancy(login.tenant);
        if let Some(by) = by
            && !tenancy.member(by).await.is_ok_and(|it| it.role == Role::Admin)
        {
            return Ok(spent());
        }
        (tenancy.clone(), tenancy.member(login.member).await?)
    } else if app.redeem::<Setup>(&token).await?.is_some() && app.needs_setup().await? {
        let member = Member {
            id: MemberId::generate(),
            email: email?,
            role: Role::Admin,
            groups: Vec::new(),
            created_at: Timestamp::now(),
        };
        let tenancy = app.store().tenancy(Scope::local().tenant);
        tenancy.add_member(&member).await.map(|()| (tenancy, member))?
    } else {
        return Ok(spent());
    };
    tenancy.set_password(member.id, &password::hash(password).await?).await?;
    // Whoever was signed in by the old password no longer is.
    app.store().revoke_tickets(&Login::all_of(member.id)).await?;
    app.note(tenancy.name(), &member, "set_password").await?;
    app.welcome(tenancy.name().clone(), &member, None).await
}
