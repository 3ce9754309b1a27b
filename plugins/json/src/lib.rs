//! Tools for the JSON that passes between steps.

use cubby_sdk::prelude::*;
use serde_json::Map;

export!(name = "cubby.json");

/// Returns all the parts of a value that a JSONPath (RFC 9535) selects.
#[tool(idempotent, categories = ["json"])]
fn query(
    value: Value,
    /// For example `$.orders[?@.total > 100].id`.
    path: String,
) -> Result<Vec<Value>> {
    let path = serde_json_path::JsonPath::parse(&path).map_err(Error::invalid_input)?;
    Ok(path.query(&value).into_iter().cloned().collect())
}

/// Merges a patch into a value at every depth (RFC 7396). A null in the patch removes its key.
#[tool(idempotent, categories = ["json"])]
fn merge(mut value: Value, patch: Value) -> Value {
    json_patch::merge(&mut value, &patch);
    value
}

/// Lists the changes from one value to another, as a JSON Patch (RFC 6902).
#[tool(idempotent, categories = ["json"])]
fn diff(before: Value, after: Value) -> Result<Value> {
    Ok(serde_json::to_value(json_patch::diff(&before, &after))?)
}

/// Parses JSON text. If it is not all JSON, finds the first object or list in it, as in a model's
/// answer.
#[tool(idempotent, categories = ["json"])]
fn parse(text: String) -> Result<Value> {
    serde_json::from_str(&text).or_else(|error| {
        let starts = text.match_indices(['{', '[']).map(|(at, _)| &text[at..]);
        let mut first =
            starts.map(|rest| serde_json::Deserializer::from_str(rest).into_iter().next());
        // What is cut off is an error, not a reason to return one of its parts.
        let found = first.find(|it| {
            it.as_ref().is_some_and(|it| it.as_ref().err().is_none_or(serde_json::Error::is_eof))
        });
        found.flatten().unwrap_or(Err(error)).map_err(|error| {
            Error::invalid_input(format_args!("the text holds no whole JSON: {error}"))
        })
    })
}

/// Reads CSV with a header line as a list of objects. Every value stays text.
#[tool(idempotent, categories = ["json"])]
fn from_csv(
    text: String,
    /// A comma unless given.
    delimiter: Option<char>,
) -> Result<Vec<Map<String, Value>>> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(byte(delimiter)?).from_reader(text.as_bytes());
    let columns = reader.headers().map_err(Error::invalid_input)?.clone();
    if let Some(twice) =
        columns.iter().enumerate().find(|(at, name)| columns.iter().take(*at).any(|it| it == *name))
    {
        return Err(Error::invalid_input(format_args!("two columns are named `{}`", twice.1)));
    }
    let row = |record: csv::StringRecord| {
        columns.iter().zip(&record).map(|(name, it)| (name.into(), it.into())).collect()
    };
    reader.records().map(|record| record.map(row).map_err(Error::invalid_input)).collect()
}

/// Writes a list of objects as CSV, with a column for each key that any of them has.
#[tool(idempotent, categories = ["json"])]
fn to_csv(
    rows: Vec<Map<String, Value>>,
    /// A comma unless given.
    delimiter: Option<char>,
) -> Result<String> {
    let columns: Map<String, Value> =
        rows.iter().flat_map(Map::keys).map(|key| (key.clone(), Value::Null)).collect();
    if columns.is_empty() {
        return Ok(String::new());
    }
    let mut writer = csv::WriterBuilder::new().delimiter(byte(delimiter)?).from_writer(Vec::new());
    writer.write_record(columns.keys())?;
    for row in &rows {
        writer.write_record(columns.keys().map(|column| match row.get(column) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(other) => other.to_string(),
        }))?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

fn byte(delimiter: Option<char>) -> Result<u8> {
    let ascii = u8::try_from(delimiter.unwrap_or(',')).ok().filter(u8::is_ascii);
    ascii.ok_or_else(|| Error::invalid_input("the delimiter must be an ASCII character"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_query_filters() {
        let orders = json!({ "orders": [{ "id": 1, "total": 50 }, { "id": 2, "total": 150 }] });
        assert_eq!(query(orders, "$.orders[?@.total > 100].id".into()).unwrap(), [2]);
    }

    #[test]
    fn a_merge_and_a_diff_agree() {
        let (before, patch) = (json!({ "a": { "b": 1, "c": 2 } }), json!({ "a": { "c": null } }));
        let changes = diff(before.clone(), merge(before, patch)).unwrap();
        assert_eq!(changes, json!([{ "op": "remove", "path": "/a/c" }]));
    }

    #[test]
    fn json_is_found_in_prose_unless_it_is_cut_off() {
        assert_eq!(
            parse("Sure {name}:\n```json\n{\"a\": [1]}\n```".into()).unwrap(),
            json!({ "a": [1] })
        );
        assert!(parse("{\"a\": [1], \"b\":".into()).is_err());
    }

    #[test]
    fn csv_keeps_quotes_and_leading_zeros() {
        let text = "name;zip\n\"Smith; \"\"J\"\"\";007\n";
        let rows = from_csv(format!("\u{feff}{text}"), Some(';')).unwrap();
        assert_eq!(Value::from(rows.clone()), json!([{ "name": "Smith; \"J\"", "zip": "007" }]));
        assert_eq!(to_csv(rows, Some(';')).unwrap(), text);
    }
}
