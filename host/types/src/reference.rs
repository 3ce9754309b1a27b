//! Names of components, and the references by which steps and commands point at them.

use std::{fmt, str::FromStr};

use semver::{Version, VersionReq};

use crate::{Failure, text_form::text_form};

/// The name of a component or workflow, such as `acme.support`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(String);

impl Name {
    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let word = |word: &str| {
            word.starts_with(|c: char| c.is_ascii_alphanumeric())
                && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        if text.len() <= 128 && text.split('.').all(word) {
            return Ok(Self(text.into()));
        }
        Err(Failure::invalid_input(format!(
            "`{text}` is not a valid name: use words of letters, digits, `-` and `_`, joined by \
             dots, like `acme.vendor-screen`"
        )))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

text_form!(Name, { "pattern": "^[A-Za-z0-9][A-Za-z0-9_-]*(\\.[A-Za-z0-9][A-Za-z0-9_-]*)*$", "maxLength": 128 });

/// Where a referenced thing comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// The component that holds the reference.
    Own,
    /// A file, relative to the one that holds the reference.
    File(String),
    /// A deployed or stock component. No range means the newest version.
    Named(Name, Option<VersionReq>),
    /// An agent, by name or id.
    Agent(String),
}

/// `./math.wasm#add`, `acme.text@^1#slug`, `acme.support::1.0.0`, `agent:legal` or `#decide`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    /// The part before the `#`.
    pub source: Source,
    /// The tool or node after the `#`.
    pub item: Option<String>,
}

impl FromStr for Reference {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let text = text.trim();
        if let Some(agent) = text.strip_prefix("agent:").filter(|rest| !rest.starts_with(':')) {
            return Ok(Self { source: Source::Agent(agent.into()), item: None });
        }
        let (source, item) = match text.rsplit_once('#') {
            Some((source, item)) => (source, Some(item.to_owned())),
            None => (text, None),
        };
        let source = if source.is_empty() && item.is_some() {
            Source::Own
        } else if source.starts_with("./") || source.starts_with("../") {
            Source::File(source.into())
        } else {
            match source.split_once("::").or_else(|| source.split_once('@')) {
                Some((name, versions)) => Source::Named(name.parse()?, Some(range(versions)?)),
                None => Source::Named(source.parse()?, None),
            }
        };
        Ok(Self { source, item })
    }
}

/// Unlike in Cargo, a bare version matches only itself: `1.2` is any 1.2.x, and `1.2.3` just that.
fn range(text: &str) -> Result<VersionReq, Failure> {
    let numbers = text.split([',', '-', '+']).next().unwrap_or_default();
    let wildcard = numbers.contains(['*', 'x', 'X']);
    let bare = text.starts_with(|c: char| c.is_ascii_digit()) && !wildcard;
    VersionReq::parse(&if bare { format!("={text}") } else { text.into() }).map_err(|_| {
        Failure::invalid_input(format!("`{text}` is not a version or a range like 1.2.0 or ^1"))
    })
}

impl Source {
    /// Exactly this version of a name.
    pub fn exact(name: Name, version: &Version) -> Self {
        Self::Named(name, range(&version.to_string()).ok())
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own => Ok(()),
            Self::File(path) => f.write_str(path),
            Self::Named(name, None) => name.fmt(f),
            Self::Named(name, Some(range)) => {
                write!(f, "{name}@{}", range.to_string().trim_start_matches('='))
            }
            Self::Agent(name) => write!(f, "agent:{name}"),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(f)?;
        self.item.iter().try_for_each(|item| write!(f, "#{item}"))
    }
}

text_form!(Reference, { "examples": ["acme.support@^1"] });

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(reference: &str, version: &str) -> bool {
        let Source::Named(_, range) = reference.parse::<Reference>().unwrap().source else {
            panic!("{reference} is not a name")
        };
        range.unwrap().matches(&version.parse().unwrap())
    }

    #[test]
    fn a_whole_version_matches_only_itself() {
        assert!(matches("a.b@1.0.0", "1.0.0") && matches("a.b::1.0.0", "1.0.0"));
        assert!(!matches("a.b@1.0.0", "1.0.1") && !matches("a.b@1.0.0-rc.x", "1.0.1"));
        assert!(matches("a.b@1", "1.4.0") && !matches("a.b@1", "2.0.0"));
        assert!(matches("a.b@^1.2", "1.4.0") && matches("a.b@1.x", "1.4.0"));
    }

    #[test]
    fn references_print_as_they_were_written() {
        for text in ["./m.wasm#ns:pkg/math.add", "a.text@1#slug", "a@^1", "#own", "agent:Legal"] {
            assert_eq!(text.parse::<Reference>().unwrap().to_string(), text);
        }
    }
}
