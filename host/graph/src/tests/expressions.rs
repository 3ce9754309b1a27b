use cubby_types::Failure;
use serde_json::{Value, json};

use crate::{Bindings, State, Template};

fn render(text: &str, input: Value) -> Result<Value, Failure> {
    let mut problems = Vec::new();
    let template =
        Template::parse(&text.into(), "", &mut problems).unwrap_or_else(|| panic!("{problems:?}"));
    template.render(&Bindings {
        work: cubby_types::limits::EXPRESSION_WORK,
        input: &input,
        config: &input,
        state: &State::default(),
        item: None,
        error: None,
    })
}

#[test]
fn a_map_cannot_be_added_and_an_error_shows_no_value() {
    let refusal = |text| render(text, json!({ "list": [1], "key": "hidden" })).unwrap_err().message;
    assert!(refusal("${input.list + input}").contains("a map can't be added"));
    assert!(!refusal("${input.key - input}").contains("hidden"));
}

#[test]
fn one_expression_keeps_its_type_and_text_takes_any() {
    let input = json!({ "n": 2, "big": u64::MAX, "list": [1, "a"], "data": "${input.n}" });
    let cases = [
        ("${input.n + 1}", json!(3)),
        ("${input.big - 1u}", json!(u64::MAX - 1)),
        ("${input['list']}", json!([1, "a"])),
        ("n=${input.n} ${input.list} $${kept}", json!("n=2 [1,\"a\"] ${kept}")),
        ("${{'a': '}'}}", json!({ "a": "}" })),
        ("${input.data}", json!("${input.n}")),
        ("${has(input.gone) ? 1 : input.?gone.orValue(2)}", json!(2)),
        ("${input.data.matches('^[$]') && input.n > 1.5}", json!(true)),
        ("${input.list.filter(input, type(input) == int).map(x, x * 2)}", json!([2])),
    ];
    for (text, expected) in cases {
        assert_eq!(render(text, input.clone()).unwrap(), expected, "{text}");
    }
}

#[test]
fn maps_are_walked_in_key_order() {
    let input: Value = ('a'..='z').rev().map(|key| (key.to_string(), 0)).collect();
    let keys: Vec<_> = ('a'..='z').map(String::from).collect();
    assert_eq!(render("${input.map(key, key)}", input).unwrap(), json!(keys));
}

#[test]
fn a_long_list_can_be_mapped() {
    let input = json!({ "all": (0..20_000).collect::<Vec<_>>() });
    assert_eq!(
        render("${size(input.all.map(i, input.all[i] + size(input.all)))}", input).unwrap(),
        20_000
    );
}

#[test]
fn a_pattern_is_paid_for_once_and_its_classes_are_ascii() {
    let input = json!({ "all": (0..5_000).map(|it| format!("a-{it}")).collect::<Vec<_>>() });
    let all = r"${input.all.all(id, id.matches('^[\\w-]{1,64}$'))}";
    assert_eq!(render(all, input).unwrap(), true);
    let each = r"${['7', '٧', 'd'].map(it, it.matches('^\\d$'))}";
    assert_eq!(render(each, json!({})).unwrap(), json!([true, false, false]));
}

#[test]
fn work_that_multiplies_is_cut_short() {
    let input = json!({ "all": (0..2_000).collect::<Vec<_>>(), "text": "x".repeat(1 << 20) });
    let cases = [
        "${input.all.exists(a, input.all.exists(b, input.all.exists(c, false))) || true}"
            .to_owned(),
        format!("${{[input.text]{}}}", ".map(s, s + s + s + s)".repeat(12)),
        "${input.all.map(i, input.text)}".to_owned(),
    ];
    for text in cases {
        let failure = render(&text, input.clone()).unwrap_err();
        assert!(failure.message.contains("too much work"), "{failure}");
    }
}
