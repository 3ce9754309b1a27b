//! Schemas with keywords out of place. `PROPTEST_CASES` makes the search longer.

use proptest::{collection::vec, prelude::*, sample::select, test_runner::RngSeed};
use serde_json::{Value, json};

use crate::{ConfigSchema, pattern::Cost};

const PLACES: &str = " /definitions/key /properties/key /properties/login /properties/tools \
                      /properties/cache /properties/cache/properties/size /properties/list";
const KEYWORDS: &str = "$ref $id type default properties items additionalProperties allOf anyOf not \
                        if params isMulti fields hosts pattern patternProperties required enum \
                        enumLabels visibleWhen format minimum schema x-cubby-meter x-cubby-type";

fn sample() -> Value {
    json!({
        "definitions": { "key": { "type": "string", "format": "password", "hosts": ["a.test"] } },
        "properties": {
            "key": { "$ref": "#/definitions/key" },
            "login": { "type": "credentials", "params": { "fields": [{ "key": "token" }] } },
            "tools": { "type": "toolSelector", "default": ["a"] },
            "cache": { "required": ["size"], "properties": {
                "on": { "default": false },
                "size": { "visibleWhen": { "field": "on", "equals": true } },
            } },
            "list": { "items": [{ "pattern": "^a+$" }, { "type": "modelConfig" }] },
        },
    })
}

fn settings() -> impl Strategy<Value = Vec<(&'static str, &'static str, Value)>> {
    let values = json!([
        null, true, false, -1, 1e308, u64::MAX, "", "é", "(", "%", "#", "#/properties/cache",
        "#/properties/tools/default", "oauth", "array", "password", [], ["size"], [{}], {},
        { "$ref": "#/definitions/key" }, { "a/~": { "default": {} } }, { "field": "cache.on", "equals": 1 },
    ]);
    let words = |all: &'static str| select(all.split(' ').collect::<Vec<_>>());
    vec((words(PLACES), words(KEYWORDS), select(values.as_array().unwrap().clone())), 0..4)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_schema_is_refused_with_a_reason_or_can_be_used(settings in settings()) {
        let mut file = sample();
        for (place, keyword, value) in settings {
            if let Some(Value::Object(field)) = file.pointer_mut(place) {
                field.insert(keyword.into(), value);
            }
        }
        let given = json!({ "key": "k", "login": { "token": "t" }, "list": ["a", { "modelName": "m" }] });
        match ConfigSchema::new(&file, None).and_then(|it| Ok((it.resolve(given)?, it))) {
            Err(problems) => assert!(!problems.is_empty()),
            Ok((value, schema)) => {
                let secrets = schema.secrets(&value).into_iter().map(|it| it.path);
                let chosen = schema.selections(&value).into_iter().map(|it| it.path);
                for path in secrets.chain(chosen) {
                    assert!(value.pointer(&path).is_some_and(Value::is_string), "{path}");
                }
                let masked = schema.masked(value);
                assert_eq!(schema.masked(masked.clone()), masked);
            }
        }
    }

    #[test]
    fn any_pattern_has_a_cost_that_grows_with_the_text(
        pieces in vec(select(r"^ ( ) (?= [ ] { } {9,} {99999999999} \ \p \1 * | é".split(' ').collect::<Vec<_>>()), 0..12),
    ) {
        let cost = Cost::of(&pieces.concat());
        assert!(cost.of_match("a") <= cost.of_match(&"a".repeat(100)));
    }
}
