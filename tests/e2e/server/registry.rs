use serde_json::json;

use super::MIRROR;
use crate::harness::{Cubby, Mock, assert_has};

on_both_databases!(versions_never_change_and_ranges_resolve_when_a_run_starts);

fn versions_never_change_and_ranges_resolve_when_a_run_starts(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let admin = server.admin();
    let flow = |version: &str, says: &str| {
        format!(
            "{{ name: acme.say, version: {version}, steps: {{ a: {{ set: {{ a: 1 }} }} }}, result: {says} }}"
        )
    };
    let said = |target: &str| admin.run(target, json!({})).ok()["output"].take();
    assert_eq!(admin.deploy(&flow("1.0.0", "first"))["unchanged"], false);
    assert_eq!(admin.deploy(&flow("1.0.0", "first"))["unchanged"], true);
    admin.upload("/components", "application/yaml", flow("1.0.0", "other")).problem(
        409,
        "conflict",
        "raise the version",
    );
    admin.deploy("{ name: acme.outer, version: 1.0.0, steps: { a: { workflow: acme.say@^1, output: a } }, result: '${state.a}' }");
    admin.deploy(&flow("1.1.0", "second"));
    admin.deploy(&flow("2.0.0", "third"));
    assert_eq!(
        ["acme.outer", "acme.say@1.0.0", "acme.say"].map(said),
        ["second", "first", "third"]
    );

    admin.delete("/components/acme.say/1.1.0").problem(
        409,
        "conflict",
        "in use by acme.outer@1.0.0",
    );
    server.exec(&admin, &["component", "deprecate", "acme.say@1.1.0"]).exits(0);
    assert_eq!(["acme.outer", "acme.say@1.1.0"].map(said), ["first", "second"]);
    server.exec(&admin, &["component", "delete", "acme.say@1.1.0"]).exits(0);
    admin.run("acme.say@1.1.0", json!({})).problem(404, "not_found", "there are 1.0.0, 2.0.0");
}

#[test]
fn nothing_is_granted_without_a_yes() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let server = cubby.serve(&["--allow-private", &mock.host]);
    let admin = server.admin();
    let fetch = |url: String| admin.run("test.probe#fetch", json!({ "url": url })).ok();
    assert_has(server.exec(&admin, &["deploy", "probe.wasm"]).exits(2).stderr, "requests to *");
    assert!(admin.get("/components").items().is_empty());
    admin
        .upload("/components", "application/wasm", std::fs::read(cubby.path("probe.wasm")).unwrap())
        .ok();
    assert_eq!(fetch(mock.url("/"))["error"]["code"], "denied");
    server.exec(&admin, &["deploy", "probe.wasm", "--yes"]).exits(0);
    assert_eq!(fetch(mock.url("/"))["status"], "completed");

    // No grant of a tenant's reaches the server's own network or disk.
    let other = Mock::new();
    assert_eq!(
        (fetch(other.url("/"))["error"]["code"].as_str(), other.received().len()),
        (Some("denied"), 0)
    );
    server
        .exec(&admin, &["deploy", "probe.wasm", "--allow-read", ".", "--json"])
        .refuses("forbidden", "only the operator");
}

#[test]
fn deploy_takes_a_workflows_files_along_and_shows_what_is_new() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    let deploy = |version: &str, tool: &str| {
        let step =
            format!("  a:\n    tool: {tool}\n    input: {{ name: x, count: 1 }}\n    output: a");
        cubby
            .write("workflow.yaml", format!("name: acme.pack\nversion: {version}\nsteps:\n{step}"));
        server.exec(&admin, &["deploy", "--yes"])
    };
    assert_has(deploy("1.0.0", "./echo.wasm#echo").exits(0).stderr, "asks for nothing");
    assert_eq!(admin.run("acme.pack", json!({})).ok()["output"]["a"]["count"], 2);
    assert_has(
        deploy("1.1.0", "./probe.wasm#echo").exits(0).stderr,
        "new since 1.0.0:\n  requests to *",
    );
    assert_has(deploy("1.2.0", "acme.missing").exits(2).stderr, "workflow.yaml:5");
}

#[test]
fn an_upload_is_compiled_before_it_is_accepted() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let (admin, foreign) = (server.admin(), std::fs::read(cubby.path("foreign.wasm")).unwrap());
    admin
        .upload("/components?name=a.b&version=1.0.0", "application/wasm", &foreign[..500])
        .problem(400, "invalid_component", "");
    admin.upload("/components", "application/wasm", foreign.clone()).problem(
        400,
        "invalid_input",
        "?name=",
    );
    admin.upload("/components?name=cubby.text&version=9.0.0", "application/wasm", foreign).problem(
        400,
        "invalid_input",
        "stock",
    );
    // Never seen before, so that no cache has it.
    let number = rand::random::<u16>();
    let text = format!(
        r#"(component (core module $m (func (export "f") (result i32) i32.const {number})) (core instance $i (instantiate $m))
           (func (export "f") (result u32) (canon lift (core func $i "f"))))"#
    );
    admin.upload("/components?name=acme.new&version=1.0.0", "application/wasm", text).ok();
    assert_eq!(admin.run("acme.new", json!({})).ok()["output"], number);
    admin.deploy(MIRROR);
    assert_eq!(admin.get("/components?$limit=1").ok()["trail"], "acme.mirror@1.0.0");
}
