//! The JSON Schema of a WIT type.

use serde_json::{Value, json};

use super::shape::{Integer, Shape};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    In,
    Out,
}

pub(super) fn of(shape: &Shape, direction: Direction) -> Value {
    let inner = |shape: &Shape| of(shape, direction);
    match shape {
        Shape::Bool => json!({ "type": "boolean" }),
        Shape::Integer(integer) => {
            let (minimum, maximum) = integer.range();
            json!({ "type": "integer", "minimum": minimum, "maximum": maximum })
        }
        Shape::Float32 | Shape::Float64 => {
            json!({ "anyOf": [{ "type": "number" }, { "enum": ["NaN", "Infinity", "-Infinity"] }] })
        }
        Shape::Char => json!({ "type": "string", "minLength": 1, "maxLength": 1 }),
        Shape::String => json!({ "type": "string" }),
        Shape::Bytes if direction == Direction::Out => {
            json!({ "type": "string", "description": "Base64" })
        }
        Shape::Bytes => json!({
            "type": ["string", "array"],
            "items": inner(&Shape::Integer(Integer::U8)),
            "description": "Base64, or a list of bytes",
        }),
        Shape::List(item) => json!({ "type": "array", "items": inner(item) }),
        Shape::Record(fields) => {
            object(fields.iter().map(|(name, it)| (name.as_str(), inner(it), !it.is_option())))
        }
        Shape::Tuple(items) => {
            let schemas: Vec<_> = items.iter().map(inner).collect();
            json!({ "type": "array", "items": schemas, "minItems": items.len(), "maxItems": items.len() })
        }
        Shape::Variant(cases) => any_of(cases.iter().map(|(tag, it)| {
            let needed = it.as_ref().is_some_and(|it| !it.is_option());
            object([
                ("tag", json!({ "const": tag }), true),
                ("val", payload(it.as_ref(), direction), needed),
            ])
        })),
        Shape::Enum(names) => json!({ "type": "string", "enum": names }),
        Shape::Option(some) if some.is_option() => {
            any_of([object([("some", inner(some), true)]), payload(None, direction)])
        }
        Shape::Option(some) => any_of([inner(some), payload(None, direction)]),
        Shape::Result(ok, err) => any_of(
            [("ok", ok), ("err", err)]
                .map(|(key, it)| object([(key, payload(it.as_deref(), direction), true)])),
        ),
        Shape::Flags(names) => {
            json!({ "type": "array", "items": { "type": "string", "enum": names }, "uniqueItems": true })
        }
    }
}

/// A payload that is missing is `null`.
pub(super) fn payload(shape: Option<&Shape>, direction: Direction) -> Value {
    shape.map_or_else(|| json!({ "type": "null" }), |shape| of(shape, direction))
}

/// From each field's name, its schema and whether it is required.
fn object<'a>(fields: impl IntoIterator<Item = (&'a str, Value, bool)>) -> Value {
    let mut required = Vec::new();
    let properties: serde_json::Map<_, _> = fields
        .into_iter()
        .map(|(name, schema, needed)| {
            required.extend(needed.then_some(name));
            (name.to_owned(), schema)
        })
        .collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

fn any_of(schemas: impl IntoIterator<Item = Value>) -> Value {
    json!({ "anyOf": schemas.into_iter().collect::<Value>() })
}
