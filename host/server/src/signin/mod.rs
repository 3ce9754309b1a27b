//! How people sign in: in a browser, by password or through their tenant's provider, and from
//! there the command line by OAuth.

mod device;
mod join;
mod oauth;
mod oidc;
mod page;
mod password;

use axum::response::{IntoResponse, Redirect, Response};
use cubby_types::{Code, Digest, Environment, Member, Scope, Slug, Timestamp};
use http::{HeaderMap, HeaderValue, header::SET_COOKIE};

pub use self::oauth::{CLIENT_ID, DEVICE_GRANT};
pub(crate) use self::oidc::{Provider, ProviderSettings};
use crate::{
    App, Result,
    caller::{Who::Anyone, header},
    route::{Route, routes},
    token::{Browser, DAY, Login, SESSION},
};

const SESSION_COOKIE: &str = "cubby_session";

#[rustfmt::skip]
pub(crate) fn routes() -> Vec<Route> {
    routes! {
        GET  "/login"           Anyone => password::sign_in_page, "The form for signing in";
        POST "/login"           Anyone => password::sign_in, "Sign in with a password";
        POST "/logout"          Anyone => password::sign_out, "Sign out";
        GET  "/login/sso"       Anyone => oidc::leave_for_provider, "Sign in through a tenant's provider";
        GET  "/login/callback/{tenant}" Anyone => oidc::return_from_provider, "Where a provider sends people back to";
        GET  "/join"            Anyone => join::join_page, "The form behind an invitation";
        POST "/join"            Anyone => join::join, "Choose a password";
        GET  "/oauth/authorize" Anyone => oauth::consent_page, "Ask whether the command line may sign in";
        POST "/oauth/authorize" Anyone => oauth::consent, "Send the command line its code";
        POST "/oauth/token"     Anyone => oauth::issue_tokens, "Exchange a grant for tokens";
        POST "/oauth/revoke"    Anyone => oauth::revoke_tokens, "End a session";
        POST "/oauth/device"    Anyone => device::begin_device_grant, "Get a code for a machine with no browser";
        GET  "/device"          Anyone => device::device_page, "The form for that code";
        POST "/device"          Anyone => device::decide_on_device, "Let that machine sign in, or not";
    }
}

/// Refuses a write that another site made a browser send. What sends neither header is no browser.
pub(crate) fn require_same_origin(headers: &HeaderMap) -> Result<()> {
    let is_same = match (header(headers, "sec-fetch-site"), header(headers, "origin")) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => {
            origin.split_once("://").map(|(_, host)| host) == header(headers, "host")
        }
        (None, None) => true,
    };
    if is_same {
        Ok(())
    } else {
        Err(Code::FORBIDDEN.because("this request came from another site"))
    }
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let all = headers
        .get_all("cookie")
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(';'));
    all.filter_map(|pair| pair.trim().split_once('='))
        .find(|(own, _)| *own == name)
        .map(|(_, value)| value)
}

/// `next` if it is a path on this server, and else the front page.
fn local_path(next: Option<&str>) -> &str {
    let is_local = |path: &&str| {
        path.starts_with('/')
            && !path.starts_with("//")
            && path.bytes().all(|it| it.is_ascii_graphic() && it != b'\\')
    };
    next.filter(is_local).unwrap_or("/")
}

fn to_sign_in(next: &str) -> Response {
    Redirect::to(&format!(
        "/login?{}",
        serde_urlencoded::to_string([("next", next)]).unwrap_or_default()
    ))
    .into_response()
}

impl App {
    /// Who the browser that sent `headers` is signed in as. Each day of use makes it last longer.
    pub(crate) async fn browser(&self, headers: &HeaderMap) -> Result<Option<Login>> {
        let token = cookie(headers, SESSION_COOKIE).unwrap_or_default();
        let Some((Browser(login), expires_at)) = self.look_up(token).await? else {
            return Ok(None);
        };
        if expires_at.since(Timestamp::now()) < SESSION - DAY {
            self.store().extend_ticket(Digest::of(token), Timestamp::now() + SESSION).await?;
        }
        Ok(Some(login))
    }

    async fn signed_in(&self, headers: &HeaderMap) -> Result<Option<(Slug, Member)>> {
        let Some(Login { tenant, member, .. }) = self.browser(headers).await? else {
            return Ok(None);
        };
        Ok(self
            .store()
            .tenancy(tenant.clone())
            .member(member)
            .await
            .ok()
            .map(|member| (tenant, member)))
    }

    /// `response`, with a cookie that no script can read and no other site's write carries.
    fn with_cookie(
        &self,
        mut response: Response,
        name: &str,
        value: &str,
        seconds: u64,
    ) -> Response {
        let secure = if self.options.public_url.scheme() == "https" { "; Secure" } else { "" };
        let cookie =
            format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
        HeaderValue::try_from(cookie)
            .into_iter()
            .for_each(|cookie| _ = response.headers_mut().append(SET_COOKIE, cookie));
        response
    }

    /// Signs a browser in, and sends it on to `next`.
    async fn welcome(&self, tenant: Slug, member: &Member, next: Option<&str>) -> Result<Response> {
        self.note(&tenant, member, "sign_in").await?;
        let token = self.issue(&Browser(Login::new(tenant, member.id))).await?;
        // The ticket is what expires. The cookie has to outlast it, however often it is extended.
        Ok(self.with_cookie(
            Redirect::to(local_path(next)).into_response(),
            SESSION_COOKIE,
            &token,
            400 * DAY.as_secs(),
        ))
    }

    /// Signing in belongs to no workspace, and so goes into the audit log of the default one.
    async fn note(&self, tenant: &Slug, member: &Member, action: &str) -> Result<()> {
        let scope = Scope {
            tenant: tenant.clone(),
            workspace: Slug::default_name(),
            environment: Environment::Dev,
        };
        self.store()
            .scoped(scope)
            .audit(format!("member:{}", member.email), action, None, None)
            .await
    }
}
