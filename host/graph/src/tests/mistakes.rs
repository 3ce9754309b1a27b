use super::document;
use crate::Graph;

fn mistakes(yaml: &str) -> Vec<String> {
    Graph::parse(&document(yaml)).unwrap_err().iter().map(ToString::to_string).collect()
}

#[test]
fn every_mistake_is_reported_with_a_suggestion() {
    let found = mistakes(
        r#"
        state: { notes: apend }
        steps:
          fetch: { tool: a.b, ouput: x, next: [decid], timeout: 30 }
          decide: { set: { x: "${stat.x}" } }
          last: { tol: a.b }"#,
    );
    let expected = [
        "state.notes: `apend` is not a reducer; did you mean `append`?",
        "steps.fetch.ouput: does not belong here; did you mean `output`?",
        "steps.fetch.timeout: `30` is not a length of time like 500ms, 30s, 5m or 2d",
        "steps.fetch.next.0: there is no step `decid`; did you mean `decide`?",
        "steps.decide.set.x: there is no `stat`; did you mean `state`?",
        "steps.last: needs one of tool, node, workflow, agent, branch, gate, set, sleep, fail; did you mean `tool`?",
    ];
    assert_eq!(found, expected);
}

#[test]
fn parallel_branches_that_could_wait_on_each_other_are_refused() {
    let found =
        mistakes("{ start: [a, b], steps: { a: { set: {}, next: b }, b: { set: {}, next: a } } }");
    assert!(found[0].contains("`a` and `b` could wait on each other"), "{found:?}");
}

#[test]
fn an_unreachable_step_and_a_stray_item_are_mistakes() {
    let found = mistakes(r#"steps: { a: { set: { x: "${item}" } }, b: { set: {} } }"#);
    assert!(
        found[0].starts_with("steps.a: `item`")
            && found[1].starts_with("steps.b: no step leads here")
    );
}

#[test]
fn expressions_that_nest_without_end_are_refused() {
    for source in [
        "(".repeat(900) + "1" + &")".repeat(900),
        "1".to_owned() + &"+1".repeat(2000),
        String::new(),
    ] {
        assert_eq!(mistakes(&format!("steps: {{ a: {{ fail: '${{{source}}}' }} }}")).len(), 1);
    }
}
