//! `member` and `sso`: who is in a tenant, and how they sign in.

use clap::{Args, Subcommand};
use cubby_server::Invited;
use cubby_types::{Code, Member, Page, Role, Slug};
use http::Method;
use serde_json::{Value, json};

use super::{
    Backend, Output, Result,
    api::{Api, with_query},
    listing::{self, PageFlags, cell},
    secret,
};

#[derive(Subcommand)]
pub(super) enum Members {
    /// Add a member, and print the link with which they choose a password
    Add(Add),
    /// List members
    List(PageFlags),
    /// Change a member's role or groups
    Update {
        /// Their email address
        email: String,
        /// admin, developer, runner, read-only or user
        #[arg(long)]
        role: Option<Role>,
        /// All the groups that they are in
        #[arg(long, value_name = "GROUP,…", value_delimiter = ',', num_args = 0..)]
        groups: Option<Vec<Slug>>,
    },
    /// Print a new link for choosing a password
    Invite {
        /// Their email address
        email: String,
    },
    /// Remove a member, sign them out, and revoke the keys that they made
    Remove {
        /// Their email address
        email: String,
    },
}

#[derive(Args)]
pub(super) struct Add {
    /// Their email address
    email: String,
    /// admin, developer, runner, read-only or user
    #[arg(long)]
    role: Role,
    /// The groups that they are in
    #[arg(long, value_name = "GROUP,…", value_delimiter = ',')]
    groups: Vec<Slug>,
}

async fn path_of(api: &Api, email: &str) -> Result<String> {
    let all: Vec<Member> =
        Page::all(|page| async move { api.get(&with_query("/members", page)?).await }).await?;
    let found = all.iter().find(|member| member.email == email.trim().to_lowercase());
    found
        .map(|member| format!("/members/{}", member.id))
        .ok_or_else(|| Code::NOT_FOUND.because(format!("there is no member `{email}`")))
}

impl Members {
    pub(super) async fn execute(self, api: &Api, out: Output) -> Result {
        let link = |invited: &Invited| invited.invitation_url.clone();
        match self {
            Self::Add(Add { email, role, groups }) => out.result(
                &api.post("/members", json!({ "email": email, "role": role, "groups": groups }))
                    .await?,
                link,
            ),
            Self::List(page) => {
                page.show(
                    api,
                    out,
                    "/members",
                    [("EMAIL", "/email"), ("ROLE", "/role"), ("GROUPS", "/groups")],
                    "no members",
                )
                .await
            }
            Self::Update { email, role, groups } => {
                let changed = api
                    .send(
                        Method::PATCH,
                        &path_of(api, &email).await?,
                        json!({ "role": role, "groups": groups }),
                    )
                    .await?;
                out.result(&changed, |it: &Member| format!("{} has the role {}", it.email, it.role))
            }
            Self::Invite { email } => out.result(
                &api.post(&format!("{}/invite", path_of(api, &email).await?), json!({})).await?,
                link,
            ),
            Self::Remove { email } => {
                listing::remove(api, out, &path_of(api, &email).await?, email).await
            }
        }
    }
}

#[derive(Subcommand)]
pub(super) enum Sso {
    /// Let members sign in through an OpenID Connect provider. The client secret is read from standard input
    Set {
        /// The provider, such as https://accounts.google.com
        #[expect(rustdoc::bare_urls, reason = "this is the text of --help")]
        issuer: String,
        /// The id that the provider gave this server
        #[arg(long, value_name = "ID")]
        client_id: String,
        /// People with an address at this domain become members when they first sign in
        #[arg(long = "domain", value_name = "DOMAIN")]
        domains: Vec<String>,
        /// The role that they get [default: user]
        #[arg(long)]
        role: Option<Role>,
        /// Take an address with no `email_verified` as verified. Only if people can't choose their own
        #[arg(long)]
        trust_email: bool,
    },
    /// Show the provider
    Show,
    /// Remove the provider
    Delete,
}

impl Sso {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let provider: Value = match self {
            Self::Set { issuer, client_id, domains, role, trust_email } => {
                let secret = secret::read("Client secret")?;
                let settings = json!({ "issuer": issuer, "client_id": client_id, "client_secret": secret.expose(), "domains": domains, "role": role, "trust_email": trust_email });
                api.send(Method::PUT, "/sso", settings).await?
            }
            Self::Show => api.get("/sso").await?,
            Self::Delete => return listing::remove(api, out, "/sso", "sso").await,
        };
        out.result(&provider, |it| {
            it.as_object()
                .into_iter()
                .flatten()
                .map(|(name, value)| format!("{name}: {}\n", cell(value)))
                .collect()
        })
    }
}
