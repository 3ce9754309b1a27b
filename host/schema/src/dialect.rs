//! The field types that config schemas add to JSON Schema, and what each stands for.

use cubby_types::{Problem, pointer};
use serde_json::{Value, json};

use crate::{Object, subschemas};

pub(crate) const TYPES: [&str; 8] = [
    "modelSelector",
    "toolSelector",
    "kbSelector",
    "agentSelector",
    "promptTemplate",
    "modelConfig",
    "credentials",
    "oauth",
];

/// Where a rewritten field keeps the type that it was written with.
const WRITTEN_TYPE: &str = "x-cubby-type";

/// Which catalogue a field chooses from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selector {
    /// `modelSelector`
    Model,
    /// `toolSelector`
    Tool,
    /// `kbSelector`
    KnowledgeBase,
    /// `agentSelector`
    Agent,
}

impl Selector {
    pub(crate) fn of(field: &Object) -> Option<Self> {
        match written_type(field)? {
            "modelSelector" => Some(Self::Model),
            "toolSelector" => Some(Self::Tool),
            "kbSelector" => Some(Self::KnowledgeBase),
            "agentSelector" => Some(Self::Agent),
            _ => None,
        }
    }
}

pub(crate) fn written_type(field: &Object) -> Option<&str> {
    field.get(WRITTEN_TYPE)?.as_str()
}

/// An option of a field, which may stand under `params` or on the field itself.
pub(crate) fn option<'a>(field: &'a Object, name: &str) -> Option<&'a Value> {
    field.get("params").and_then(|params| params.get(name)).or_else(|| field.get(name))
}

/// Whether all the text in this field is secret.
pub(crate) fn is_secret(field: &Object) -> bool {
    field.get("format").is_some_and(|format| format == "password")
        || matches!(written_type(field), Some("credentials" | "oauth"))
}

/// Rewrites the dialect's types as plain draft 7.
pub(crate) fn lower(schema: &mut Value, problems: &mut Vec<Problem>) {
    subschemas::each(schema, "", &mut |field, path| lower_field(field, path, problems));
}

fn lower_field(field: &mut Object, path: &str, problems: &mut Vec<Problem>) {
    let written = field.get("type").and_then(Value::as_str);
    let Some(written) = TYPES.into_iter().find(|name| Some(*name) == written) else { return };
    let several = option(field, "isMulti").and_then(Value::as_bool);
    let id = json!({ "type": "string" });
    let plain = match (written, several) {
        ("promptTemplate", _) | ("modelSelector", None) => id,
        ("agentSelector", None) => json!({ "type": ["string", "array"], "items": id }),
        ("modelConfig", _) => model_config(),
        ("credentials", _) => credentials(field, path, problems),
        ("oauth", _) => json!({ "type": "object" }),
        (_, Some(false)) => id,
        _ => json!({ "type": "array", "items": id }),
    };
    field.insert(WRITTEN_TYPE.into(), written.into());
    for (keyword, value) in plain.as_object().into_iter().flatten() {
        if keyword == "type" || !field.contains_key(keyword) {
            field.insert(keyword.clone(), value.clone());
        }
    }
}

fn model_config() -> Value {
    json!({ "type": "object", "properties": {
        "provider": { "type": "string" },
        "modelName": { "type": "string", WRITTEN_TYPE: "modelSelector" },
        "temperature": { "type": "number", "minimum": 0, "maximum": 2 },
        "maxTokens": { "type": "integer", "minimum": 1 },
        "topP": { "type": "number", "minimum": 0, "maximum": 1 },
        "tools": { "type": "array", WRITTEN_TYPE: "toolSelector" },
    } })
}

fn credentials(field: &Object, path: &str, problems: &mut Vec<Problem>) -> Value {
    let mut properties = Object::new();
    let listed = option(field, "fields").and_then(Value::as_array);
    for (index, entry) in listed.into_iter().flatten().enumerate() {
        match entry.get("key").and_then(Value::as_str) {
            Some(key) => _ = properties.insert(key.into(), json!({ "type": "string" })),
            None => problems.push(Problem::at(
                pointer(&format!("{path}/params/fields"), index),
                "needs a `key`, as in {\"key\": \"token\", \"title\": \"Token\"}",
            )),
        }
    }
    json!({ "type": "object", "properties": properties })
}
