//! `key`.

use clap::{Args, Subcommand};
use cubby_server::CreatedKey;
use cubby_types::Role;
use serde_json::json;

use super::{
    Backend, Output, Result,
    api::{Api, segment},
    listing,
    output::say,
};

#[derive(Subcommand)]
pub(super) enum Keys {
    /// Make a key for the environment of --env. With --workspace it acts only there
    Create(Wanted),
    /// List keys
    List,
    /// Replace a key. The old one works for 24 hours more
    Rotate {
        /// The key's fingerprint
        fingerprint: String,
    },
    /// Revoke a key, at once
    Revoke {
        /// The key's fingerprint
        fingerprint: String,
    },
}

#[derive(Args)]
pub(super) struct Wanted {
    /// What it may do: admin, developer, runner or read-only
    #[arg(long)]
    scope: Role,
    /// What it is for
    #[arg(long, default_value = "", hide_default_value = true)]
    name: String,
}

impl Wanted {
    pub(super) async fn execute(self, api: &Api, backend: &Backend, out: Output) -> Result {
        show(
            out,
            &api.post(
                "/keys",
                json!({ "name": self.name, "scope": self.scope, "workspace": backend.workspace() }),
            )
            .await?,
        )
    }
}

fn show(out: Output, new: &CreatedKey) -> Result {
    say(format_args!("key {} is shown this once", new.key.fingerprint));
    out.result(new, |it| it.secret.clone())
}

impl Keys {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::Create(create) => create.execute(api, backend, out).await,
            Self::List => {
                let columns = [
                    ("FINGERPRINT", "/fingerprint"),
                    ("NAME", "/name"),
                    ("SCOPE", "/scope"),
                    ("ENV", "/environment"),
                    ("WORKSPACE", "/workspace"),
                    ("LAST USED", "/last_used_at"),
                    ("REVOKED", "/revoked_at"),
                ];
                listing::whole(
                    api,
                    out,
                    "/keys",
                    columns,
                    "no keys; make one with `cubby key create`",
                )
                .await
            }
            Self::Rotate { fingerprint } => show(
                out,
                &api.post(&format!("/keys/{}/rotate", segment(fingerprint)), json!({})).await?,
            ),
            Self::Revoke { fingerprint } => {
                api.delete(&format!("/keys/{}", segment(&fingerprint))).await?;
                out.result(&json!({ "fingerprint": fingerprint }), |_| {
                    format!("revoked {fingerprint}")
                })
            }
        }
    }
}
