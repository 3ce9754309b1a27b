//! Checks on JSON values from outside.

use cubby_types::{Code, Failure, limits};
use serde_json::Value;

/// Parses JSON that a program wrote, within the limits of size and depth.
pub fn parse_strict(text: &str) -> Result<Value, String> {
    if text.len() > limits::VALUE_BYTES {
        return Err(format!("larger than the limit of {} MiB", limits::VALUE_BYTES >> 20));
    }
    if text.len() > limits::VALUE_PARTS && count_values(text.as_bytes()) > limits::VALUE_PARTS {
        return Err(format!("made of more than {} values", limits::VALUE_PARTS));
    }
    let value = serde_json::from_str(text).map_err(|error| format!("not JSON ({error})"))?;
    check_depth(&value).map_err(|failure| failure.message)?;
    Ok(value)
}

/// About how many values `json` has, without building any.
pub fn count_values(json: &[u8]) -> usize {
    let (mut count, mut in_text, mut bytes) = (0, false, json.iter());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_text = !in_text,
            b',' | b'[' | b'{' if !in_text => count += 1,
            _ => {}
        }
    }
    count
}

/// Refuses a value that nests too deeply to be stored and read back, or to be walked by its paths.
pub fn check_depth(value: &Value) -> Result<(), Failure> {
    /// The bytes of the keys that lead to each part of `value`, summed. `None` if it is too deep.
    fn paths(value: &Value, path: usize, room: usize) -> Option<usize> {
        let add = |sum: usize, key: usize, part: &Value| {
            Some(sum.saturating_add(paths(part, path + key, room - 1)?))
        };
        match value {
            Value::Array(_) | Value::Object(_) if room == 0 => None,
            Value::Array(items) => items.iter().try_fold(path, |sum, item| add(sum, 0, item)),
            Value::Object(fields) => {
                fields.iter().try_fold(path, |sum, (key, part)| add(sum, key.len(), part))
            }
            _ => Some(path),
        }
    }
    match paths(value, 0, limits::VALUE_DEPTH) {
        None => Err(too_deep(limits::VALUE_DEPTH)),
        Some(bytes) if bytes > limits::PATH_BYTES => Err(Code::LIMIT_EXCEEDED.because(format!(
            "over {} MiB when each value is counted with the keys that lead to it",
            limits::PATH_BYTES >> 20
        ))),
        Some(_) => Ok(()),
    }
}

pub(crate) fn too_deep(levels: usize) -> Failure {
    Code::LIMIT_EXCEEDED.because(format!("nested more than {levels} levels deep"))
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
