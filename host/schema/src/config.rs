//! A config schema, and what it does to a value: fill, validate, mask.

use cubby_types::{HostRule, Problem, Secret, limits, pointer};
use semver::Version;
use serde_json::Value;

use crate::{
    Selector, Validator, check, defaults, dialect,
    fields::{Field, Reach},
    meter, subschemas,
    validator::{REQUIRED, too_costly},
    visibility,
};

/// A checked schema in the config dialect. Input requests use the dialect too.
#[derive(Debug)]
pub struct ConfigSchema {
    written: Value,
    lowered: Value,
    validator: Validator,
    selectors: Vec<(Selector, Value)>,
}

/// A piece of secret text in a value.
#[derive(Debug)]
pub struct SecretField {
    /// Where it is, as a JSON Pointer.
    pub path: String,
    /// The hosts that the schema binds it to, if it names any.
    pub hosts: Option<Vec<HostRule>>,
}

/// One thing that a selector field chooses.
#[derive(Debug)]
pub struct Selection {
    /// Where it is, as a JSON Pointer.
    pub path: String,
    /// The catalogue that it is from.
    pub selector: Selector,
    /// What is chosen.
    pub id: String,
    /// The field's `modelType`, `providers` and `categories`.
    pub options: Value,
    /// Whether the field's default chooses it too.
    pub is_default: bool,
}

impl ConfigSchema {
    /// Checks a schema in either form: bare, or `{version, schema}`, whose version must then be
    /// `version` if that is given. The paths of the problems lead into `file`.
    pub fn new(file: &Value, version: Option<&Version>) -> Result<Self, Vec<Problem>> {
        let wrapped =
            file.get("schema").filter(|_| file.get("type").or(file.get("properties")).is_none());
        let written = wrapped.unwrap_or(file).clone();
        let mut lowered = written.clone();
        let mut problems = Vec::new();
        dialect::lower(&mut lowered, &mut problems);
        let mut selectors = Vec::new();
        subschemas::each(&mut lowered, "", &mut |field, _| {
            selectors.extend(Selector::of(field).map(|it| (it, options(field))))
        });
        let validator = Validator::compile(lowered.clone(), true, &dialect::TYPES)
            .map_err(|mistakes| problems.extend(mistakes));
        let mistakes = meter::within(limits::SCHEMA_WORK, || check::mistakes(&lowered));
        problems.extend(mistakes.unwrap_or_else(|| {
            vec![Problem::at("", "checking its defaults and conditions is too much work")]
        }));
        if wrapped.is_some() {
            problems = problems.into_iter().map(|problem| problem.under("/schema")).collect();
            problems.extend(check_version(&file["version"], version));
        }
        problems.truncate(limits::PROBLEMS);
        match validator {
            Ok(validator) if problems.is_empty() => {
                Ok(Self { written, lowered, validator, selectors })
            }
            _ => Err(problems),
        }
    }

    /// The schema in its bare form, as it was written.
    pub fn as_written(&self) -> &Value {
        &self.written
    }

    /// Fills the defaults into `value` and validates it.
    pub fn resolve(&self, mut value: Value) -> Result<Value, Vec<Problem>> {
        let mut made_up = metered(|| defaults::fill(&self.lowered, &mut value))?;
        // The searches for secrets and selections can't fail, so their cost is tried out here.
        metered(|| {
            Field::root(&self.lowered, Reach::Possible).visit(&value, "", &mut |_, _, _| true)
        })?;
        loop {
            let hidden = metered(|| visibility::hidden(&self.lowered, &value))?;
            let mut unwanted = Vec::new();
            let mut problems = self.validator.problems(&value);
            // A sealed secret was checked while it still had its value.
            let sealed = |path: &str| {
                value.pointer(path).and_then(Value::as_str).is_some_and(Secret::is_placeholder)
            };
            if problems.iter().any(|problem| sealed(&problem.path)) {
                let secrets = self.secrets(&value);
                problems.retain(|it| {
                    !(sealed(&it.path) && secrets.iter().any(|secret| secret.path == it.path))
                });
            }
            problems.retain(|problem| {
                let excuse =
                    deepest(&hidden, &problem.path).filter(|_| problem.message == REQUIRED);
                let owner = deepest(&made_up, &problem.path);
                // Being hidden excuses an object that the user gave, not one that we made up.
                unwanted.extend(
                    owner.filter(|it| excuse.is_none_or(|by| by.len() <= it.len())).cloned(),
                );
                excuse.is_none()
            });
            if unwanted.is_empty() {
                problems.truncate(limits::PROBLEMS);
                return if problems.is_empty() { Ok(value) } else { Err(problems) };
            }
            made_up.retain(|path| !unwanted.contains(path));
            unwanted.iter().for_each(|path| remove(&mut value, path));
        }
    }

