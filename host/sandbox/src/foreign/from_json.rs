//! From JSON that fits a shape's schema to the WIT value.

use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use cubby_types::{Problem, pointer};
use serde_json::Value;
use wasmtime::component::Val;

use super::shape::{Integer, Shape};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// The schema has been checked, so what is left to fail here is what a schema can't say.
pub(super) fn convert(shape: &Shape, value: &Value, path: &str) -> Result<Val, Problem> {
    let wrong = |message: &str| Problem::at(path, message);
    let misfit = || wrong("does not fit its type");
    let text = || value.as_str().ok_or_else(misfit);
    let list = || value.as_array().ok_or_else(misfit);
    let field = |shape: &Shape, key: &str| convert(shape, &value[key], &pointer(path, key));
    let payload =
        |shape: Option<&Shape>, key| shape.map(|it| field(it, key).map(Box::new)).transpose();
    let items = |shapes: &mut dyn Iterator<Item = &Shape>| -> Result<Vec<Val>, Problem> {
        let items = list()?.iter().zip(shapes).enumerate();
        items.map(|(index, (item, shape))| convert(shape, item, &pointer(path, index))).collect()
    };
    Ok(match shape {
        Shape::Bool => Val::Bool(value.as_bool().ok_or_else(misfit)?),
        Shape::Integer(kind) => {
            integer(*kind, value).ok_or_else(|| wrong("is not an exact whole number in range"))?
        }
        Shape::Float32 => {
            let wide = float(value).ok_or_else(misfit)?;
            // By way of its digits: rounding to f64 and then to f32 can land on the wrong side.
            let narrow = wide
                .to_string()
                .parse::<f32>()
                .ok()
                .filter(|it| it.is_finite() == wide.is_finite());
            Val::Float32(narrow.ok_or_else(|| wrong("is too large for an f32"))?)
        }
        Shape::Float64 => Val::Float64(float(value).ok_or_else(misfit)?),
        Shape::Char => Val::Char(text()?.parse().map_err(|_| misfit())?),
        Shape::String => Val::String(text()?.into()),
        Shape::Bytes if value.is_array() => {
            Val::List(items(&mut std::iter::repeat(&Shape::Integer(Integer::U8)))?)
        }
        Shape::Bytes => {
            let bytes = BASE64.decode(text()?).map_err(|_| wrong("is not base64"))?;
            Val::List(bytes.into_iter().map(Val::U8).collect())
        }
        Shape::List(item) => Val::List(items(&mut std::iter::repeat(&**item))?),
        Shape::Record(fields) => Val::Record(
            fields
                .iter()
                .map(|(key, it)| Ok((key.clone(), field(it, key)?)))
                .collect::<Result<_, _>>()?,
        ),
        Shape::Tuple(shapes) => Val::Tuple(items(&mut shapes.iter())?),
        Shape::Variant(cases) => {
            let (tag, shape) =
                cases.iter().find(|(tag, _)| value["tag"] == *tag).ok_or_else(misfit)?;
            Val::Variant(tag.clone(), payload(shape.as_ref(), "val")?)
        }
        Shape::Enum(_) => Val::Enum(text()?.into()),
        Shape::Option(_) if value.is_null() => Val::Option(None),
        Shape::Option(some) if some.is_option() => Val::Option(payload(Some(some), "some")?),
        Shape::Option(some) => Val::Option(Some(convert(some, value, path)?.into())),
        Shape::Result(ok, _) if value.get("ok").is_some() => {
            Val::Result(Ok(payload(ok.as_deref(), "ok")?))
        }
        Shape::Result(_, err) => Val::Result(Err(payload(err.as_deref(), "err")?)),
        Shape::Flags(_) => {
            Val::Flags(list()?.iter().filter_map(Value::as_str).map(str::to_owned).collect())
        }
    })
}

pub(super) fn integer(kind: Integer, value: &Value) -> Option<Val> {
    // `1.0` is an integer to JSON Schema. Past 2^53 such a number has already lost digits.
    let exact = |float: f64| {
        (float.fract() == 0.0 && float.abs() < 2_f64.powi(53)).then_some(float as i128)
    };
    let number = value.as_number()?;
    let whole = number.as_i128().or_else(|| exact(number.as_f64()?))?;
    Some(match kind {
        Integer::S8 => Val::S8(whole.try_into().ok()?),
        Integer::U8 => Val::U8(whole.try_into().ok()?),
        Integer::S16 => Val::S16(whole.try_into().ok()?),
        Integer::U16 => Val::U16(whole.try_into().ok()?),
        Integer::S32 => Val::S32(whole.try_into().ok()?),
        Integer::U32 => Val::U32(whole.try_into().ok()?),
        Integer::S64 => Val::S64(whole.try_into().ok()?),
        Integer::U64 => Val::U64(whole.try_into().ok()?),
    })
}

fn float(value: &Value) -> Option<f64> {
    match value.as_str() {
        Some("NaN") => Some(f64::NAN),
        Some("Infinity") => Some(f64::INFINITY),
        Some("-Infinity") => Some(f64::NEG_INFINITY),
        _ => value.as_f64(),
    }
}
