//! `secret`.

use std::io::IsTerminal;

use clap::Subcommand;
use cubby_types::{Failure, HostRule, Secret, SecretInfo, Slug, limits};
use http::Method;
use serde_json::json;

use super::{Backend, Output, Result, argument, listing, output};

#[derive(Subcommand)]
pub(super) enum Secrets {
    /// Store a secret, or replace it. Its value is read from standard input
    #[command(
        after_help = "Example:\n  printf %s \"$TOKEN\" | cubby secret set github --host api.github.com"
    )]
    Set {
        /// The name by which components ask for it
        name: Slug,
        /// A host that gets the value. No other does
        #[arg(long = "host", value_name = "HOST[:PORT]")]
        hosts: Vec<HostRule>,
    },
    /// List the secrets, without their values
    List,
    /// Remove a secret
    Delete {
        /// Its name
        name: Slug,
    },
}

impl Secrets {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::Set { name, hosts } => {
                let secret = json!({ "value": read("Value")?.expose(), "hosts": hosts });
                out.result(
                    &api.send(Method::PUT, &format!("/secrets/{name}"), secret).await?,
                    |it: &SecretInfo| match &it.hosts[..] {
                        [] => format!(
                            "stored `{name}`, for no host; pass --host to have it sent to one"
                        ),
                        hosts => format!("stored `{name}`, for {}", output::list(hosts)),
                    },
                )
            }
            Self::List => {
                let columns = [("NAME", "/name"), ("HOSTS", "/hosts"), ("SET", "/updated_at")];
                listing::whole(
                    api,
                    out,
                    "/secrets",
                    columns,
                    "no secrets; add one with `cubby secret set`",
                )
                .await
            }
            Self::Delete { name } => {
                listing::remove(api, out, &format!("/secrets/{name}"), name).await
            }
        }
    }
}

/// Never from an argument, which other users of the machine and the shell's history would see.
pub(super) fn read(prompt: &str) -> Result<Secret> {
    if std::io::stdin().is_terminal() {
        let typed = dialoguer::Password::new().with_prompt(prompt).interact();
        return typed.map(Secret::from).map_err(|error| Failure::invalid_input(error.to_string()));
    }
    let text = cubby_text::decode(&argument::standard_input(limits::SMALL_VALUE_BYTES)?)?;
    Ok(text.trim_end_matches('\n').to_owned().into())
}
