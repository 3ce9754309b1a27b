//! All that a run can reach, pinned by digest when it starts.

mod callees;
mod files;
mod package;
mod pick;
mod resolve;

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use cubby_types::{AgentId, ConfigurationId, Digest, Grants, Reference, Source};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::package::{Package, Upload};
pub(crate) use self::{
    callees::{Callable, distinguish, reference},
    package::File,
    pick::{Entrance, Entry},
    resolve::Resolver,
};
use crate::{Result, program::Program};

/// What to run.
#[derive(Clone)]
pub enum Target {
    /// Files that are not deployed.
    Package {
        /// The files.
        package: Package,
        /// The tool or node in the first.
        item: Option<String>,
    },
    /// A deployed or stock component, or an agent.
    Named(Reference),
}

impl Target {
    pub(crate) fn item(&self) -> Option<&str> {
        match self {
            Self::Package { item, .. } | Self::Named(Reference { item, .. }) => item.as_deref(),
        }
    }

    /// Reads a target as a person at this machine means it: a file if it looks like one.
    pub fn local(text: &str) -> Result<Self> {
        let whole = PathBuf::from(text);
        let (path, item) = match text.rsplit_once('#') {
            Some((path, item)) if !whole.exists() => (PathBuf::from(path), Some(item.to_owned())),
            _ => (whole, None),
        };
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let like_a_file = path.components().count() > 1
            // Not `json`, which may as well end a name, as in `cubby.json`.
            || ["wasm", "wat", "yaml", "yml"].iter().any(|it| extension == *it);
        if !text.starts_with("agent:") && (like_a_file || path.exists()) {
            Ok(Self::Package { package: Package::read(&path)?, item })
        } else {
            text.parse().map(Self::Named)
        }
    }
}

/// The position of a unit in its plan. The run's own target is 0.
pub(crate) type UnitId = usize;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) units: Vec<Unit>,
    /// What each name or agent, as it was written, stood for.
    names: BTreeMap<String, UnitId>,
}

/// A program, with what it may do in this run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Unit {
    /// `name@version`, or the name of its file.
    pub(crate) label: String,
    pub(crate) digest: Digest,
    /// What its `kv` and its threads are kept under, the same for all its versions.
    pub(crate) identity: String,
    pub(crate) grants: Grants,
    /// For a component that can't ask for them, the placeholders of its secrets by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) placeholders: BTreeMap<String, String>,
    /// What each `./file` in it stood for.
    files: BTreeMap<String, UnitId>,
    pub(crate) agent: Option<PinnedAgent>,
}

/// An agent, as it was configured when the run started.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PinnedAgent {
    pub(crate) id: AgentId,
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) did: String,
    pub(crate) variant: cubby_types::Slug,
    /// `None` if it has none, and so runs on its workflow's defaults.
    pub(crate) configuration: Option<ConfigurationId>,
    pub(crate) config: Arc<Value>,
}

/// A plan with its programs loaded.
pub(crate) struct Linked {
    pub(crate) plan: Arc<Plan>,
    pub(crate) programs: Vec<Arc<Program>>,
}

impl Plan {
    /// Whether it has a target, and refers only to units that it has.
    pub(crate) fn is_sound(&self) -> bool {
        let mut links =
            self.units.iter().flat_map(|unit| unit.files.values()).chain(self.names.values());
        !self.units.is_empty() && links.all(|unit| *unit < self.units.len())
    }

    /// The unit that `source` stands for when the unit `from` says it.
    pub(crate) fn unit(&self, from: UnitId, source: &Source) -> Option<UnitId> {
        match source {
            Source::Own => Some(from),
            Source::File(path) => self.units[from].files.get(path).copied(),
            Source::Named(..) | Source::Agent(_) => self.names.get(&source.to_string()).copied(),
        }
    }
}

impl Unit {
    pub(crate) fn agent_ids(&self) -> Option<(AgentId, Option<ConfigurationId>)> {
        self.agent.as_ref().map(|agent| (agent.id, agent.configuration))
    }
}
