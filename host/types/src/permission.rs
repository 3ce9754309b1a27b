//! What a component asks for, and what it has been granted.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{HostRule, Reference, text_form::words};

words! {
    /// What may be done in a folder.
    Access {
        /// Read files and list folders.
        Read = "read",
        /// Also create, change and remove them.
        Write = "write",
    }
}

/// What a component's manifest asks for. Asking grants nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Permissions {
    /// Hosts to send requests to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub net: Vec<HostRule>,
    /// Storage of its own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub kv: bool,
    /// Models, for its tools. Its nodes need not ask.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub models: bool,
    /// Knowledge bases, for its tools. Its nodes need not ask.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub knowledge: bool,
    /// Folders, for its tools.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Access>,
    /// Stored secrets to use by placeholder. `*` asks for whichever someone names in a grant.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub secrets: Vec<String>,
    /// Secrets to read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reveal: Vec<String>,
    /// Tools, workflows and agents that its graph or its nodes call.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub calls: Vec<Reference>,
}

const ANY_SECRET: &str = "*";

impl Permissions {
    /// What either asks for.
    pub fn and(mut self, more: &Self) -> Self {
        join(&mut self.net, &more.net);
        join(&mut self.secrets, &more.secrets);
        join(&mut self.reveal, &more.reveal);
        join(&mut self.calls, &more.calls);
        (self.models, self.knowledge) =
            (self.models || more.models, self.knowledge || more.knowledge);
        Self { kv: self.kv || more.kv, files: self.files.max(more.files), ..self }
    }

    /// What this asks for and `other` does not.
    pub fn beyond(&self, other: &Self) -> Self {
        fn without<T: Clone + PartialEq>(own: &[T], other: &[T]) -> Vec<T> {
            own.iter().filter(|item| !other.contains(item)).cloned().collect()
        }
        Self {
            net: without(&self.net, &other.net),
            kv: self.kv && !other.kv,
            models: self.models && !other.models,
            knowledge: self.knowledge && !other.knowledge,
            files: self.files.filter(|_| self.files > other.files),
            secrets: without(&self.secrets, &other.secrets),
            reveal: without(&self.reveal, &other.reveal),
            calls: without(&self.calls, &other.calls),
        }
    }

    /// What a plain yes grants: all of it but folders and unnamed secrets, which someone has to name.
    pub fn granted(&self) -> Grants {
        let Self { net, kv, models, knowledge, mut secrets, reveal, .. } = self.clone();
        secrets.retain(|name| name != ANY_SECRET);
        Grants { net, kv, models, knowledge, folders: Vec::new(), secrets, reveal }
    }
}

fn join<T: Clone + PartialEq>(own: &mut Vec<T>, more: &[T]) {
    more.iter().for_each(|item| own.extend((!own.contains(item)).then(|| item.clone())));
}

/// What a component may do. The default is nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Grants {
    /// Hosts that it may send requests to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub net: Vec<HostRule>,
    /// Whether it has storage of its own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub kv: bool,
    /// Whether its tools may call models.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub models: bool,
    /// Whether its tools may search knowledge bases.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub knowledge: bool,
    /// Folders that its tools see.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub folders: Vec<Folder>,
    /// Stored secrets that it may use by placeholder.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub secrets: Vec<String>,
    /// Secrets that it may read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reveal: Vec<String>,
}

impl Grants {
    /// What either grants.
    pub fn and(mut self, more: &Self) -> Self {
        join(&mut self.net, &more.net);
        join(&mut self.folders, &more.folders);
        join(&mut self.secrets, &more.secrets);
        join(&mut self.reveal, &more.reveal);
        Self {
            kv: self.kv || more.kv,
            models: self.models || more.models,
            knowledge: self.knowledge || more.knowledge,
            ..self
        }
    }

    /// What is both granted and asked for.
    pub fn limited_to(&self, asked: &Permissions) -> Self {
        let both = |granted: &[String], asked: &[String]| {
            granted.iter().filter(|name| asked.contains(name)).cloned().collect()
        };
        let net = self.net.iter().flat_map(|it| asked.net.iter().filter_map(|ask| it.meet(ask)));
        let folders = self.folders.iter().filter_map(|folder| {
            Some(Folder { access: folder.access.min(asked.files?), ..folder.clone() })
        });
        Self {
            net: net.collect(),
            kv: self.kv && asked.kv,
            models: self.models && asked.models,
            knowledge: self.knowledge && asked.knowledge,
            folders: folders.collect(),
            secrets: both(
                &self.secrets,
                if asked.secrets.iter().any(|it| it == ANY_SECRET) {
                    &self.secrets
                } else {
                    &asked.secrets
                },
            ),
            reveal: both(&self.reveal, &asked.reveal),
        }
    }
}

/// A folder of the host that a tool sees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Folder {
    /// Where it is: a bare name is one of the workspace's own folders. Only the operator can grant
    /// a path of the host.
    pub path: PathBuf,
    /// The path under which the guest sees it.
    pub guest: String,
    /// What the guest may do there.
    pub access: Access,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(text: &str) -> HostRule {
        text.parse().unwrap()
    }

    #[test]
    fn a_component_gets_what_is_both_asked_for_and_granted() {
        let folder = |access| Folder { path: "/data".into(), guest: "/data".into(), access };
        let granted = Grants {
            net: vec![rule("*.example.com:443"), rule("other.test")],
            kv: true,
            folders: vec![folder(Access::Write)],
            ..Grants::default()
        };
        let asked = Permissions {
            net: vec![rule("GET api.example.com"), rule("ungranted.test")],
            files: Some(Access::Read),
            secrets: vec!["token".into()],
            ..Permissions::default()
        };
        let expected = Grants {
            net: vec![rule("GET api.example.com:443 (if public)")],
            folders: vec![folder(Access::Read)],
            ..Grants::default()
        };
        assert_eq!(granted.limited_to(&asked), expected);
    }
}
