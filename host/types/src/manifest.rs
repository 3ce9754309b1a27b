//! What a component says of itself.

use schemars::JsonSchema;
use semver::Version;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Name, Permissions};

/// What a component or a workflow file offers and asks for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Manifest {
    /// Its name. A component that was not built for Cubby has none.
    pub name: Option<Name>,
    /// Its version.
    #[schemars(with = "Option<String>")]
    pub version: Option<Version>,
    /// What it is for.
    pub description: String,
    /// The config schema of its workflow, or of its tools' settings.
    pub config: Option<Value>,
    /// What it asks for.
    pub permissions: Permissions,
    /// Its tools.
    pub tools: Vec<ToolInfo>,
    /// Its nodes.
    pub nodes: Vec<NodeInfo>,
    /// Present if it has a graph.
    pub workflow: Option<WorkflowInfo>,
}

/// A tool.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ToolInfo {
    /// Its name within the component.
    pub name: String,
    /// What it does, for people and models.
    pub description: String,
    /// The JSON Schema of its input.
    pub input: Option<Value>,
    /// The JSON Schema of its output.
    pub output: Option<Value>,
    /// Whether repeating a call with the same idempotency key does no harm.
    pub idempotent: bool,
    /// Words that a `toolSelector` filters by.
    pub categories: Vec<String>,
}

/// A node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct NodeInfo {
    /// Its name within the component.
    pub name: String,
    /// What it does.
    pub description: String,
}

/// What a workflow takes and returns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct WorkflowInfo {
    /// The JSON Schema of its input.
    pub input: Option<Value>,
    /// The JSON Schema of its result.
    pub output: Option<Value>,
}
