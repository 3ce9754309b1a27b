//! About how much memory JSON takes once it is parsed, which can be hundreds of times its text.

use serde_json::Value;

/// A field also has its key, its hash and its place in the object's index.
const FIELD: usize = 64;
/// A list or an object has room for four values from its first on.
const CONTAINER: usize = 4 * size_of::<Value>() + FIELD;
/// The least that the allocator hands out for a piece of text.
const TEXT: usize = 16;

/// What the value that `json` stands for takes, without building it.
pub fn parsed_size(json: &[u8]) -> usize {
    let (mut size, mut rest) = (json.len(), json);
    while let Some((byte, after)) = rest.split_first() {
        rest = after;
        size += match byte {
            b',' => size_of::<Value>(),
            b':' => FIELD,
            b'[' | b'{' if matches!(rest.first(), Some(b']' | b'}')) => 0,
            b'[' | b'{' => CONTAINER,
            b'"' => {
                rest = after_text(rest);
                TEXT
            }
            _ => 0,
        };
    }
    size
}

/// What follows the string whose opening quote came just before `json`.
fn after_text(mut json: &[u8]) -> &[u8] {
    while let Some(at) = memchr::memchr2(b'"', b'\\', json) {
        if json[at] == b'"' {
            return &json[at + 1..];
        }
        json = json.get(at + 2..).unwrap_or_default();
    }
    &[]
}

/// What a copy of `value` takes.
pub fn value_size(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => TEXT + text.len(),
            Value::Array(items) => items.iter().map(value_size).sum(),
            Value::Object(fields) => {
                fields.iter().map(|(key, it)| FIELD + TEXT + key.len() + value_size(it)).sum()
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => 0,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn punctuation_counts_only_outside_text() {
        let text = br#""a\",[{:\\""#;
        assert_eq!(parsed_size(text), text.len() + TEXT);
        assert_eq!(parsed_size(b"[[],1]"), 6 + CONTAINER + size_of::<Value>());
        assert_eq!(parsed_size(br#""cut off\"#), 9 + TEXT);
    }
}
