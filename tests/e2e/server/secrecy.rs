use serde_json::json;

use crate::harness::{Cubby, Mock, PASSWORD, id};

on_both_databases!(a_planted_secret_is_in_no_response_log_trace_or_database_file);

const FLOW: &str = "
name: acme.vault
version: 1.0.0
config:
  type: object
  properties:
    url: { type: string }
    key: { type: string, format: password, hosts: [127.0.0.1] }
steps:
  ask:
    gate: { schema: { type: object, properties: { pin: { type: string, format: password } } } }
    output: answer
    next: send
  send:
    tool: ./probe.wasm#fetch
    input: { url: '${config.url}', method: POST, authorization: 'SECRET ${config.key} ${state.answer.pin}' }
    output: echoed";

fn a_planted_secret_is_in_no_response_log_trace_or_database_file(cubby: &Cubby) {
    let mock = Mock::new();
    let mut server = cubby.serve(&["--allow-private", &mock.host]);
    let (admin, person) =
        (server.admin(), server.member("local", "ada@acme.test", &["--role", "admin"]));
    let mut seen = admin
        .call("PUT", "/secrets/token", &json!({ "value": "PLANTED-stored", "hosts": [mock.host] }))
        .text;
    cubby.write("vault.yaml", FLOW);
    server
        .exec(
            &admin,
            &["deploy", "vault.yaml", "--allow-net", &mock.host, "--allow-secret", "token"],
        )
        .exits(0);
    let agent = admin.post("/agents", json!({ "name": "vault", "workflow": "acme.vault" })).ok();
    let save = |value| {
        admin.post("/agent-configurations", json!({ "agent_id": id(&agent), "value": value }))
    };
    seen += &save(json!({ "url": 1, "key": "PLANTED-refused" }))
        .problem(400, "invalid_config", "url")
        .text;
    let first = save(json!({ "url": "unset", "key": "PLANTED-config" })).ok();
    let second = save(json!({ "url": mock.url("/"), "key": first["value"]["key"] })).ok();

    let run = admin.run("agent:vault", json!({ "message": "hi" })).ok();
    let (request, run) = (id(&run["input_requests"][0]), format!("/runs/{}", id(&run)));
    seen += &admin
        .post(
            &format!("/agent-session-input-requests/{request}/resolve"),
            json!({ "response": { "pin": "PLANTED-answer" } }),
        )
        .text;
    assert_eq!(admin.get(&format!("{run}?wait=true")).ok()["status"], "completed");
    assert_eq!(
        mock.received()[0].headers["authorization"],
        "PLANTED-stored PLANTED-config PLANTED-answer"
    );

    let paths = person.visit("/openapi.json").ok()["paths"].take();
    let lists = paths
        .as_object()
        .unwrap()
        .keys()
        .filter(|path| !path.contains('{'))
        .map(|path| path.replace("/api/v1", ""));
    let diff = format!("/agent-configurations/{}/diff?from={}", id(&second), id(&first));
    for path in
        lists.chain(["/events", "/trace", "/export"].map(|it| format!("{run}{it}"))).chain([diff])
    {
        seen += &person.get(&path).text;
    }
    seen += &person.visit("/metrics").text;
    let stored = String::from_utf8_lossy(&cubby.stored_bytes()).into_owned();
    let log = server.process.kill();
    for (place, text) in
        [("a response", seen), ("the store", stored), ("the log", log.stdout + &log.stderr)]
    {
        for secret in ["PLANTED", PASSWORD, admin.token.as_deref().unwrap()] {
            assert!(!text.contains(secret), "{place} holds {secret}");
        }
    }
}
