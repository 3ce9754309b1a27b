//! `cubby config test`. The dialect itself is tested in the schema crate.

use serde_json::json;

use crate::harness::{Cubby, assert_has};

const SCHEMA: &str = r#"{
  "version": "1.0.0",
  "schema": {
    "required": ["key"],
    "properties": {
      "key": { "type": "string", "format": "password", "minLength": 8 },
      "limit": { "type": "integer", "default": 3 }, // a comment
    },
  },
}"#;

#[test]
fn it_prints_the_value_with_defaults_filled_and_secrets_masked() {
    let cubby = Cubby::new();
    cubby.write("schema.json", SCHEMA).write("value.json", r#"{ "key": "hunter2hunter2" }"#);
    assert_eq!(cubby.json(&["config", "test", "schema.json"]), json!({ "valid": true }));
    assert_eq!(
        cubby.exec(&["config:test", "schema.json", "value.json"]).exits(0).json(),
        json!({ "key": "********", "limit": 3 })
    );
}

#[test]
fn it_reports_every_error_with_its_line_and_without_the_secret() {
    let cubby = Cubby::new();
    cubby
        .write("schema.json", SCHEMA)
        .write("value.json", "{\n\"key\": \"hunter2\",\n\"limit\": 1.5\n}");
    let said = cubby.exec(&["config", "test", "schema.json", "value.json"]).exits(2).stderr;
    assert_has(&said, "value.json:2:1: key: ");
    assert_has(&said, "value.json:3:1: limit: ");
    assert!(!said.contains("hunter2"));

    cubby.write("schema.json", SCHEMA.replace("\"default\": 3", "\"default\": \"3\""));
    cubby
        .exec(&["config", "test", "schema.json", "--json"])
        .refuses("invalid_schema", "schema.json:7:37: schema.properties.limit.default");
}
