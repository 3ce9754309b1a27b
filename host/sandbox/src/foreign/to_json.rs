//! From a WIT value to JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Number, Value, json};
use wasmtime::component::Val;

use super::shape::Shape;

/// A payload that is missing is `null`.
pub(super) fn payload(shape: Option<&Shape>, value: Option<Box<Val>>) -> Value {
    shape.zip(value).map_or(Value::Null, |(shape, value)| convert(shape, *value))
}

pub(super) fn convert(shape: &Shape, value: Val) -> Value {
    match (shape, value) {
        (_, Val::Bool(flag)) => flag.into(),
        (_, Val::S8(number)) => number.into(),
        (_, Val::U8(number)) => number.into(),
        (_, Val::S16(number)) => number.into(),
        (_, Val::U16(number)) => number.into(),
        (_, Val::S32(number)) => number.into(),
        (_, Val::U32(number)) => number.into(),
        (_, Val::S64(number)) => number.into(),
        (_, Val::U64(number)) => number.into(),
        // By way of its digits, so that 0.1 does not become 0.10000000149011612.
        (_, Val::Float32(number)) => float(number.to_string().parse().unwrap_or(f64::NAN)),
        (_, Val::Float64(number)) => float(number),
        (_, Val::Char(letter)) => letter.to_string().into(),
        (_, Val::String(text) | Val::Enum(text)) => text.into(),
        (_, Val::Flags(names)) => names.into(),
        (Shape::List(shape), Val::List(items)) => {
            items.into_iter().map(|item| convert(shape, item)).collect()
        }
        (_, Val::List(items)) => {
            let bytes = items
                .iter()
                .filter_map(|item| if let Val::U8(byte) = item { Some(*byte) } else { None });
            BASE64_STANDARD.encode(bytes.collect::<Vec<_>>()).into()
        }
        (Shape::Record(shapes), Val::Record(fields)) => shapes
            .iter()
            .zip(fields)
            .map(|((_, shape), (key, field))| (key, convert(shape, field)))
            .collect(),
        (Shape::Tuple(shapes), Val::Tuple(items)) => {
            shapes.iter().zip(items).map(|(it, item)| convert(it, item)).collect()
        }
        (Shape::Variant(cases), Val::Variant(tag, value)) => {
            let shape =
                cases.iter().find(|(case, _)| *case == tag).and_then(|(_, shape)| shape.as_ref());
            json!({ "tag": tag, "val": payload(shape, value) })
        }
        (Shape::Option(shape), Val::Option(Some(some))) if shape.is_option() => {
            json!({ "some": convert(shape, *some) })
        }
        (Shape::Option(shape), Val::Option(some)) => payload(Some(shape), some),
        (Shape::Result(ok, _), Val::Result(Ok(value))) => {
            json!({ "ok": payload(ok.as_deref(), value) })
        }
        (Shape::Result(_, err), Val::Result(Err(value))) => {
            json!({ "err": payload(err.as_deref(), value) })
        }
        // Wasmtime lifts a value by the very type that the shape was made from.
        _ => Value::Null,
    }
}

fn float(number: f64) -> Value {
    match Number::from_f64(number) {
        Some(finite) => finite.into(),
        None if number.is_nan() => "NaN".into(),
        None if number > 0.0 => "Infinity".into(),
        None => "-Infinity".into(),
    }
}
