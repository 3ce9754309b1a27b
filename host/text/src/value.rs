//! Checks on JSON values from outside.

use cubby_types::{Code, Failure, limits};
use serde_json::Value;

/// Parses JSON that a program wrote, within the limits of size and depth.
pub fn parse_strict(text: &str) -> Result<Value, String> {
    if text.len() > limits::VALUE_BYTES {
        return Err(format!("larger than the limit of {} MiB", limits::VALUE_BYTES >> 20));
    }
    let value = serde_json::from_str(text).map_err(|error| format!("not JSON ({error})"))?;
    check_depth(&value).map_err(|failure| failure.message)?;
    Ok(value)
}

/// Refuses a value that nests too deeply to be stored and read back.
pub fn check_depth(value: &Value) -> Result<(), Failure> {
    fn fits(value: &Value, room: usize) -> bool {
        match value {
            Value::Array(items) => room > 0 && items.iter().all(|item| fits(item, room - 1)),
            Value::Object(fields) => room > 0 && fields.values().all(|it| fits(it, room - 1)),
            _ => true,
        }
    }
    if fits(value, limits::VALUE_DEPTH) {
        return Ok(());
    }
    let message = format!("nested more than {} levels deep", limits::VALUE_DEPTH);
    Err(Code::LIMIT_EXCEEDED.because(message))
}

/// The kind of a value, for a message that must not show the value itself.
pub fn kind_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "a list",
        Value::Object(_) => "an object",
    }
}
