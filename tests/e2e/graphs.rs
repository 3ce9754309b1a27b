//! Workflow files that call real guests. The rules themselves are tested in the graph crate.

use serde_json::{Value, json};

use crate::harness::{Cubby, Mock, assert_has, id};

#[test]
fn a_node_reads_state_and_routes() {
    let flow = r#"
        config: { properties: { tone: { default: dry } } }
        state: { log: append }
        steps:
          one: { node: ./probe.wasm#obey, input: { log: 1 }, next: two }
          two: { node: ./probe.wasm#obey, input: { log: 2, goto: "${input.way}" }, routes: [three, never] }
          three: { node: ./probe.wasm#obey, each: "${[{'log': 3}, {'log': 4}]}", next: look }
          never: { fail: wrong way }
          look: { node: ./probe.wasm#look }
        result: ${state.seen}"#;
    let (cubby, input) = (Cubby::new(), json!({ "way": "three" }));
    let seen =
        json!({ "config": { "tone": "dry" }, "input": input, "tail": [3, 4], "keys": ["log"] });
    assert_eq!(cubby.flow(flow, input, &[]).output(), seen);
    cubby.flow(flow, json!({ "way": "look" }), &[]).fails("no_route", "not among its `routes`");
}

#[test]
fn a_tool_gets_only_its_own_settings() {
    let flow = r#"
        steps:
          plain: { tool: ./probe.wasm#surroundings, output: plain, next: set }
          set: { tool: ./probe.wasm#surroundings, config: { own: "${config.mine}" }, output: set }"#;
    let output = Cubby::new().flow(flow, json!({}), &["--config", r#"{"mine": 1}"#]).output();
    assert_eq!(
        (&output["plain"]["config"], &output["set"]["config"]),
        (&json!({}), &json!({ "own": 1 }))
    );
    assert_eq!(output["set"]["step"], "set");
}

#[test]
fn a_loop_runs_until_its_node_stops_or_its_steps_run_out() {
    let (cubby, flow) = (Cubby::new(), "steps: { tick: { node: ./echo.wasm, routes: tick } }");
    assert_eq!(
        cubby.flow(flow, json!({ "steps": 1_000 }), &[]).output(),
        json!({ "count": 1_000 })
    );
    cubby.flow(flow, json!({ "steps": 1_001 }), &[]).fails("step_limit", "max_steps");
}

#[test]
fn a_fan_out_keeps_its_order_and_its_concurrency() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let flow = r#"
        steps:
          all:
            tool: ./probe.wasm#fetch
            each: ${input.items}
            concurrency: 3
            input: { url: "${input.url}", method: POST, body: "${item}" }
            output: all
        result: ${state.all.map(it, it.body)}"#;
    let items: Vec<_> = (0..10).map(|number| number.to_string()).collect();
    let mut running = cubby.write("flow.yaml", flow).start(
        "flow.yaml",
        json!({ "items": items, "url": mock.url("/held") }),
        &mock.allowed(),
    );
    crate::harness::eventually(|| (mock.count("/held") == 3).then_some(()));
    assert_eq!(
        cubby.show(&running.run_id())["trace"]["children"][0]["children"].as_array().unwrap().len(),
        3
    );
    mock.release();
    assert_eq!(running.end().output(), json!(items));
    assert_eq!(cubby.run("flow.yaml", json!({ "items": [] }), &[]).output(), json!([]));
}

#[test]
fn only_retryable_errors_are_retried_and_always_with_the_same_key() {
    let flow = r#"steps: { try: { tool: ./probe.wasm#flaky, input: "${input}", retry: { attempts: 3, delay: 1ms }, output: got } }"#;
    let cubby = Cubby::new();
    let run = cubby.flow(flow, json!({ "until": 3, "retryable": true }), &[]).exits(0).json();
    assert_eq!(run["output"]["got"]["attempt"], 3);
    let trace = cubby.show(id(&run));
    let parts = trace["trace"]["children"][0]["children"].as_array().unwrap();
    assert_eq!(
        parts.iter().map(|it| it["name"].clone()).collect::<Value>(),
        json!(["attempt 1", "1ms", "attempt 2", "2ms", "attempt 3"])
    );
    assert_eq!(parts[0]["logs"], parts[4]["logs"]);
    cubby.flow(flow, json!({ "until": 4, "retryable": true }), &[]).fails("flaky", "attempt 3");
    cubby.flow(flow, json!({ "until": 2, "retryable": false }), &[]).fails("flaky", "attempt 1");
}

#[test]
fn a_child_has_its_own_state_and_its_failure_keeps_the_cause() {
    let cubby = Cubby::new();
    let child = r#"
        input: { required: [n] }
        output: { type: integer }
        config: { properties: { by: { type: integer, default: 2 } } }
        steps:
          check: { branch: "${input.n}", cases: { 0: no }, default: [] }
          no: { fail: zero will not do }
        result: ${input.n * config.by}"#;
    let flow = r#"
        steps:
          twice: { workflow: ./sub/child.yaml, input: "${input}", output: twice, next: more }
          more: { workflow: ./sub/child.yaml, input: { n: "${state.twice}" }, config: { by: 10 }, output: more }"#;
    cubby.write("sub/child.yaml", child);
    assert_eq!(
        cubby.flow(flow, json!({ "n": 2 }), &[]).output(),
        json!({ "twice": 4, "more": 40 })
    );
    cubby
        .flow(flow, json!({ "n": 0 }), &[])
        .fails("failed", "step `twice`: child.yaml: step `no`: zero will not do");
    cubby.flow(flow, json!({}), &[]).fails("invalid_input", "n: is required");
}

#[test]
fn children_draw_on_their_parents_fuel_and_depth() {
    let cubby = Cubby::new();
    cubby
        .flow("steps: { again: { workflow: ./flow.yaml } }", json!({}), &[])
        .fails("depth_limit", "16 deep");

    cubby.write("child.yaml", "steps: { tick: { node: ./echo.wasm, routes: tick } }");
    let flow =
        r#"steps: { all: { workflow: ./child.yaml, each: "${input.all}", concurrency: 1 } }"#;
    let times = |count| json!({ "all": vec![json!({ "steps": 5 }); count] });
    let one = cubby.flow(flow, times(1), &[]).exits(0).json()["usage"]["fuel"].as_u64().unwrap();
    let budget = (one * 3).to_string();
    assert_eq!(
        cubby.flow(flow, times(3), &["--fuel", &budget]).exits(0).json()["usage"]["fuel"],
        one * 3
    );
    cubby.flow(flow, times(4), &["--fuel", &budget]).fails("out_of_fuel", "the run used up");
}

#[test]
fn a_steps_timeout_stops_its_child() {
    let cubby = Cubby::new();
    cubby.write(
        "child.yaml",
        "steps: { nap: { tool: ./probe.wasm#sleep, input: { ms: 3600000 } } }",
    );
    let flow = r#"steps: { slow: { workflow: ./child.yaml, timeout: 100ms, on_error: why }, why: { set: { why: "${error.code}" } } }"#;
    let run = cubby.flow(flow, json!({}), &[]).exits(0).json();
    assert_eq!(run["output"]["why"], "timeout");
    let child = cubby.show(id(&run))["trace"]["children"][0]["children"][0]["entity_id"].clone();
    assert_eq!(cubby.show(child.as_str().unwrap())["status"], "cancelled");
}

#[test]
fn a_node_calls_what_it_declares_and_nothing_else() {
    let calls = json!([
        ["slug", { "text": "A B" }],
        ["cubby.text@1#count", { "words": 1 }],
        ["vendor-screen", { "vendorId": "acme" }],
        ["cubby.calculator", { "expression": "1" }],
    ]);
    let seen = Cubby::new().run("probe.wasm#call", json!({ "calls": calls }), &[]).output()["update"]["seen"].take();
    assert_eq!(
        (&seen["results"][0], &seen["results"][2]["decision"]),
        (&json!("a-b"), &json!("pass"))
    );
    assert_eq!(
        (&seen["results"][1]["error"], &seen["results"][3]["error"]),
        (&json!("invalid_input"), &json!("denied"))
    );
    // Two components both have a `diff`.
    assert_has(&seen["names"], r#""diff","extract""#);
    assert_has(&seen["names"], "cubby_json_diff");
}

#[test]
fn more_nested_calls_than_the_pool_holds_all_finish() {
    let flow = r#"
        steps: { all: { node: ./probe.wasm#call, each: "${input.all}", concurrency: 300, output: all } }
        result: ${state.all.map(it, it.seen.results[0].?decision.orValue(it.seen.results[0]))}"#;
    let call = json!({ "calls": [["vendor-screen", { "vendorId": "acme" }]] });
    assert_eq!(
        Cubby::new().flow(flow, json!({ "all": vec![call; 300] }), &[]).output(),
        json!(vec!["pass"; 300])
    );
}

#[test]
fn mistakes_are_reported_with_file_line_and_a_suggestion() {
    let cubby = Cubby::new();
    let validate =
        |flow: &str| cubby.write("flow.yaml", flow).exec(&["validate", "flow.yaml", "--json"]);
    validate("steps:\n  a:\n    set: {}\n    next: bb\n  b: { set: {} }").refuses(
        "invalid_workflow",
        "flow.yaml:4:5: steps.a.next: there is no step `bb`; did you mean `b`?",
    );
    validate("steps:\n  a:\n    tool: ./echo.wasm#ecko").refuses(
        "invalid_workflow",
        "flow.yaml:3:5: steps.a.tool: test.echo@1.0.0 has no tool `ecko`; did you mean `echo`?",
    );
    validate("steps:\n  a: { tool: ./gone.wasm }")
        .refuses("invalid_workflow", "flow.yaml:2:8: steps.a.tool: can't read gone.wasm");
    validate("steps:\n  a: { gate: { schema: { type: bool } } }")
        .refuses("invalid_workflow", "flow.yaml:2:26");
    validate("steps:\n  a: { set: { x: ${input.x} } }")
        .refuses("invalid_input", "put quotes around");

    cubby.write("schema.json", "{\n  \"version\": \"2.0.0\", // later\n  \"schema\": {},\n}");
    validate("version: 1.0.0\nconfig: schema.json\nsteps: { a: { set: {} } }")
        .refuses("invalid_workflow", "schema.json:2:3: version: the schema is for version 2.0.0");
    validate("version: 2.0.0\nconfig: schema.json\nsteps: { a: { set: {} } }").exits(0);
}

#[test]
fn a_json_workflow_in_utf_16_runs_like_any_other() {
    let text =
        "\u{feff}{ // greets\r\n \"steps\": { \"a\": { \"set\": { \"x\": \"é ${input}\" } } }, }";
    let cubby = Cubby::new();
    cubby.write("flow.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(
        cubby.shell(r#"echo 1 | "$CUBBY" run flow.json --input -"#).exits(0).json(),
        json!({ "x": "é 1" })
    );
}
