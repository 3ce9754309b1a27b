//! Tells beforehand whether a schema can make much work of a small value.

use serde_json::Value;

use crate::{pattern::Cost, subschemas};

/// The parts of a cheap schema, with its `$ref`s and its patterns' repeats written out.
const CHEAP_PARTS: u64 = 4_000;
const CHEAP_DEPTH: u32 = 64;

/// Whether compiling `schema` and checking a small value against it are sure to be quick. One that
/// refers to itself never is.
pub fn is_cheap(schema: &Value) -> bool {
    count(schema, schema, CHEAP_PARTS, 0).is_some()
}

/// What is left of `room` after `part`.
fn count(root: &Value, part: &Value, room: u64, depth: u32) -> Option<u64> {
    let room = room.checked_sub(1).filter(|_| depth < CHEAP_DEPTH)?;
    let inner = |room, part| count(root, part, room, depth + 1);
    let pattern = |room: u64, source: &str| room.checked_sub(Cost::of(source).cheap_size()?);
    match part {
        Value::Array(items) => items.iter().try_fold(room, inner),
        Value::Object(fields) => fields.iter().try_fold(room, |room, (key, value)| {
            match (key.as_str(), value) {
                ("$ref", Value::String(target)) if target.starts_with('#') => {
                    inner(room, root.pointer(&subschemas::fragment(target))?)
                }
                // An `$id` within the schema changes what the references below it mean.
                ("$ref" | "$id", Value::String(_)) if key == "$ref" || depth > 0 => None,
                ("pattern", Value::String(source)) => pattern(room, source),
                ("patternProperties", Value::Object(named)) => {
                    inner(named.keys().try_fold(room, |room, it| pattern(room, it))?, value)
                }
                _ => inner(room, value),
            }
        }),
        Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => Some(room),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_schema_is_cheap_unless_it_expands_or_backtracks() {
        let name = json!({ "type": "string", "pattern": "^[a-z]{1,20}$" });
        assert!(is_cheap(&json!({ "items": { "$ref": "#/$defs/a" }, "$defs": { "a": name } })));
        assert!(!is_cheap(&json!({ "items": { "$ref": "#" } })));
        assert!(!is_cheap(&json!({ "pattern": "(a{100}){100}" })));
        assert!(!is_cheap(&json!({ "patternProperties": { "a(?=b)": {} } })));
    }
}
