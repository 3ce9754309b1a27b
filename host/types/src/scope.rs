//! Who owns a thing.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    Failure,
    text_form::{text_form, words},
};

/// The name of a tenant, workspace, agent, variant or the like.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slug(Arc<str>);

impl Slug {
    /// The name of the workspace and of the variant that exist from the start.
    pub fn default_name() -> Self {
        Self("default".into())
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Slug {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if plain && text.len() <= 64 && text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
            return Ok(Self(text.into()));
        }
        Err(Failure::invalid_input(format!(
            "`{text}` is not a valid name: use up to 64 letters, digits, `-`, `_` and `.`, \
             starting with a letter or digit"
        )))
    }
}

impl fmt::Display for Slug {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

text_form!(Slug, { "pattern": "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$" });

words! {
    /// A stage within a workspace. Nothing is shared between two.
    Environment {
        /// For development.
        Dev = "dev",
        /// For trying things out.
        Sandbox = "sandbox",
        /// For real use.
        Prod = "prod",
    }
}

/// A tenant, one of its workspaces, and an environment in that.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Scope {
    /// The organisation.
    pub tenant: Slug,
    /// Its team or project.
    pub workspace: Slug,
    /// The stage.
    pub environment: Environment,
}

impl Scope {
    /// Where local commands act.
    pub fn local() -> Self {
        let (tenant, workspace) = (Slug("local".into()), Slug::default_name());
        Self { tenant, workspace, environment: Environment::Dev }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.tenant, self.workspace, self.environment)
    }
}
