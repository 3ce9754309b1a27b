//! HTTP and kv: what is let out, and what happens when an effect is cut off.

use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has, eventually, id};

on_both_databases! {
    kv_is_a_components_own_and_needs_its_grant,
    a_post_that_is_cut_off_is_never_repeated_silently,
    a_get_or_an_idempotent_call_that_is_cut_off_is_tried_again_with_its_key,
}

fn kv_is_a_components_own_and_needs_its_grant(cubby: &Cubby) {
    let count =
        |key: &str, flags: &[&str]| cubby.run("probe.wasm#count", json!({ "key": key }), flags);
    count("a", &[]).fails("denied", "--allow-kv");
    count("b\u{0}é", &["--allow-kv"]).exits(0);
    count("a", &["--allow-kv"]).exits(0);
    assert_eq!(
        count("a", &["--allow-kv"]).output(),
        json!({ "count": 2, "keys": ["a", "b\u{0}é"] })
    );
    assert_eq!(count("a", &["--allow-kv", "--env", "prod"]).output()["count"], 1);
    count(&"k".repeat(600), &["--allow-kv"]).fails("limit_exceeded", "512 bytes");
}

/// Kills the process while the mock holds its request, and returns the run's id.
fn cut_off(cubby: &Cubby, mock: &Mock, step: &str) -> String {
    let flow = format!(r#"steps: {{ send: {{ tool: ./probe.wasm#fetch, {step} }} }}"#);
    let mut running = cubby.write("flow.yaml", flow).start(
        "flow.yaml",
        mock.url("/held").into(),
        &mock.allowed(),
    );
    mock.wait_for("/held");
    let run = running.run_id();
    running.kill();
    mock.release();
    run
}

fn a_post_that_is_cut_off_is_never_repeated_silently(cubby: &Cubby) {
    let mock = Mock::new();
    let run =
        cut_off(cubby, &mock, r#"input: { url: "${input}", method: POST }, retry: { delay: 1ms }"#);
    cubby
        .exec(&["resume", &run, "--json"])
        .fails("outcome_unknown", "may or may not have happened");
    cubby.exec(&["resume", &run, "--json"]).fails("outcome_unknown", "--repeat-unknown");
    assert_eq!(mock.count("/held"), 1);
    assert_eq!(cubby.json(&["resume", &run, "--repeat-unknown"])["status"], "completed");
    assert_eq!(mock.count("/held"), 2);
}

fn a_get_or_an_idempotent_call_that_is_cut_off_is_tried_again_with_its_key(cubby: &Cubby) {
    for step in [
        r#"input: { url: "${input}" }"#,
        r#"input: { url: "${input}", method: POST }, idempotent: true"#,
    ] {
        let mock = Mock::new();
        assert_eq!(cubby.json(&["resume", &cut_off(cubby, &mock, step)])["status"], "completed");
        let keys: Vec<_> =
            mock.received().iter().map(|it| it.headers["idempotency-key"].clone()).collect();
        assert!(keys.len() == 2 && keys[0] == keys[1]);
    }
}

#[test]
fn a_tool_that_is_cut_off_after_it_changed_a_file_is_not_run_again() {
    let cubby = Cubby::new();
    let input = json!({ "path": "out/a.txt", "text": "x", "then_sleep_ms": 3_600_000 });
    let mut running = cubby.write("out/.keep", "").start(
        "probe.wasm#write_file",
        input,
        &["--allow-write", "out"],
    );
    let run = running.run_id();
    eventually(|| cubby.path("out/a.txt").exists().then_some(()));
    running.kill();
    std::fs::remove_file(cubby.path("out/a.txt")).unwrap();
    cubby.exec(&["resume", &run, "--json"]).fails("outcome_unknown", "changing files");
    assert!(!cubby.path("out/a.txt").exists());
}

#[test]
fn a_post_that_times_out_is_not_retried() {
    let mock = Mock::new();
    let flow = r#"steps: { a: { tool: ./probe.wasm#fetch, input: { url: "${input}", method: POST }, timeout: 2s, retry: { delay: 1ms } } }"#;
    Cubby::new()
        .flow(flow, mock.url("/held").into(), &mock.allowed())
        .fails("timeout", "may have gone through");
    assert_eq!(mock.count("/held"), 1);
}

#[test]
fn a_response_that_drips_for_ever_times_out_and_its_connection_is_closed() {
    let mock = Mock::new();
    let flow = r#"
        steps:
          read: { tool: ./probe.wasm#fetch, input: { url: "${input}/drip" }, timeout: 2s, on_error: stay }
          stay: { tool: ./probe.wasm#fetch, input: { url: "${input}/held", method: POST, body: "${error.code}" }, output: got }"#;
    let cubby = Cubby::new();
    let mut running =
        cubby.write("flow.yaml", flow).start("flow.yaml", mock.url("").into(), &mock.allowed());
    mock.wait_for_hang_up();
    mock.release();
    assert_eq!(running.end().output()["got"]["body"], "timeout");
}

#[test]
fn a_request_needs_a_grant_that_names_its_host_port_and_method() {
    let (cubby, mock, other) = (Cubby::new(), Mock::new(), Mock::new());
    let post = |url: String, grant: &str| {
        cubby.run(
            "probe.wasm#fetch",
            json!({ "url": url, "method": "POST" }),
            &["--allow-net", grant],
        )
    };
    let run =
        post(mock.url("/"), &other.host).fails("denied", &format!("--allow-net {}", mock.host));
    assert_has(cubby.exec(&["logs", id(&run)]).stdout, "denied: POST");
    post(mock.url("/"), &format!("GET {}", mock.host)).fails("denied", "not allowed");
    post(mock.url("/"), "*").fails("denied", "not a public address");
    post(mock.url("/").replace("127.0.0.1", "localhost"), "*")
        .fails("denied", "not a public address");
    assert!(mock.received().is_empty());
    post(mock.url("/"), "127.0.0.1").exits(0);
}

#[test]
fn a_redirect_to_a_host_that_is_not_allowed_goes_nowhere() {
    let (cubby, first, second) = (Cubby::new(), Mock::new(), Mock::new());
    let input = json!({ "url": first.url(&format!("/redirect?302,{}", second.url("/there"))), "method": "POST", "body": "x" });
    cubby.run("probe.wasm#fetch", input.clone(), &first.allowed()).fails("denied", &second.host);
    assert!(second.received().is_empty());
    cubby.run("probe.wasm#fetch", input, &[first.allowed(), second.allowed()].concat()).exits(0);
    assert_eq!(
        (second.received()[0].method.as_str(), second.received()[0].body.as_str()),
        ("GET", "")
    );
}

#[test]
fn a_post_with_no_body_says_that_its_length_is_0() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    for method in ["POST", "PUT", "PATCH", "GET"] {
        let input = json!({ "url": mock.url("/"), "method": method });
        cubby.run("probe.wasm#fetch", input, &mock.allowed()).exits(0);
    }
    let lengths = mock
        .received()
        .into_iter()
        .map(|it| it.headers.get("content-length").is_some_and(|it| it == "0"));
    assert_eq!(lengths.collect::<Vec<_>>(), [true, true, true, false]);
}
