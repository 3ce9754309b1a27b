//! A component or workflow in a tenant's registry.

use schemars::JsonSchema;
use semver::Version;
use serde::{Deserialize, Serialize};

use crate::{Digest, Grants, Manifest, Name, Permissions, Timestamp};

/// One version of a name. Its bytes never change.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Deployment {
    /// Its name.
    pub name: Name,
    /// Its version.
    #[schemars(with = "String")]
    pub version: Version,
    /// The SHA-256 of the component, or of the workflow file as JSON.
    pub digest: Digest,
    /// What it says of itself.
    pub manifest: Manifest,
    /// What it asks for, with the files that were uploaded with it.
    pub permissions: Permissions,
    /// What it has been granted.
    pub grants: Grants,
    /// Whether ranges pass it over for another version.
    pub deprecated: bool,
    /// When it was deployed.
    pub created_at: Timestamp,
}
