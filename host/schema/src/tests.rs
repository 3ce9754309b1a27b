//! The dialect and the validator, on plain values.

use serde_json::{Value, json};

use crate::{ConfigSchema, Validator};

fn schema(properties: Value, required: &[&str]) -> ConfigSchema {
    let schema = json!({ "type": "object", "properties": properties, "required": required });
    ConfigSchema::new(&schema, None).unwrap()
}

fn problems(schema: &ConfigSchema, value: Value) -> Vec<String> {
    let mut all: Vec<_> =
        schema.resolve(value).unwrap_err().iter().map(ToString::to_string).collect();
    all.sort();
    all
}

#[test]
fn defaults_fill_every_depth_and_keep_explicit_empty_values() {
    let schema = schema(
        json!({
            "n": { "type": "number", "default": 0.7, "multipleOf": 0.1 },
            "on": { "type": "boolean", "default": true },
            "text": { "type": "string", "default": "x" },
            "a": { "type": "object", "properties": { "b": { "properties": { "c": { "default": 1 } } } } },
            "rules": { "type": "array", "items": { "properties": { "action": { "default": "email" } } } },
        }),
        &[],
    );
    let given = json!({ "n": 0, "on": false, "text": "", "rules": [{}] });
    assert_eq!(
        schema.resolve(given).unwrap(),
        json!({ "n": 0, "on": false, "text": "", "rules": [{ "action": "email" }], "a": { "b": { "c": 1 } } })
    );
    assert_eq!(schema.resolve(json!({})).unwrap()["n"], 0.7);
}

#[test]
fn an_absent_optional_object_is_made_only_if_it_then_validates() {
    let store = json!({ "type": "object", "required": ["index"], "properties": { "topK": { "default": 5 } } });
    let outer = json!({ "properties": { "store": store, "kept": { "default": 1 } } });
    assert_eq!(
        schema(json!({ "o": outer }), &[]).resolve(json!({})).unwrap(),
        json!({ "o": { "kept": 1 } })
    );
    assert_eq!(
        problems(&schema(json!({ "store": store }), &["store"]), json!({})),
        ["store.index: is required"]
    );
}

#[test]
fn a_hidden_field_is_not_required() {
    let schema = schema(
        json!({
            "cache": { "type": "object", "required": ["size"], "properties": {
                "on": { "type": "boolean", "default": false },
                "size": { "type": "integer", "visibleWhen": { "field": "on", "equals": true } },
            } },
            "ttl": { "type": "integer", "visibleWhen": { "field": "cache.on", "equals": true } },
        }),
        &["ttl"],
    );
    assert_eq!(schema.resolve(json!({})).unwrap(), json!({ "cache": { "on": false } }));
    assert_eq!(
        problems(&schema, json!({ "cache": { "on": true } })),
        ["cache.size: is required", "ttl: is required"]
    );
}

#[test]
fn every_mistake_in_a_schema_is_reported_with_its_path() {
    let file = json!({ "version": "2.0.0", "schema": { "properties": {
        "t": { "type": "number", "default": "0.7" },
        "m": { "type": "modelSelecter" },
        "v": { "visibleWhen": { "field": "nowhere", "equals": true } },
        "e": { "enum": [1, 2], "enumLabels": ["one"] },
        "k": { "type": "kbSelector", "default": "docs" },
    } } });
    let found = ConfigSchema::new(&file, Some(&"1.0.0".parse().unwrap())).unwrap_err();
    let mut paths: Vec<_> =
        found.iter().map(|it| it.path.replace("/schema/properties/", "")).collect();
    paths.sort();
    assert_eq!(
        paths,
        ["/version", "e/enumLabels", "k/default", "m/type", "t/default", "v/visibleWhen"]
    );
    assert!(found.iter().any(|it| it.message.contains("did you mean `modelSelector`?")));
}