    /// Every piece of secret text in `value`. An empty one is no secret.
    pub fn secrets(&self, value: &Value) -> Vec<SecretField> {
        let mut found = Vec::new();
        Field::root(&self.lowered, Reach::Possible).visit(value, "", &mut |field, value, path| {
            let Some(secret) = field.facets.iter().find(|it| dialect::is_secret(it)) else {
                return true;
            };
            let hosts = dialect::option(secret, "hosts");
            let hosts: Option<Vec<HostRule>> =
                hosts.and_then(|it| serde_json::from_value(it.clone()).ok());
            texts(value, path, &mut |path, _| {
                found.push(SecretField { path, hosts: hosts.clone() })
            });
            false
        });
        found
    }

    /// `value`, fit to be shown.
    pub fn masked(&self, mut value: Value) -> Value {
        for secret in self.secrets(&value) {
            value.pointer_mut(&secret.path).into_iter().for_each(|it| *it = Secret::MASK.into());
        }
        value
    }

    /// All that the selector fields of `value` choose.
    pub fn selections(&self, value: &Value) -> Vec<Selection> {
        let mut found = Vec::new();
        Field::root(&self.lowered, Reach::Possible).visit(value, "", &mut |field, value, path| {
            let Some((selector, facet)) =
                field.facets.iter().find_map(|it| Some((Selector::of(it)?, it)))
            else {
                return true;
            };
            let mut defaults = Vec::new();
            facet
                .get("default")
                .into_iter()
                .for_each(|it| texts(it, "", &mut |_, id| defaults.push(id.to_owned())));
            texts(value, path, &mut |path, id| {
                found.push(Selection {
                    path,
                    selector,
                    id: id.into(),
                    options: options(facet),
                    is_default: defaults.iter().any(|it| it == id),
                })
            });
            false
        });
        found
    }

    /// Every selector in the schema, with its options.
    pub fn selectors(&self) -> &[(Selector, Value)] {
        &self.selectors
    }

    /// Where `value` has prompt templates, as JSON Pointers.
    pub fn templates(&self, value: &Value) -> Vec<String> {
        let mut found = Vec::new();
        Field::root(&self.lowered, Reach::Possible).visit(value, "", &mut |field, _, path| {
            let is_template =
                field.facets.iter().any(|it| dialect::written_type(it) == Some("promptTemplate"));
            found.extend(is_template.then(|| path.to_owned()));
            !is_template
        });
        found
    }
}

fn metered<T>(walk: impl FnOnce() -> T) -> Result<T, Vec<Problem>> {
    meter::within(limits::SCHEMA_WORK, walk).ok_or_else(too_costly)
}

fn options(field: &crate::Object) -> Value {
    ["modelType", "providers", "categories"]
        .into_iter()
        .filter_map(|name| Some((name, dialect::option(field, name)?.clone())))
        .collect()
}

fn check_version(written: &Value, expected: Option<&Version>) -> Option<Problem> {
    let parsed =
        written.as_str().and_then(|text| Version::parse(text.trim_start_matches('v')).ok());
    let message = match (parsed, expected) {
        _ if written.is_null() => return None,
        (None, _) => "is not a version like \"1.0.0\"".to_owned(),
        (Some(version), Some(expected)) if version != *expected => {
            format!(
                "the schema is for version {version}, but the workflow is {expected}; make them the same"
            )
        }
        _ => return None,
    };
    Some(Problem::at("/version", message))
}

/// The longest of `candidates` that is `path` or holds it.
fn deepest<'a>(candidates: &'a [String], path: &str) -> Option<&'a String> {
    let holds = |outer: &&String| {
        path.strip_prefix(outer.as_str())
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    candidates.iter().filter(holds).max_by_key(|outer| outer.len())
}

fn remove(value: &mut Value, path: &str) {
    if let Some((parent, key)) = path.rsplit_once('/')
        && let Some(Value::Object(parent)) = value.pointer_mut(parent)
    {
        parent.shift_remove(&key.replace("~1", "/").replace("~0", "~"));
    }
}

fn texts(value: &Value, path: &str, found: &mut impl FnMut(String, &str)) {
    match value {
        Value::String(text) if !text.is_empty() => found(path.to_owned(), text),
        Value::Array(items) => {
            items
                .iter()
                .enumerate()
                .for_each(|(index, it)| texts(it, &pointer(path, index), found));
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(key, it)| texts(it, &pointer(path, key), found))
        }
        _ => {}
    }
}
