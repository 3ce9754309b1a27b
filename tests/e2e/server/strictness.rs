//! What the API refuses, so that a typing mistake is never taken for a wish.

use serde_json::json;

use super::ASK;
use crate::harness::{Cubby, assert_has, id};

#[test]
fn an_unknown_parameter_or_field_is_refused() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.upload("/components?dryrun=true", "application/yaml", ASK).problem(
        400,
        "invalid_input",
        "`dry_run`",
    );
    admin.get("/runs?limit=1").problem(400, "invalid_input", "`$limit`");
    let model = json!({ "type": "chat", "provider": "openai", "baseurl": "http://127.0.0.1:1" });
    admin.call("PUT", "/models/own", &model).problem(400, "invalid_input", "baseurl");
    let agent = admin.post("/agents", json!({ "name": "remote" })).ok();
    let session = json!({ "agent_id": id(&agent), "stauts": "running" });
    admin.post("/agent-sessions", session).problem(400, "invalid_input", "stauts");
    admin.post("/agents", json!({ "name": "a@b" })).problem(400, "invalid_input", "`@`");
    let with_build = ASK.replace("1.0.0", "1.0.0+b");
    admin.upload("/components", "application/yaml", with_build).problem(
        400,
        "invalid_input",
        "`+`",
    );
    assert!(admin.get("/components").items().is_empty());
}

#[test]
fn lists_filter_by_their_fields() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(ASK);
    let [run, _] = [(); 2].map(|()| admin.run("acme.ask", json!({})).ok());
    let request = id(&run["input_requests"][0]);
    for (path, count) in [
        ("/runs?target=acme.ask@1.0.0", 2),
        ("/runs?target=other", 0),
        ("/agent-session-input-requests?key=ask", 2),
        ("/agent-session-input-requests?key=other", 0),
        (&format!("/agent-session-input-requests?run_id={}", id(&run)), 1),
        ("/agent-session-activities?source=user", 0),
        (&format!("/agent-session-activities?source=agent&related_entity_id={request}"), 1),
    ] {
        assert_eq!(admin.get(path).items().len(), count, "{path}");
    }
}

#[test]
fn a_page_of_large_runs_ends_early_and_the_next_goes_on() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(
        "{ name: acme.large, version: 1.0.0, steps: { keep: { set: { text: '${input.text}' } } } }",
    );
    (0..3).for_each(|_| _ = admin.run("acme.large", json!({ "text": "x".repeat(9 << 20) })).ok());
    let first = admin.get("/runs").ok();
    let rest = admin.get(&format!("/runs?$trail={}", first["trail"].as_str().unwrap())).items();
    assert_eq!((first["items"].as_array().unwrap().len(), rest.len()), (2, 1));
}

#[test]
fn a_client_that_never_finishes_its_headers_is_dropped() {
    use std::io::{Read, Write};
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let mut socket =
        std::net::TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    socket.set_read_timeout(Some(10 * cubby_types::limits::REQUEST_PAUSE)).unwrap();
    socket.write_all(b"GET /healthz HTTP/1.1\r\nhost: 127.0").unwrap();
    assert_eq!(socket.read(&mut [0; 64]).unwrap(), 0);
    assert_has(server.stranger().visit("/healthz").text, "ok");
}