#[test]
fn selectors_take_their_options_from_params_or_the_field() {
    let schema = schema(
        json!({
            "tools": { "type": "toolSelector" },
            "kb": { "type": "kbSelector", "params": { "isMulti": false } },
            "models": { "type": "modelSelector", "isMulti": true },
            "llm": { "type": "modelConfig" },
        }),
        &[],
    );
    let value = json!({ "tools": ["a"], "kb": "b", "models": ["c"], "llm": { "modelName": "d", "topP": 1 } });
    let chosen = schema.selections(&schema.resolve(value).unwrap());
    assert_eq!(chosen.iter().map(|it| it.id.as_str()).collect::<String>(), "abcd");
    assert_eq!(
        problems(&schema, json!({ "tools": "a", "kb": ["b"], "llm": { "topP": 2 } })).len(),
        3
    );
}

#[test]
fn formats_are_checked() {
    let cases = [
        ("email", "a@example.com", "a"),
        ("uri", "https://example.com/a", "not a uri"),
        ("date", "2030-02-28", "2030-02-30"),
        ("time", "09:30", "25:00"),
        ("time", "09:30:15Z", "0930"),
        ("time", "09:30:15+02:00", "noon"),
    ];
    for (format, good, bad) in cases {
        let schema = schema(json!({ "x": { "type": "string", "format": format } }), &[]);
        assert!(schema.resolve(json!({ "x": good })).is_ok(), "{good}");
        assert!(schema.resolve(json!({ "x": bad })).is_err(), "{bad}");
    }
}

#[test]
fn secrets_show_neither_in_values_nor_in_problems() {
    let file = json!({
        "definitions": { "key": { "type": "string", "format": "password", "minLength": 7 } },
        "properties": {
            "keys": { "type": "array", "maxItems": 1, "items": { "anyOf": [{ "$ref": "#/definitions/key" }] } },
            "login": { "type": "credentials", "params": { "fields": [{ "key": "token", "title": "Token" }] } },
            "google": { "type": "oauth" },
        },
    });
    let schema = ConfigSchema::new(&file, None).unwrap();
    let value = json!({ "keys": ["hunter2"], "login": { "token": "hunter2" }, "google": { "a": ["hunter2"] } });
    let shown = schema.masked(schema.resolve(value).unwrap()).to_string();
    assert_eq!(shown.matches("********").count(), 3, "{shown}");
    let said =
        problems(&schema, json!({ "keys": ["hunter", "hunter"], "login": "hunter" })).concat();
    assert!(!said.contains("hunter"), "{said}");
}

#[test]
fn a_schema_that_holds_itself_gets_finite_defaults() {
    let file = json!({ "properties": { "n": { "default": 1 }, "inner": { "$ref": "#" } } });
    let filled = ConfigSchema::new(&file, None).unwrap().resolve(json!({})).unwrap();
    assert_eq!(filled, json!({ "n": 1, "inner": { "n": 1 } }));
}

#[test]
fn references_that_multiply_are_cut_short() {
    let mut definitions = json!({ "d0": { "type": "string" } });
    for level in 1..=60 {
        let below = json!({ "$ref": format!("#/definitions/d{}", level - 1) });
        definitions[format!("d{level}")] = json!({ "anyOf": [below, below] });
    }
    let validator =
        Validator::new(&json!({ "definitions": definitions, "$ref": "#/definitions/d60" }))
            .unwrap();
    assert!(validator.check(&json!("fits")).is_ok());
    assert!(validator.check(&json!(1)).is_err());
}

#[test]
fn a_metered_keyword_is_still_checked_and_blamed_where_it_was_written() {
    let field = json!({ "allOf": [{ "minLength": 2 }], "pattern": "^[0-9]+$" });
    let schema =
        schema(json!({ "a": field, "b": { "enum": (0..1_000).collect::<Vec<_>>() } }), &[]);
    assert!(schema.resolve(json!({ "a": "12", "b": 999 })).is_ok());
    let found = problems(&schema, json!({ "a": "x", "b": -1 }));
    assert_eq!(found.iter().map(|it| &it[..1]).collect::<String>(), "aab");
    let found = Validator::new(&json!({ "not": { "pattern": "(" } })).unwrap_err();
    assert_eq!(found[0].path, "/not/pattern");
}

#[test]
fn a_reference_reads_no_file_and_no_url() {
    for target in ["file:///etc/hostname", "http://127.0.0.1:1/schema.json"] {
        let problems = Validator::new(&json!({ "$ref": target })).unwrap_err();
        assert!(problems[0].message.contains("only within its own schema"), "{problems:?}");
    }
}
