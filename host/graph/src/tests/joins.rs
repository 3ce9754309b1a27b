use cubby_types::Code;
use serde_json::json;

use super::run;

#[test]
fn branches_of_different_lengths_meet_once_and_merge_in_declared_order() {
    let result = run(r#"
        state: { log: append }
        start: [long, short]
        steps:
          short: { set: { log: [short] }, next: join }
          long: { set: { log: [long] }, next: longer }
          longer: { set: { log: [longer], saw: "${state.log}" }, next: join }
          join: { set: { log: [join] } }"#);
    assert_eq!(
        result.unwrap(),
        json!({ "log": ["short", "long", "longer", "join"], "saw": ["long"] })
    );
}

#[test]
fn a_join_does_not_wait_for_a_branch_that_went_elsewhere() {
    let result = run(r#"
        state: { joins: sum }
        start: [a, choose]
        steps:
          a: { set: {}, next: join }
          choose: { branch: "${false}", cases: { true: join, false: away } }
          away: { set: { away: true } }
          join: { set: { joins: 1 } }"#);
    assert_eq!(result.unwrap(), json!({ "away": true, "joins": 1 }));
}

#[test]
fn a_join_in_a_loop_runs_once_a_round() {
    let result = run(r#"
        state: { n: sum, joins: sum, sides: sum }
        steps:
          fork: { set: {}, next: [a, b, side] }
          a: { set: { n: 1 }, next: join }
          b: { set: { n: 10 }, next: join }
          side: { set: { sides: 1 } }
          join: { set: { joins: 1 }, next: again }
          again: { branch: "${state.joins < 3}", cases: { true: fork, false: [] } }"#);
    assert_eq!(result.unwrap(), json!({ "n": 33, "joins": 3, "sides": 3 }));
}

#[test]
fn a_join_after_a_loop_waits_for_its_last_round() {
    let result = run(r#"
        state: { n: sum, joins: append }
        start: [check, quick]
        steps:
          check: { branch: "${state.n < 3}", cases: { true: work, false: join } }
          work: { set: { n: 1 }, next: check }
          quick: { set: {}, next: join }
          join: { set: { joins: ["${state.n}"] } }"#);
    assert_eq!(result.unwrap()["joins"], json!([3]));
}

#[test]
fn a_single_branch_may_hand_over_in_any_direction_and_fork_on_the_way() {
    let result = run(r#"
        state: { turns: sum, helped: sum }
        steps:
          triage: { branch: "${'sales'}", cases: { sales: sales, support: support } }
          sales: { set: { turns: 1 }, next: [price, stock] }
          price: { set: { helped: 1 }, next: support }
          stock: { set: { helped: 1 }, next: support }
          support: { branch: "${state.turns}", cases: { 2: [] }, default: sales }"#);
    assert_eq!(result.unwrap(), json!({ "turns": 2, "helped": 4 }));
}

#[test]
fn parallel_writes_to_a_replace_key_name_both_steps() {
    let failure = run("{ start: [a, b], steps: { a: { set: { x: 1 } }, b: { set: { x: 1 } } } }")
        .unwrap_err();
    assert_eq!(failure.code, Code::STATE_CONFLICT);
    assert!(failure.message.contains("`a` and `b` both wrote `x`"), "{failure}");
}

#[test]
fn a_write_after_a_shared_one_is_no_conflict() {
    let result =
        run("steps: { a: { set: { x: 1 }, next: [b, c] }, b: { set: { x: 2 } }, c: { set: {} } }");
    assert_eq!(result.unwrap(), json!({ "x": 2 }));
}

#[test]
fn an_error_edge_sees_the_error() {
    let result =
        run(r#"steps: { a: { fail: no, on_error: b }, b: { set: { why: "${error.message}" } } }"#);
    assert_eq!(result.unwrap(), json!({ "why": "failed on purpose" }));
}

#[test]
fn an_endless_loop_ends_at_max_steps() {
    assert_eq!(
        run("{ max_steps: 5, steps: { a: { set: {}, next: a } } }").unwrap_err().code,
        Code::STEP_LIMIT
    );
}

#[test]
fn messages_are_appended_replaced_and_removed_by_id() {
    let result = run(r#"
        state: { chat: messages, tags: merge }
        steps:
          a: { set: { chat: [{ text: first }, { id: b, text: draft }, { id: c }], tags: { x: 1, y: 1 } }, next: b }
          b:
            set:
              chat: [{ id: b, text: final }, { id: "${state.chat[0].id}", remove: true }]
              tags: { y: 2 }"#);
    let expected = json!({ "chat": [{ "id": "b", "text": "final" }, { "id": "c" }], "tags": { "x": 1, "y": 2 } });
    assert_eq!(result.unwrap(), expected);
}

#[test]
fn a_write_of_the_wrong_kind_names_its_key() {
    let failure =
        run("{ state: { log: append }, steps: { a: { set: { log: one } } } }").unwrap_err();
    assert!(failure.message.starts_with("step `a`: the state key `log` takes a list"), "{failure}");
}
