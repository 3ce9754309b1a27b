//! A guest can use a secret, and can't read it or send it elsewhere.

use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has, id};

on_both_databases! {
    a_secret_reaches_its_host_and_nothing_else,
    passwords_in_a_configuration_and_an_answer_are_secrets_too,
    passwords_in_a_gates_default_and_a_childs_configuration_are_sealed,
}

const VALUE: &str = "tr0ub4dor-and-three";

fn store_token(cubby: &Cubby, host: &str) {
    cubby.shell(&format!(r#"echo {VALUE} | "$CUBBY" secret set token --host {host}"#)).exits(0);
}

fn assert_nowhere(cubby: &Cubby, run: &str) {
    cubby.exec(&["replay", run, "--export", "run.json"]).exits(0);
    let stored = String::from_utf8_lossy(&cubby.stored_bytes()).into_owned();
    assert_has(&stored, "cubby_secret_");
    let exported = std::fs::read_to_string(cubby.path("run.json")).unwrap();
    for place in
        [stored, exported, cubby.show(run).to_string(), cubby.json(&["secret", "list"]).to_string()]
    {
        assert!(!place.contains(VALUE));
    }
}

fn a_secret_reaches_its_host_and_nothing_else(cubby: &Cubby) {
    let (own, other) = (Mock::new(), Mock::new());
    store_token(cubby, &own.host);
    let flags = [&own.allowed()[..], &other.allowed(), &["--allow-secret", "token"]].concat();
    let send = |url: String, flags: &[&str]| {
        cubby.run("probe.wasm#fetch", json!({ "url": url, "method": "POST", "authorization": "Bearer SECRET", "body": "SECRET" }), flags)
    };
    send(own.url("/"), &own.allowed()).fails("denied", "--allow-secret token");

    let run = send(own.url("/"), &flags).exits(0).json();
    assert_eq!(
        (
            own.received()[0].headers["authorization"].to_str().unwrap(),
            own.received()[0].body.as_str()
        ),
        (&*format!("Bearer {VALUE}"), VALUE)
    );
    assert_has(&run["output"]["body"], "Bearer cubby_secret_");
    assert_nowhere(cubby, id(&run));

    send(other.url("/"), &flags).exits(0);
    // Not by a redirect either, even if the secret is bound to that host too.
    store_token(cubby, "127.0.0.1");
    send(own.url(&format!("/redirect?307,{}", other.url("/"))), &flags).exits(0);
    assert_eq!(other.received().len(), 2);
    assert!(!format!("{:?}", other.received()).contains(VALUE));

    cubby.exec(&["secret", "delete", "token"]).exits(0);
    send(own.url("/"), &flags).fails("not_found", "cubby secret set token");
}

fn passwords_in_a_configuration_and_an_answer_are_secrets_too(cubby: &Cubby) {
    let mock = Mock::new();
    let flow = r#"
        config: { properties: { key: { type: string, format: password, pattern: "^tr0" } } }
        steps:
          ask: { gate: { schema: { properties: { pin: { type: string, format: password } } } }, output: answer, next: send }
          send:
            tool: ./probe.wasm#fetch
            input: { url: "${input}", method: POST, authorization: "${config.key}", body: "${state.answer.pin}" }
            output: sent"#;
    let config = json!({ "key": format!("{VALUE}-key") }).to_string();
    let run = cubby
        .flow(flow, mock.url("/").into(), &["--config", &config, "--allow-net", &mock.host])
        .waiting();
    cubby.answer(&run["input_requests"][0], json!({ "pin": format!("{VALUE}-pin") })).exits(0);
    let sent = &mock.received()[0];
    assert_eq!(
        format!("{} {}", sent.headers["authorization"].to_str().unwrap(), sent.body),
        format!("{VALUE}-key {VALUE}-pin")
    );
    assert_nowhere(cubby, id(&run));
}

#[test]
fn reading_a_secret_takes_a_grant_of_its_own_and_an_export_says_what_it_lacks() {
    let cubby = Cubby::new();
    store_token(&cubby, "127.0.0.1");
    cubby
        .run("probe.wasm#reveal_length", json!({}), &["--allow-secret", "token"])
        .fails("denied", "--allow-reveal token");
    let run = cubby
        .run("probe.wasm#reveal_length", json!({}), &["--allow-reveal", "token"])
        .exits(0)
        .json();
    assert_eq!(run["output"], VALUE.len());
    assert_nowhere(&cubby, id(&run));
    assert_eq!(cubby.json(&["replay", id(&run)])["not_replayed"], json!([]));
    assert_has(
        cubby.exec(&["replay", id(&run), "--export", "run.json"]).stderr,
        "secrets are left out",
    );
    assert_has(&cubby.json(&["replay", "run.json"])["not_replayed"], "it read a secret");
}

fn passwords_in_a_gates_default_and_a_childs_configuration_are_sealed(cubby: &Cubby) {
    let mock = Mock::new();
    let child = r#"
        config: { properties: { key: { type: string, format: password } } }
        steps: { wait: { gate: {}, next: give }, give: { set: { key: "${config.key}" } } }"#;
    // Put together, so that the value is not in the workflow's own text.
    let flow = r#"
        steps:
          ask:
            gate:
              schema: { properties: { pin: { type: string, format: password } } }
              default: { pin: "${'tr0ub4dor' + '-and-three-pin'}" }
            timeout: 1ms
            output: answer
            next: child
          child:
            workflow: ./child.yaml
            config: { key: "${'tr0ub4dor' + '-and-three-key'}" }
            output: given
            next: send
          send:
            tool: ./probe.wasm#fetch
            input: { url: "${input}", method: POST, authorization: "${state.given.key}", body: "${state.answer.pin}" }
            output: sent"#;
    let run = cubby
        .write("child.yaml", child)
        .flow(flow, mock.url("/").into(), &mock.allowed())
        .waiting();
    cubby.answer(&run["input_requests"][0], json!({})).exits(0);
    let sent = &mock.received()[0];
    assert_eq!(
        format!("{} {}", sent.headers["authorization"].to_str().unwrap(), sent.body),
        format!("{VALUE}-key {VALUE}-pin")
    );
    assert_nowhere(cubby, id(&run));
    for replayed in [id(&run), "run.json"] {
        assert_eq!(cubby.json(&["replay", replayed])["identical"], true);
    }
}

#[test]
fn a_compressed_response_is_decoded_within_the_limit_and_then_masked() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    store_token(&cubby, &mock.host);
    let fetch = |path: &str, body: String| {
        let input = json!({ "url": mock.url(path), "method": "POST", "body": body });
        cubby.run(
            "probe.wasm#fetch",
            input,
            &["--allow-net", &mock.host, "--allow-secret", "token"],
        )
    };
    let run = fetch("/gzip", "it is SECRET".into()).exits(0).json();
    assert_has(&run["output"]["body"], "it is cubby_secret_");
    assert_nowhere(&cubby, id(&run));
    fetch("/gzip?17000", "x".repeat(1_000)).fails("limit_exceeded", "16 MiB");
}

#[test]
fn a_run_is_not_exported_once_a_secret_that_it_read_has_changed() {
    let cubby = Cubby::new();
    store_token(&cubby, "127.0.0.1");
    let run = cubby
        .run("probe.wasm#reveal_length", json!({}), &["--allow-reveal", "token"])
        .exits(0)
        .json();
    let export = || cubby.exec(&["replay", id(&run), "--export", "run.json", "--json"]);
    cubby.shell(r#"echo another-value | "$CUBBY" secret set token --host 127.0.0.1"#).exits(0);
    export().refuses("conflict", "changed or removed");
    cubby.exec(&["secret", "delete", "token"]).exits(0);
    export().refuses("conflict", "changed or removed");
    assert!(!cubby.path("run.json").exists());
}
