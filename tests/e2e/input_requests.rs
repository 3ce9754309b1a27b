//! Runs that wait for people. Every command here is a new process, so each answer follows a restart.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Cubby, Mock, Process, assert_has, eventually, id};

on_both_databases! {
    an_invalid_answer_leaves_the_request_pending,
    a_step_that_sends_and_then_asks_sends_once,
    each_item_of_a_fan_out_gets_its_own_answer,
    of_twenty_answers_at_once_one_wins,
    an_answer_reaches_a_run_whose_other_branch_is_still_working,
    a_request_deep_in_a_child_shows_on_the_root,
    a_waiting_run_finishes_on_the_version_and_configuration_that_it_began_with,
    an_expired_request_gives_its_default_or_takes_the_error_edge,
    a_failing_branch_withdraws_its_siblings_request,
}

const APPROVAL: &str = r#"
    steps:
      ask:
        gate:
          key: approve
          title: Approve
          message: "Take on ${input.name}?"
          schema:
            type: object
            required: [approved]
            properties: { approved: { type: boolean }, size: { enum: [S, M], default: M }, note: { type: string } }
        output: answer"#;

fn an_invalid_answer_leaves_the_request_pending(cubby: &Cubby) {
    let run = cubby.flow(APPROVAL, json!({ "name": "A\u{0}" }), &[]).waiting();
    let request = &run["input_requests"][0];
    assert_eq!(
        (&request["title"], &request["message"]),
        (&json!("Approve"), &json!("Take on A\u{0}?"))
    );
    let refusal =
        cubby.answer(request, json!({ "approved": "yes" })).refuses("invalid_input", "approved");
    assert_eq!(refusal["error"]["errors"][0]["path"], "/approved");
    assert_eq!(cubby.show(id(&run))["input_requests"], run["input_requests"]);

    let answer = json!({ "approved": true, "note": "\u{0}", "big": u64::MAX, "size": "M" });
    assert_eq!(cubby.answer(request, answer.clone()).output(), json!({ "answer": answer }));
    cubby.answer(request, answer).refuses("conflict", "answered already");
    let logged = "SELECT COUNT(*) FROM activities WHERE type IN ('input_request_created', 'input_request_resolved')";
    assert_eq!(cubby.sql(logged), [2]);
}

fn a_step_that_sends_and_then_asks_sends_once(cubby: &Cubby) {
    let mock = Mock::new();
    let run = cubby
        .run("probe.wasm#send_then_ask", json!({ "url": mock.url("/send") }), &mock.allowed())
        .waiting();
    let update =
        cubby.answer(&run["input_requests"][0], json!({ "ok": 1 })).output()["update"].take();
    assert_eq!((mock.count("/send"), &update["answer"]), (1, &json!({ "ok": 1 })));
    // The second execution read the same clock, drew the same number, and logged nothing twice.
    assert_eq!(update["seen"].to_string(), mock.received()[0].body);
    assert_eq!(cubby.exec(&["logs", id(&run)]).stdout.matches("sending").count(), 1);
}

fn each_item_of_a_fan_out_gets_its_own_answer(cubby: &Cubby) {
    let flow = r#"steps: { ask: { gate: { message: "${item}" }, each: "${['a', 'b', 'c']}", concurrency: 1, output: all } }"#;
    let run = cubby.flow(flow, json!({}), &[]).waiting();
    let requests = run["input_requests"].as_array().unwrap();
    let mut answered: Vec<_> =
        requests.iter().rev().map(|it| cubby.answer(it, json!({ "for": it["message"] }))).collect();
    assert_eq!(
        answered.pop().unwrap().output()["all"],
        json!([{ "for": "a" }, { "for": "b" }, { "for": "c" }])
    );
    assert_eq!(
        answered
            .into_iter()
            .map(|it| it.waiting()["input_requests"].as_array().unwrap().len())
            .collect::<Vec<_>>(),
        [2, 1]
    );
}

