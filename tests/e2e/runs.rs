//! Sleeping, cancelling, resuming, and looking at runs.

use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has, eventually, id};

on_both_databases! {
    a_sleep_outlasts_its_process,
    cancelling_reaches_a_guest_within_a_child,
    cancelling_a_waiting_run_withdraws_its_request,
    a_failed_run_resumes_from_its_failed_step,
    a_resumed_node_repeats_neither_its_message_nor_its_question,
    runs_are_listed_newest_first_a_page_at_a_time,
}

fn a_sleep_outlasts_its_process(cubby: &Cubby) {
    let flow = r#"
        steps:
          before: { tool: ./probe.wasm#chance, output: before, next: wait }
          wait: { sleep: 3s, next: after }
          after: { tool: ./probe.wasm#chance, output: after }
        result: ${state.after.now - state.before.now >= 3000000}"#;
    let mut running = cubby.write("flow.yaml", flow).start("flow.yaml", json!({}), &[]);
    let run = running.run_id();
    eventually(|| {
        (cubby.sql("SELECT COUNT(*) FROM runs WHERE status = 'sleeping' AND host IS NULL") == [1])
            .then_some(())
    });
    running.kill();
    assert_eq!(cubby.json(&["resume", &run])["output"], true);
}

fn cancelling_reaches_a_guest_within_a_child(cubby: &Cubby) {
    cubby.write("child.yaml", "steps: { say: { tool: ./probe.wasm#say, input: { text: here }, next: spin }, spin: { tool: ./probe.wasm#spin } }");
    let endless = ["--fuel", "1000000000000000", "--timeout", "1h"];
    let mut running = cubby
        .write("flow.yaml", "steps: { a: { workflow: ./child.yaml, on_error: b }, b: { set: {} } }")
        .start("flow.yaml", json!({}), &endless);
    let mut following = cubby.spawn(&["logs", &running.run_id(), "--follow"]);
    eventually(|| following.printed("stdout").contains("a > say: stdout: here").then_some(()));
    assert_eq!(cubby.json(&["cancel", &running.run_id()])["status"], "cancelled");
    running.end().fails("cancelled", "cancelled");
    following.end().exits(0);
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM runs WHERE status = 'cancelled'"), [2]);
}

fn cancelling_a_waiting_run_withdraws_its_request(cubby: &Cubby) {
    let run = cubby.flow("steps: { ask: { gate: {} } }", json!({}), &[]).waiting();
    assert_eq!(cubby.json(&["cancel", id(&run)])["input_requests"], json!([]));
    cubby.answer(&run["input_requests"][0], json!({})).refuses("conflict", "cancelled");
    cubby.exec(&["resume", id(&run), "--json"]).refuses("conflict", "start a new one");
}

fn a_failed_run_resumes_from_its_failed_step(cubby: &Cubby) {
    let mock = Mock::new();
    let child = r#"steps: { all: { tool: ./probe.wasm#fetch, each: "${['/two', '/down']}", concurrency: 1, input: { url: "${input}${item}", method: POST } } }"#;
    let flow = r#"
        steps:
          one: { tool: ./probe.wasm#fetch, input: { url: "${input}/one", method: POST }, next: rest }
          rest: { workflow: ./child.yaml, input: "${input}" }"#;
    let run = cubby
        .write("child.yaml", child)
        .flow(flow, mock.url("").into(), &mock.allowed())
        .fails("http_status", "item 1: the server answered 503");
    cubby.exec(&["resume", id(&run), "--json"]).fails("http_status", "503");
    mock.release();
    assert_eq!(cubby.json(&["resume", id(&run)])["status"], "completed");
    assert_eq!(["/one", "/two", "/down"].map(|path| mock.count(path)), [1, 1, 3]);
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM runs WHERE status = 'completed'"), [2]);
    assert_eq!(cubby.json(&["replay", id(&run)])["identical"], true);
}

fn a_resumed_node_repeats_neither_its_message_nor_its_question(cubby: &Cubby) {
    let mock = Mock::new();
    let input = json!({ "url": mock.url("/send"), "check": mock.url("/down") });
    let run = cubby
        .flow("steps: { a: { node: ./probe.wasm#send_then_ask } }", input, &mock.allowed())
        .waiting();
    cubby.answer(&run["input_requests"][0], json!({ "once": true })).fails("http_status", "503");
    mock.release();
    assert_eq!(cubby.json(&["resume", id(&run)])["output"]["answer"], json!({ "once": true }));
    assert_eq!(["/send", "/down"].map(|path| mock.count(path)), [1, 2]);
}

fn runs_are_listed_newest_first_a_page_at_a_time(cubby: &Cubby) {
    let runs = [0, 1, 2].map(|divisor| {
        cubby.run("foreign.wasm#divide", json!({ "dividend": 1, "divisor": divisor }), &[]).json()
    });
    let first = cubby.json(&["runs", "list", "--limit", "2"]);
    assert_eq!(first["items"], json!([runs[2], runs[1]]));
    assert_eq!(
        cubby.json(&["runs", "list", "--trail", first["trail"].as_str().unwrap()]),
        json!({ "items": [runs[0]], "trail": null })
    );
    assert_eq!(cubby.json(&["runs", "list", "--status", "failed"])["items"], json!([runs[0]]));
    assert_eq!(cubby.json(&["runs", "list", "--env", "prod"])["items"], json!([]));
    cubby
        .exec(&["runs", "show", id(&runs[0]), "--env", "prod", "--json"])
        .refuses("not_found", "no run");
}

#[test]
fn a_run_that_ran_out_of_fuel_resumes_with_more() {
    let cubby = Cubby::new();
    let run = cubby
        .flow(
            "steps: { tick: { node: ./echo.wasm, routes: tick } }",
            json!({ "steps": 50 }),
            &["--fuel", "100000"],
        )
        .fails("out_of_fuel", "--fuel");
    assert_eq!(cubby.json(&["resume", id(&run), "--fuel", "100_000_000"])["output"]["count"], 50);
}

#[test]
fn ctrl_c_cancels_a_run_that_is_working() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let mut running =
        cubby.start("probe.wasm#fetch", json!({ "url": mock.url("/held") }), &mock.allowed());
    mock.wait_for("/held");
    running.signal("INT");
    running.end().fails("cancelled", "cancelled");
}

#[test]
fn a_trace_is_the_tree_of_steps_and_calls() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let flow = r#"steps: { get: { tool: ./probe.wasm#fetch, input: { url: "${input}" } } }"#;
    let run = cubby.flow(flow, mock.url("/page").into(), &mock.allowed()).exits(0).json();
    let trace = cubby.show(id(&run))["trace"].take();
    let (step, request) = (&trace["children"][0], &trace["children"][0]["children"][0]);
    assert_eq!((&trace["fuel"], &step["fuel"]), (&run["usage"]["fuel"], &run["usage"]["fuel"]));
    assert_eq!(
        (&step["input"]["url"], &request["output"]["status"]),
        (&json!(mock.url("/page")), &json!(200))
    );
    assert_has(
        cubby.exec(&["runs", "show", id(&run)]).stdout,
        &format!("    http GET {}", mock.url("/page")),
    );
}
