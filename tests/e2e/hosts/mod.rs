//! Several hosts on one PostgreSQL database.

mod database;
mod faults;
mod leases;
mod shared;

use serde_json::{Value, json};

use crate::harness::{Client, Cubby, Mock, Server, eventually, id};

/// Waits for a person, and then posts to its input's `url`.
const ASK_THEN_POST: &str = r#"
name: acme.approve
version: 1.0.0
steps:
  ask: { gate: {}, output: said, next: post }
  post: { tool: test.probe#fetch, input: { url: "${input.url}", method: POST } }
result: ${state.said}"#;

/// A host in `role` that may reach `mock`.
fn host<'a>(cubby: &'a Cubby, mock: &Mock, role: &str) -> Server<'a> {
    cubby.serve(&["--allow-private", &mock.host, "--role", role])
}

/// An admin of a tenant that has the probe and [`ASK_THEN_POST`].
fn admin(server: &Server) -> Client {
    let admin = server.admin();
    server.exec(&admin, &["deploy", "probe.wasm", "--yes"]).exits(0);
    admin.deploy(ASK_THEN_POST);
    admin
}

/// Starts a run that makes one request.
fn fetch(client: &Client, method: &str, url: String) -> Value {
    let input = json!({ "url": url, "method": method });
    client.post("/runs", json!({ "target": "test.probe#fetch", "input": input })).ok()
}

fn resolve_path(run: &Value) -> String {
    format!("/agent-session-input-requests/{}/resolve", id(&run["input_requests"][0]))
}

fn ended(client: &Client, run: &Value) -> Value {
    let path = format!("/runs/{}", id(run));
    eventually(|| Some(client.get(&path).ok()).filter(|run| !run["ended_at"].is_null()))
}
