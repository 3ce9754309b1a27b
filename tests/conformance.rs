//! Checks against data from outside the project. `CUBBY_TEST_DATA` names the folder that has it.

#![cfg(test)]

use std::{fs, path::PathBuf};

use cubby_schema::{ConfigSchema, Validator};
use cubby_text::{Document, Syntax};
use serde_json::{Value, json};

fn data(path: &str) -> PathBuf {
    PathBuf::from(
        std::env::var_os("CUBBY_TEST_DATA")
            .expect("set CUBBY_TEST_DATA to the folder with the data"),
    )
    .join(path)
}

#[test]
fn the_validator_of_tool_input_passes_the_json_schema_test_suite() {
    let (mut passed, mut failed) = (0, Vec::new());
    for file in fs::read_dir(data("data/json-schema-test-suite/tests/draft7")).unwrap() {
        let groups: Vec<Value> =
            serde_json::from_slice(&fs::read(file.unwrap().path()).unwrap()).unwrap();
        for group in groups {
            let validator = Validator::new(&group["schema"]);
            for case in group["tests"].as_array().unwrap() {
                match &validator {
                    Ok(validator) if validator.check(&case["data"]).is_ok() == case["valid"] => {
                        passed += 1
                    }
                    other => failed.push(format!(
                        "{}: {} {:?}",
                        group["description"],
                        case["description"],
                        other.as_ref().err()
                    )),
                }
            }
        }
    }
    assert_eq!((passed, failed), (904, Vec::new()));
}

#[test]
fn the_complete_schemas_of_the_reference_page_load_and_fill_their_defaults() {
    let page = fs::read_to_string(data("reference/config-schema.txt")).unwrap();
    let examples =
        page.split_once("Complete Examples").unwrap().1.split_once("Best Practices").unwrap().0;
    let schemas = examples.match_indices("\n{").map(|(at, _)| {
        let text = &examples[at..at + examples[at..].find("\n}").unwrap() + 2];
        let file = Document::parse("example", text.replace('\u{a0}', " ").as_bytes(), Syntax::Json)
            .unwrap();
        ConfigSchema::new(&file.value, Some(&"1.0.0".parse().unwrap())).unwrap()
    });
    let cases = [
        (json!({ "model": "m" }), "/escalationSettings/notificationMethod", json!("email")),
        (json!({ "vectorStore": { "indexName": "i" } }), "/vectorStore/topK", json!(5)),
        (json!({}), "/authoritativeAgent/coragRetrieval/topK", json!(8)),
        (json!({ "allowedTools": [] }), "/answerNode/temperature", json!(0.6)),
    ];
    let schemas: Vec<_> = schemas.collect();
    assert_eq!(schemas.len(), cases.len());
    for (schema, (given, path, expected)) in schemas.iter().zip(cases) {
        assert_eq!(schema.resolve(given).unwrap().pointer(path), Some(&expected));
    }
}
