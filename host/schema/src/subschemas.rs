//! Finds the schemas inside a schema.

use cubby_types::pointer;
use serde_json::Value;

use crate::Object;

/// Keywords whose keys are the author's names, not keywords.
const NAMED: [&str; 5] =
    ["properties", "patternProperties", "definitions", "$defs", "dependencies"];
/// Keywords that hold data, which may look like a schema and is not one.
const DATA: [&str; 7] =
    ["enum", "const", "default", "examples", "params", "visibleWhen", "required"];

/// Calls `visit` with every subschema and its JSON Pointer, inner ones first.
///
/// What lies under an unknown keyword counts as a schema, since a `$ref` can point there.
pub(crate) fn each(schema: &mut Value, path: &str, visit: &mut impl FnMut(&mut Object, &str)) {
    match schema {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                each(item, &pointer(path, index), visit);
            }
        }
        Value::Object(object) => {
            for (keyword, value) in object.iter_mut() {
                let path = pointer(path, keyword);
                match value {
                    Value::Object(named) if NAMED.contains(&keyword.as_str()) => {
                        named
                            .iter_mut()
                            .for_each(|(name, it)| each(it, &pointer(&path, name), visit));
                    }
                    _ if DATA.contains(&keyword.as_str()) => {}
                    _ => each(value, &path, visit),
                }
            }
            visit(object, path);
        }
        _ => {}
    }
}

/// Whether the JSON Pointer `path` leads into data.
pub(crate) fn leads_into_data(path: &str) -> bool {
    let mut segments = path.split('/').skip(1);
    while let Some(keyword) = segments.next() {
        if NAMED.contains(&keyword) {
            segments.next();
        } else if DATA.contains(&keyword) {
            return true;
        }
    }
    false
}

/// The JSON Pointer in the fragment of a `$ref`.
pub(crate) fn fragment(reference: &str) -> String {
    let fragment = reference.split_once('#').map_or("", |(_, fragment)| fragment);
    percent_encoding::percent_decode_str(fragment).decode_utf8_lossy().into_owned()
}