fn of_twenty_answers_at_once_one_wins(cubby: &Cubby) {
    let mock = Mock::new();
    let flow = r#"
        steps:
          ask: { gate: {}, output: answer, next: send }
          send: { tool: ./probe.wasm#fetch, input: { url: "${input}", method: POST, body: "${state.answer}" } }"#;
    let run = cubby.flow(flow, mock.url("/next").into(), &mock.allowed()).waiting();
    let answering: Vec<_> = (0..20)
        .map(|number| {
            cubby.spawn(&[
                "answer",
                id(&run["input_requests"][0]),
                &format!("\"{number}\""),
                "--json",
            ])
        })
        .collect();
    let (won, lost): (Vec<_>, Vec<_>) = answering
        .into_iter()
        .map(|mut it| it.end())
        .enumerate()
        .partition(|(_, it)| it.code == Some(0));
    lost.into_iter().for_each(|(_, it)| _ = it.refuses("conflict", "answered already"));
    assert_eq!(
        mock.received().iter().map(|it| it.body.clone()).collect::<Vec<_>>(),
        won.iter().map(|it| it.0.to_string()).collect::<Vec<_>>()
    );
    assert_eq!(won.len(), 1);
}

fn an_answer_reaches_a_run_whose_other_branch_is_still_working(cubby: &Cubby) {
    let mock = Mock::new();
    let flow = r#"
        start: [slow, ask]
        steps:
          slow: { tool: ./probe.wasm#fetch, input: { url: "${input}/held", method: POST, body: slow }, output: slow }
          ask: { gate: {}, output: answer, next: after }
          after: { tool: ./probe.wasm#fetch, input: { url: "${input}/after" } }
        result: ["${state.slow.body}", "${state.answer}"]"#;
    let mut running =
        cubby.write("flow.yaml", flow).start("flow.yaml", mock.url("").into(), &mock.allowed());
    let request = eventually(|| cubby.show(&running.run_id())["input_requests"].get(0).cloned());
    let mut answering = cubby.spawn(&["answer", id(&request), "true", "--json"]);
    mock.wait_for("/after");
    mock.release();
    assert_eq!(
        [running.end().output(), answering.end().output()],
        [json!(["slow", true]), json!(["slow", true])]
    );
    assert_eq!((mock.count("/held"), mock.count("/after")), (1, 1));
}

fn a_request_deep_in_a_child_shows_on_the_root(cubby: &Cubby) {
    let middle = r#"
        steps:
          screen: { node: ./probe.wasm#call, input: { calls: [[vendor-screen, { vendorId: globex }]] }, next: change }
          change: { set: { verdict: "${state.seen.results[0].decision}, and changed" } }
        result: ${state.verdict}"#;
    let run = cubby
        .write("middle.yaml", middle)
        .flow("steps: { a: { workflow: ./middle.yaml, output: a } }", json!({}), &[])
        .waiting();
    let request = &run["input_requests"][0];
    let child = cubby.show(request["session_id"].as_str().unwrap());
    assert_eq!(
        (&child["target"], &child["status"]),
        (&json!("example.vendor-screen@1.0.0"), &json!("waiting_for_input"))
    );
    assert_eq!(child["input_requests"], run["input_requests"]);
    assert_eq!(
        cubby.answer(request, json!({ "approved": true })).output(),
        json!({ "a": "pass, and changed" })
    );
    assert_eq!(cubby.show(id(&child))["output"]["decision"], "pass");
}

fn a_waiting_run_finishes_on_the_version_and_configuration_that_it_began_with(cubby: &Cubby) {
    let flow = r#"
        steps:
          ask: { gate: {}, next: greet }
          greet: { tool: ./echo.wasm#echo, input: { name: "${config.name}", count: 0 }, output: said }"#;
    let run = cubby
        .write("config.json", r#"{"name": "old"}"#)
        .flow(flow, json!({}), &["--config", "@config.json"])
        .waiting();
    cubby
        .write("flow.yaml", "steps: { other: { fail: new } }")
        .write("config.json", r#"{"name": "new"}"#);
    fs::remove_file(cubby.path("echo.wasm"))
        .and(fs::remove_file(cubby.path("data/cache")))
        .unwrap();
    assert_eq!(cubby.answer(&run["input_requests"][0], json!({})).output()["said"]["name"], "old");
}

fn an_expired_request_gives_its_default_or_takes_the_error_edge(cubby: &Cubby) {
    let flow = r#"
        start: [lenient, strict]
        steps:
          lenient: { gate: { default: { approved: false } }, timeout: 2s, output: lenient }
          strict: { gate: {}, timeout: 2s, on_error: late }
          late: { set: { strict: "${error.code}" } }"#;
    let run = cubby.flow(flow, json!({}), &[]).waiting();
    let deadline =
        |it: &Value| it["expires_at"].as_str().unwrap().parse::<cubby_types::Timestamp>().unwrap();
    let last = run["input_requests"].as_array().unwrap().iter().map(deadline).max().unwrap();
    eventually(|| (cubby_types::Timestamp::now() > last).then_some(()));
    cubby.answer(&run["input_requests"][0], json!({})).refuses("conflict", "expired");
    assert_eq!(
        cubby.json(&["resume", id(&run)])["output"],
        json!({ "lenient": { "approved": false }, "strict": "expired" })
    );
}

fn a_failing_branch_withdraws_its_siblings_request(cubby: &Cubby) {
    let flow = "{ start: [a, b], steps: { a: { gate: {}, next: stop }, b: { gate: {} }, stop: { fail: no } } }";
    let run = cubby.flow(flow, json!({}), &[]).waiting();
    let request =
        |key| run["input_requests"].as_array().unwrap().iter().find(|it| it["key"] == key).unwrap();
    cubby.answer(request("a"), json!({})).fails("failed", "no");
    cubby.answer(request("b"), json!({})).refuses("conflict", "cancelled");
}

#[test]
fn without_a_terminal_it_says_how_to_answer() {
    let ended = Cubby::new()
        .write("flow.yaml", APPROVAL)
        .exec(&["run", "flow.yaml", "--input", r#"{"name":"A"}"#])
        .exits(3);
    assert_eq!(ended.stdout, "");
    assert_has(ended.stderr, r#" '{"approved":true}'"#);
}

#[test]
fn at_a_terminal_it_asks_the_questions_of_the_schema() {
    let cubby = Cubby::new();
    let run = r#""$CUBBY" run flow.yaml --input '{"name":"A"}' > output.json"#;
    let mut terminal = Process::spawn(
        cubby.write("flow.yaml", APPROVAL).command("script").env("TERM", "xterm").args([
            "-qec",
            run,
            "/dev/null",
        ]),
    );
    for (prompt, keys) in [("approved [y/n]", "y"), ("(none)", "\r"), ("note (optional)", "fine\r")]
    {
        eventually(|| terminal.printed("stdout").contains(prompt).then_some(()));
        terminal.type_in(keys);
    }
    eventually(|| terminal.has_ended().then_some(()));
    assert_has(terminal.end().exits(0).stdout, "Take on A?");
    let output: Value =
        serde_json::from_slice(&fs::read(cubby.path("output.json")).unwrap()).unwrap();
    assert_eq!(output["answer"], json!({ "approved": true, "size": "M", "note": "fine" }));
}
