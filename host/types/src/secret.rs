//! A value that must not be shown.

use std::fmt;

use serde::Deserialize;

use crate::{HostRule, Timestamp};

/// A password, key or token. It has no `Display` and no `Serialize`, so showing it takes a call to
/// [`Secret::expose`], which is easy to search for.
#[derive(Clone, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    /// What stands for a secret wherever one would be shown.
    pub const MASK: &str = "********";

    const PLACEHOLDER_PREFIX: &str = "cubby_secret_";

    /// What stands for a secret in a guest. It can't be guessed, and no encoding changes it.
    pub fn placeholder(random: u128) -> String {
        format!("{}{random:032x}", Self::PLACEHOLDER_PREFIX)
    }

    /// Whether `text` has a placeholder in it, and so stands for a secret that is sealed already.
    pub fn has_placeholder(text: &str) -> bool {
        let length = Self::PLACEHOLDER_PREFIX.len() + 32;
        let is_at = |(at, _)| text.get(at..at + length).is_some_and(Self::is_placeholder);
        text.match_indices(Self::PLACEHOLDER_PREFIX).any(is_at)
    }

    /// Whether `text` has the form of a placeholder.
    pub fn is_placeholder(text: &str) -> bool {
        let digits = text.strip_prefix(Self::PLACEHOLDER_PREFIX).unwrap_or_default();
        digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    /// The value itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(value: String) -> Self {
        Self(value)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::MASK)
    }
}

/// A secret, with what stands for it and where it may go.
#[derive(Clone, Debug)]
pub struct BoundSecret {
    /// What people and permissions call it.
    pub name: String,
    /// What guests get.
    pub placeholder: String,
    /// The only hosts that get the value.
    pub hosts: Vec<HostRule>,
    /// The value.
    pub value: Secret,
}

/// What may be shown of a stored secret.
#[derive(Clone, Debug, serde::Serialize, Deserialize, schemars::JsonSchema)]
pub struct SecretInfo {
    /// Its name.
    pub name: String,
    /// The only hosts that get its value.
    pub hosts: Vec<HostRule>,
    /// When it was last set.
    pub updated_at: Timestamp,
}
