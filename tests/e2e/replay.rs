//! Executing a finished run again.

use serde_json::{Value, json};

use crate::harness::{Cubby, Mock, assert_has, id};

on_both_databases!(a_replay_has_the_same_output_and_fuel_and_reaches_nothing);

const FLOW: &str = r#"
    name: test.flow
    start: [luck, send]
    steps:
      luck: { tool: ./probe.wasm#chance, each: "${[{}, {}]}", output: luck, next: count }
      count: { tool: ./probe.wasm#count, input: { key: k }, output: count, next: nap }
      nap: { tool: ./probe.wasm#sleep, input: { ms: 20 }, next: screen }
      send: { node: ./probe.wasm#send_then_ask, next: screen }
      screen: { workflow: example.vendor-screen, input: { vendorId: acme }, output: screen }"#;

fn finished_run(cubby: &Cubby, mock: &Mock) -> Value {
    let run = cubby
        .flow(FLOW, json!({ "url": mock.url("/send") }), &["--allow-kv", "--allow-net", &mock.host])
        .waiting();
    cubby.answer(&run["input_requests"][0], json!({})).exits(0).json()
}

fn a_replay_has_the_same_output_and_fuel_and_reaches_nothing(cubby: &Cubby) {
    let mock = Mock::new();
    let (run, other) = (finished_run(cubby, &mock), finished_run(cubby, &mock));
    assert_ne!(run["output"]["luck"][0]["random"], other["output"]["luck"][0]["random"]);
    assert_ne!(run["output"]["luck"][0]["random"], run["output"]["luck"][1]["random"]);
    let stored = cubby.stored_bytes();
    let replay = cubby.json(&["replay", id(&run)]);
    assert_eq!(
        (&replay["identical"], &replay["output"], &replay["fuel"]),
        (&json!(true), &run["output"], &run["usage"]["fuel"])
    );
    assert_eq!((mock.count("/send"), &replay["not_replayed"]), (2, &json!([])));
    assert!(cubby.stored_bytes() == stored);
}

#[test]
fn an_export_replays_on_another_machine_and_shows_if_it_was_changed() {
    let (here, there, mock) = (Cubby::new(), Cubby::new(), Mock::new());
    let run = finished_run(&here, &mock);
    here.exec(&["replay", id(&run), "--export", "run.json"]).exits(0);
    let exported = std::fs::read_to_string(here.path("run.json")).unwrap();
    assert_eq!(
        there.write("run.json", &exported).json(&["replay", "run.json"])["output"],
        run["output"]
    );

    let changed = there
        .write("run.json", exported.replace("\"count\":1", "\"count\":7"))
        .exec(&["replay", "run.json"])
        .exits(1);
    assert_has(changed.stdout, "first difference: `count` ends differently");
    there
        .write("run.json", &exported[..1_000])
        .exec(&["replay", "run.json", "--json"])
        .refuses("invalid_input", "not a whole file");
}

#[test]
fn against_a_new_version_it_shows_the_first_step_that_would_differ() {
    let adder = |instruction: &str| {
        format!(
            r#"(component
            (core module $m (func (export "f") (param i32) (result i32) local.get 0 {instruction}))
            (core instance $i (instantiate $m))
            (func (export "f") (param "n" u32) (result u32) (canon lift (core func $i "f"))))"#
        )
    };
    let flow = r#"
        steps:
          two: { tool: ./f.wat, input: { n: 2 }, output: two, next: three }
          three: { tool: ./f.wat, input: { n: 3 }, output: three, next: four }
          four: { tool: ./f.wat, input: { n: 4 }, output: four }"#;
    let cubby = Cubby::new();
    let run = cubby
        .write("f.wat", adder("i32.const 2 i32.add"))
        .flow(flow, json!({}), &[])
        .exits(0)
        .json();
    let against = |instruction| {
        cubby.write("new.wat", adder(instruction)).exec(&[
            "replay",
            id(&run),
            "--against",
            "new.wat",
            "--json",
        ])
    };
    let difference = against("i32.const 2 i32.mul").exits(1).json()["difference"].take();
    assert_eq!(
        difference,
        json!({ "step": "three", "how": "ends differently", "recorded": 5, "replayed": 6 })
    );
    let slower = against("i32.const 1 i32.add i32.const 1 i32.add").exits(0).json();
    assert!(slower["fuel"].as_u64() > slower["recorded_fuel"].as_u64());
}

#[test]
fn a_failed_run_replays_to_its_failure_and_a_waiting_one_not_at_all() {
    let cubby = Cubby::new();
    let flow = "{ start: [a, b], steps: { a: { tool: ./probe.wasm#explode, input: { message: x } }, b: { tool: ./probe.wasm#spin } } }";
    let run = cubby.flow(flow, json!({}), &[]).fails("trap", "x");
    assert_eq!(cubby.json(&["replay", id(&run)])["identical"], true);
    let run = cubby.flow("steps: { a: { gate: {} } }", json!({}), &[]).waiting();
    cubby.exec(&["replay", id(&run), "--json"]).refuses("conflict", "waiting_for_input");
}

#[test]
fn a_replay_against_a_workflow_uses_the_files_that_come_with_it() {
    let cubby = Cubby::new();
    let child = |number: u32| format!("{{ steps: {{ give: {{ set: {{ n: {number} }} }} }} }}");
    let flow = "{ steps: { call: { workflow: ./child.yaml, output: got } } }";
    let run = cubby.write("child.yaml", child(1)).flow(flow, json!({}), &[]).exits(0).json();
    let replay = || cubby.exec(&["replay", id(&run), "--against", "flow.yaml", "--json"]);
    replay().exits(0);
    cubby.write("child.yaml", child(2));
    assert_has(&replay().exits(1).json()["difference"]["step"], "give");
}
