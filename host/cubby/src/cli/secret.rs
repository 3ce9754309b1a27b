//! `secret`.

use std::io::IsTerminal;

use clap::Subcommand;
use cubby_types::{Failure, HostRule, Listing, Secret, SecretInfo, Slug, limits};

use super::{Backend, Output, Result, argument, output};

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
        let space = backend.space().await?;
        let hosts = |secret: &SecretInfo| {
            if secret.hosts.is_empty() { "no host".into() } else { output::list(&secret.hosts) }
        };
        match self {
            Self::Set { name, hosts: bound } => {
                let stored = space.set_secret(&name, read("Value")?, bound).await?;
                out.result(&stored, |it| format!("stored `{name}`, for {}", hosts(it)))
            }
            Self::List => out.result(&Listing::whole(space.store().secrets().await?), |all| {
                let rows = all
                    .items
                    .iter()
                    .map(|it| [it.name.clone(), hosts(it), output::moment(it.updated_at)]);
                output::table(
                    ["NAME", "HOSTS", "SET"],
                    rows,
                    "no secrets; add one with `cubby secret set`",
                )
            }),
            Self::Delete { name } => {
                space.store().delete_secret(name.as_str()).await?;
                out.result(&serde_json::json!({ "name": name }), |_| format!("removed `{name}`"))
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
