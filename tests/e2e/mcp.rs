//! MCP in both directions, against the PyPI package `mcp`.

use axum::{Json, Router};
use serde_json::{Value, json};

use crate::harness::{Cubby, Process, assert_has, block_on};

fn python(cubby: &Cubby, script: &str, arguments: &[&str]) -> Process {
    let (python, script) = (
        xtask::peers::python().unwrap().join("python"),
        xtask::root().join("tests/peers").join(script),
    );
    Process::spawn(cubby.command(python.to_str().unwrap()).arg(script).args(arguments))
}

#[test]
fn a_real_client_lists_and_calls_tools_over_both_transports_and_revisions() {
    let cubby = Cubby::new();
    cubby.write("ask.yaml", "{ name: acme.ask, version: 1.0.0, steps: { ask: { gate: { schema: { type: string } }, output: said } }, result: '${state.said}' }");
    ["echo.wasm", "probe.wasm", "ask.yaml"]
        .iter()
        .for_each(|file| _ = cubby.json(&["deploy", file, "--no-grants"]));
    cubby.json(&["agent", "create", "asker", "--workflow", "acme.ask"]);
    let (server, key) = (cubby.serve(&[]), cubby.key("local", "runner", &[]));
    let url = format!("{}/mcp", server.url);
    for (mode, revision) in [("auto", "2026-07-28"), ("legacy", "2025-11-25")] {
        for transport in [&[env!("CARGO_BIN_EXE_cubby")][..], &[&url, &key]] {
            let expected = json!({
                "revision": revision, "required": ["name", "count"], "results": [{ "name": "a", "count": 2 }, "b"],
                "refused": true, "waited": ["waiting_for_input", "yes"],
            });
            assert_eq!(
                python(&cubby, "mcp_client.py", &[&[mode], transport].concat())
                    .end()
                    .exits(0)
                    .json(),
                expected
            );
        }
    }
    assert_eq!(server.admin().get("/runs").items().len(), 12);

    let call = json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": { "name": "agent_asker" } });
    let post = |client: crate::harness::Client| {
        client
            .with("accept", "application/json, text/event-stream")
            .post("/../../mcp", call.clone())
    };
    post(server.stranger()).problem(401, "invalid_key", "");
    post(server.member("local", "ada@acme.test", &["--role", "admin"])).problem(
        401,
        "invalid_key",
        "",
    );
    post(server.admin().with("origin", "http://other.test")).problem(
        403,
        "forbidden",
        "another site",
    );
    assert_has(post(server.client("local", "read-only", &[])).text, "takes the scope `runner`");
    assert_has(post(server.client("rival", "admin", &[])).text, "no tool of that name");
}

#[test]
fn a_remote_servers_tools_become_workflows_behind_the_egress_policy() {
    let cubby = Cubby::new();
    let mut remote = python(&cubby, "mcp_server.py", &[]);
    let url = remote.word_after("serving at ");
    let closed = cubby.serve(&[]);
    closed
        .exec(&closed.admin(), &["mcp", "add", "peer", &url, "--json"])
        .refuses("denied", "--allow-private");
    drop(closed);

    cubby.shell(r#"printf hunter2-hunter2 | "$CUBBY" secret set peer --host 127.0.0.1"#).exits(0);
    assert_has(
        cubby.exec(&["mcp", "add", "peer", &url, "--secret", "peer"]).exits(0).stdout,
        "peer.add_up, peer.whoami",
    );
    assert_eq!(
        cubby.run("peer.add_up", json!({ "numbers": [1, 2] }), &[]).output(),
        json!({ "result": 3 })
    );
    cubby.run("peer.add_up", json!({}), &[]).refuses("invalid_input", "numbers");
    assert_has(cubby.run("peer.whoami", json!({}), &[]).output(), "22 Bearer cubby_secret_");
}

#[test]
fn a_remote_tool_keeps_its_name_and_its_embedded_text() {
    let respond = |Json(request): Json<Value>| async move {
        let tools = ["getFile", "getfile"]
            .map(|name| json!({ "name": name, "inputSchema": { "type": "object" } }));
        let text = json!({ "type": "text", "text": request["params"]["name"] });
        let file =
            json!({ "type": "resource", "resource": { "uri": "file:///a", "text": "Hello" } });
        Json(json!({ "id": request["id"], "result": { "tools": tools, "content": [text, file] } }))
    };
    let url = block_on(async {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/mcp", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, Router::new().fallback(respond)).into_future());
        url
    });
    let cubby = Cubby::new();
    assert_has(cubby.exec(&["mcp", "add", "peer", &url]).exits(2).stderr, "an earlier tool has");
    assert_eq!(cubby.run("peer.getfile", json!({}), &[]).output(), "getFile\nHello");
}

/// The other scenarios are about resources, prompts, tasks, or kinds of content that no tool here has.
#[test]
fn the_conformance_scenarios_for_a_tools_server_pass() {
    let cubby = Cubby::new();
    cubby.write("text.yaml", "{ name: test.simple_text, version: 1.0.0, steps: { a: { set: { a: 1 } } }, result: Some text. }");
    cubby.write(
        "error.yaml",
        "{ name: test.error_handling, version: 1.0.0, steps: { a: { fail: on purpose } } }",
    );
    ["text.yaml", "error.yaml"].iter().for_each(|file| _ = cubby.json(&["deploy", file]));
    let (server, peers) = (cubby.serve(&[]), xtask::peers::node().unwrap());
    let (port, key) = (server.url.rsplit(':').next().unwrap(), cubby.key("local", "runner", &[]));
    let mut proxy =
        Process::spawn(cubby.command("node").arg(peers.join("proxy.js")).args([port, &key]));
    let url = format!("{}/mcp", proxy.word_after("listening on "));
    // It needs Node 22, which is installed beside it on x86 Linux.
    let node = Some(peers.join("node_modules/.bin/node"))
        .filter(|it| it.exists())
        .unwrap_or_else(|| "node".into());
    for scenario in [
        "server-initialize",
        "ping",
        "tools-list",
        "tools-call-simple-text",
        "tools-call-error",
        "http-header-validation",
    ] {
        let mut command = cubby.command(node.to_str().unwrap());
        command.arg(peers.join("node_modules/.bin/conformance")).args([
            "server",
            "--url",
            &url,
            "--scenario",
            scenario,
        ]);
        Process::spawn(&mut command).end().exits(0);
    }
}
