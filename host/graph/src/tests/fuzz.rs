//! Workflows and expressions with mistakes. `PROPTEST_CASES` makes the search longer.

use std::sync::Arc;

use cubby_types::{Code, limits, pointer};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use serde_json::{Value, json};

use super::{document, play};
use crate::{Bindings, Graph, State, Template};

const SAMPLE: &str = r#"
state: { log: append, n: sum }
start: [a, b]
max_steps: 30
steps:
  a: { set: { log: ["n=${size(state.log)}"], n: 1 }, next: c, on_error: e }
  b: { tool: a.b@1#c, each: [1], input: "${item}", retry: { attempts: 2, delay: 1s }, on_error: [] }
  c: { branch: "${state.n < 3}", cases: { true: a, false: [] }, default: d }
  d: { gate: { title: t }, timeout: 1m, output: o }
  e: { fail: "${error.message}" }
result: ${state}
"#;
const KEYS: &str =
    "start steps state next cases each concurrency retry set sleep node agent routes a ~/";
const OPERANDS: &str = "input input.list input.text 0 -1 9223372036854775807 1u 1e308 'é' '(' b'a' \
                        null [] {} true duration('2562047h') timestamp('9999-12-31T23:59:59Z')";
/// `A` and `B` stand for operands.
const FORMS: &str = "(A)+(B) (A)-(B) (A)*(B) (A)/(B) (A)%(B) (A)<(B) (A)==(B) (A)||(B) (A)[B] \
                     (A)[?B] [A,B] {A:B} size(A) string(A) int(A) (A).matches(B) (A).map(x,B) \
                     (A).exists(x,x==(B)) (A).orValue(B) A}B A'B";

fn words(all: &'static str) -> impl Strategy<Value = &'static str> {
    select(all.split(' ').collect::<Vec<_>>())
}

fn paths(value: &Value, path: &str) -> Vec<String> {
    let inner = value.as_object().into_iter().flatten();
    let inner = inner.flat_map(|(key, it)| paths(it, &pointer(path, key)));
    inner.chain([path.to_owned()]).collect()
}

/// The sample, with a few values replaced or added.
fn workflows() -> impl Strategy<Value = Value> {
    let values = json!([
        null, true, 0, -1, 1.5, u64::MAX, "", "a", "é", "${", "${item}", "./", "9999y", [], ["c", "c"], {}, { "set": {} },
    ]);
    let edit =
        (any::<Index>(), any::<bool>(), words(KEYS), select(values.as_array().unwrap().clone()));
    let sample = document(SAMPLE);
    vec(edit, 0..3).prop_map(move |edits| {
        let mut workflow = sample.clone();
        for (at, adds, key, value) in edits {
            let all = paths(&workflow, "");
            match workflow.pointer_mut(&all[at.index(all.len())]).unwrap() {
                Value::Object(fields) if adds => _ = fields.insert(key.into(), value),
                other => *other = value,
            }
        }
        workflow
    })
}

fn expressions() -> impl Strategy<Value = String> {
    (words(OPERANDS), vec((words(FORMS), words(OPERANDS)), 0..4)).prop_map(|(first, forms)| {
        forms.into_iter().fold(first.to_owned(), |inner, (form, operand)| {
            form.replace('B', operand).replace('A', &inner)
        })
    })
}

fn render(text: &str) -> Option<Result<Value, Code>> {
    let input = json!({ "list": [1, "a", null], "text": "${1}" });
    let state = State::default();
    let bindings = Bindings {
        input: &input,
        config: &input,
        state: &state,
        item: None,
        error: None,
        work: cubby_types::limits::EXPRESSION_WORK,
    };
    let template = Template::parse(&text.into(), "", &mut Vec::new())?;
    Some(template.render(&bindings).map_err(|failure| failure.code))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_workflow_is_refused_with_its_mistakes_or_runs_the_same_way_twice(workflow in workflows()) {
        match Graph::parse(&workflow) {
            Err(problems) => {
                assert!((1..=limits::PROBLEMS).contains(&problems.len()));
                assert_ne!(problems[0].message, "the parser could not run");
            }
            Ok(graph) if workflow["max_steps"] == 30 => {
                let graph = Arc::new(graph);
                assert_eq!(play(&graph, |_| 0).ok(), play(&graph, |_| 0).ok());
            }
            // With no small `max_steps`, a loop may take long.
            Ok(_) => {}
        }
    }

    #[test]
    fn an_expression_gives_the_same_value_every_time(source in expressions()) {
        let text = ["${", &source, "}"].concat();
        assert_eq!(render(&text), render(&text));
    }

    #[test]
    fn text_that_is_escaped_comes_out_as_it_was(pieces in vec(words("$ { } ${ ' \\ é 1"), 0..8)) {
        let text = pieces.concat();
        assert_eq!(render(&text.replace("${", "$${")), Some(Ok(json!(text))));
    }
}
