//! A guest can use a secret, and can't read it or send it elsewhere.

use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has, id};

on_both_databases! {
    a_secret_reaches_its_host_and_nothing_else,
    passwords_in_a_configuration_and_an_answer_are_secrets_too,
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
