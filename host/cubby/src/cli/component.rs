//! `component`: what has been deployed.

use std::str::FromStr;

use clap::Subcommand;
use cubby_types::{Deployment, Failure, Name};
use http::Method;
use semver::Version;
use serde_json::json;

use super::{
    Backend, Output, Result,
    api::{segment, with_query},
    argument::GrantFlags,
    listing::{self, PageFlags},
};

#[derive(Subcommand)]
pub(super) enum Components {
    /// List deployed versions
    List {
        /// Only those of this name
        name: Option<Name>,
        #[command(flatten)]
        page: PageFlags,
    },
    /// Replace what a version is granted. With no flag, it is granted nothing
    Grant {
        /// NAME@VERSION
        release: Release,
        #[command(flatten)]
        grants: GrantFlags,
    },
    /// Have ranges pass a version over
    Deprecate {
        /// NAME@VERSION
        release: Release,
        /// Take that back
        #[arg(long)]
        undo: bool,
    },
    /// Remove a version that is not in use
    Delete {
        /// NAME@VERSION
        release: Release,
    },
}

#[derive(Clone)]
pub(super) struct Release(Name, Version);

impl FromStr for Release {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text
            .split_once('@')
            .and_then(|(name, version)| Some(Self(name.parse().ok()?, version.parse().ok()?)));
        parts.ok_or_else(|| {
            Failure::invalid_input("write a name and a whole version, such as acme.text@1.2.0")
        })
    }
}

impl Release {
    fn path(&self) -> String {
        format!("/components/{}/{}", self.0, segment(&self.1))
    }
}

impl Components {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let (release, change) = match self {
            Self::List { name, page } => {
                let columns = [
                    ("NAME", "/name"),
                    ("VERSION", "/version"),
                    ("DEPRECATED", "/deprecated"),
                    ("DEPLOYED", "/created_at"),
                    ("GRANTED", "/grants"),
                ];
                let path = with_query("/components", json!({ "name": name }))?;
                return page
                    .show(api, out, &path, columns, "nothing is deployed; try `cubby deploy`")
                    .await;
            }
            Self::Delete { release } => {
                return listing::remove(
                    api,
                    out,
                    &release.path(),
                    format!("{}@{}", release.0, release.1),
                )
                .await;
            }
            Self::Grant { release, grants } => (release, json!({ "grants": grants.grants(api)? })),
            Self::Deprecate { release, undo } => (release, json!({ "deprecated": !undo })),
        };
        out.result(&api.send(Method::PATCH, &release.path(), change).await?, |it: &Deployment| {
            let granted = Some(super::inspect::granted(&it.grants).join("; "))
                .filter(|text| !text.is_empty())
                .unwrap_or_else(|| "nothing".into());
            format!(
                "{}@{}{} is granted {granted}",
                it.name,
                it.version,
                if it.deprecated { " (deprecated)" } else { "" }
            )
        })
    }
}
