//! Every route, as the server's own description lists them, so that no new one escapes.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::ASK;
use crate::harness::{Client, Cubby, Process, id};

on_both_databases!(no_route_reaches_what_is_anothers);

const NOBODY: &str = "00000000-0000-7000-8000-000000000000";

/// Each route's method, path and description.
fn routes(client: &Client) -> Vec<(String, String, Value)> {
    let paths = client.visit("/openapi.json").ok()["paths"].take();
    let operations = paths.as_object().unwrap().iter().flat_map(|(path, methods)| {
        methods
            .as_object()
            .unwrap()
            .iter()
            .map(|(method, it)| (method.clone(), path.replace("/api/v1", ""), it.clone()))
    });
    let mut all: Vec<_> = operations.collect();
    all.sort_by_key(|(method, path, _)| {
        // A session takes its activities with it.
        let takes_others = path.starts_with("/agent-sessions/");
        (method == "delete", takes_others, std::cmp::Reverse(path.clone()))
    });
    assert!(all.len() > 60);
    all
}

#[test]
fn each_route_takes_only_its_scopes() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let keys = ["read-only", "runner", "developer", "admin"]
        .map(|scope| (scope, server.client("acme", scope, &[])));
    let unknown = Client::new(&server.url, Some(&format!("ck_dev_{}", "0".repeat(48))));
    for (method, path, route) in routes(&server.stranger()) {
        let url = path.replace("{id}", NOBODY).replace(['{', '}'], "");
        let status = |client: &Client| client.call(&method, &url, &json!({})).status;
        let is_open = path == "/agents/{id}/tokens";
        assert_eq!(
            [status(&server.stranger()), status(&unknown)],
            [if is_open { 404 } else { 401 }; 2],
            "{method} {path}"
        );
        let allowed: Vec<_> =
            keys.iter().filter(|(_, key)| status(key) != 403).map(|(scope, _)| *scope).collect();
        assert_eq!(json!(allowed), route["x-key-scopes"], "{method} {path}");

        let writes = method != "get" && !is_open;
        let is_about_runs = path.starts_with("/runs") || path.starts_with("/agent-session");
        assert!(!(writes && allowed.contains(&"read-only")), "a read-only key can {method} {path}");
        assert!(
            !(writes && allowed.contains(&"runner")) || is_about_runs,
            "a runner can {method} {path}"
        );
        let makes_credentials = writes
            && method != "delete"
            && ["/keys", "/members", "/sso"].iter().any(|it| path.starts_with(it));
        assert!(!makes_credentials || allowed.is_empty(), "a key can {method} {path}");
    }
}

/// One of everything, by the start of the paths that name it.
fn furnish(owner: &Client) -> BTreeMap<&'static str, String> {
    owner.deploy(ASK);
    owner.call("PUT", "/secrets/owned-secret", &json!({ "value": "hunter2 hunter2" })).ok();

    owner
        .call(
            "PUT",
            "/models/owned-model",
            &json!({ "type": "chat", "provider": "openai", "base_url": "http://127.0.0.1:1/v1" }),
        )
        .ok();
    owner.post("/knowledge-bases", json!({ "name": "owned-base" })).ok();
    owner
        .upload("/knowledge-bases/owned-base/documents?source=a.md", "text/markdown", "Hello")
        .ok();
    let made = |path: &str, body: Value| id(&owner.post(path, body).ok()).to_owned();
    let (run, agent) =
        (owner.run("acme.ask", json!({})).ok(), made("/agents", json!({ "name": "owned" })));
    let session = made("/agent-sessions", json!({ "agent_id": agent }));
    let activity =
        made("/agent-session-activities", json!({ "session_id": session, "type": "note" }));
    BTreeMap::from([
        ("/runs/{id}", id(&run).to_owned()),
        ("/agent-session-input-requests/{id}", id(&run["input_requests"][0]).to_owned()),
        ("/agent-sessions/{id}", session),
        ("/agent-session-activities/{id}", activity),
        (
            "/agent-configurations/{id}",
            made(
                "/agent-configurations",
                json!({ "agent_id": agent, "schema": { "type": "object" }, "value": {} }),
            ),
        ),
        ("/agent-configurations/agent/{id}", agent.clone()),
        ("/agents/{id}", agent),
        (
            "/schedules/{id}",
            made("/schedules", json!({ "target": "acme.ask", "cron": "0 0 1 1 *" })),
        ),
        ("/members/{id}", made("/members", json!({ "email": "owned@acme.test", "role": "user" }))),
        (
            "/keys/{fingerprint}",
            owner.post("/keys", json!({ "scope": "runner" })).ok()["fingerprint"]
                .as_str()
                .unwrap()
                .to_owned(),
        ),
        ("/models/{model}", "owned-model".into()),
        ("/knowledge-bases/{name}", "owned-base".into()),
        ("/secrets/{name}", "owned-secret".into()),
        ("/components/{name}/{version}", "acme.ask/1.0.0".into()),
    ])
}

fn no_route_reaches_what_is_anothers(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    cubby.json(&["admin", "tenant", "create", "rival"]);
    let owner = server.member("local", "owner@acme.test", &["--role", "admin"]);
    owner.post("/workspaces", json!({ "name": "other" })).ok();
    let things = furnish(&owner);
    let (agent, session) = (&things["/agents/{id}"], &things["/agent-sessions/{id}"]);
    let outsiders = [
        ("tenant", server.client("rival", "admin", &[])),
        ("tenant", server.member("rival", "owner@acme.test", &["--role", "admin"])),
        ("workspace", server.client("local", "admin", &["--workspace", "other"])),
        (
            "environment",
            server.client("local", "admin", &["--env", "prod"]).with("Cubby-Environment", "dev"),
        ),
    ];
    outsiders[2].1.with("Cubby-Workspace", "default").get("/runs").problem(
        403,
        "forbidden",
        "only for the workspace",
    );

    for (method, path, route) in routes(&owner) {
        let thing = things.iter().find(|(start, _)| path.starts_with(**start));
        assert_eq!(thing.is_some(), path.contains('{'), "`furnish` makes nothing for {path}");
        let url = thing.map_or(path.clone(), |(start, name)| {
            path.replace(&start[start.find('{').unwrap()..], name)
        });
        let (query, body) = match route["operationId"].as_str().unwrap() {
            "diff_configurations" => {
                (format!("?from={}", things["/agent-configurations/{id}"]), Value::Null)
            }
            "find_variants" => (format!("?agent_id={agent}"), Value::Null),
            "follow_run" => ("?follow=false".into(), Value::Null),
            "search_knowledge_base" => ("?query=hello".into(), Value::Null),
            "add_document" | "delete_document" => ("?source=a.md".into(), json!({})),
            "inspect" => ("?target=acme.ask".into(), Value::Null),
            "resolve_input_request" => (String::new(), json!({ "response": "yes" })),
            "start_run" | "validate" => (String::new(), json!({ "target": "acme.ask" })),
            "create_schedule" => {
                (String::new(), json!({ "target": "acme.ask", "cron": "0 0 1 1 *" }))
            }
            "create_session" => (String::new(), json!({ "agent_id": agent })),
            "save_configuration" => (String::new(), json!({ "agent_id": agent, "value": {} })),
            "create_activity" => (String::new(), json!({ "session_id": session, "type": "note" })),
            "create_input_request" => {
                (String::new(), json!({ "session_id": session, "key": "k", "schema": {} }))
            }
            // These make a thing of that name among the caller's own, and read nothing.
            _ if method == "put" => continue,
            _ => (String::new(), if method == "get" { Value::Null } else { json!({}) }),
        };
        let names_a_thing = thing.is_some()
            || !query.is_empty()
            || body.as_object().is_some_and(|it| !it.is_empty());
        for (of_another, outsider) in &outsiders {
            // Members and models are the whole tenant's.
            if (path.starts_with("/members") && *of_another == "environment")
                || (path.starts_with("/models") && *of_another != "tenant")
            {
                continue;
            }
            let reply = outsider.call(&method, &format!("{url}{query}"), &body);
            let about = format!("{method} {path} from another {of_another}: {}", reply.text);
            let is_barred = outsider.token.is_some()
                && (route["x-key-scopes"] == json!([]) || path.starts_with("/members"));
            if names_a_thing {
                assert!(reply.status == 404 || (is_barred && reply.status == 403), "{about}");
            } else if path == "/audit" {
                // What they tried is in their own log.
                assert!(!reply.text.contains("set_secret"), "{about}");
            } else {
                assert!(
                    reply.status < 500
                        && !things
                            .values()
                            .any(|it| reply.text.contains(it.trim_end_matches("/1.0.0"))),
                    "{about}"
                );
            }
        }
        if names_a_thing
            && !path.ends_with("/tokens")
            && !(method == "delete" && path.starts_with("/agents"))
        {
            let reply = owner.call(&method, &format!("{url}{query}"), &body);
            assert!(
                ![401, 403, 404, 500].contains(&reply.status),
                "{method} {path} from its owner: {}",
                reply.text
            );
        }
    }
}

#[test]
fn schemathesis_finds_no_server_error_and_no_reply_outside_the_description() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    furnish(&server.member("local", "owner@acme.test", &["--role", "admin"]));
    let program = xtask::peers::python().unwrap().join("schemathesis");
    let mut command = cubby.command(program.to_str().unwrap());
    command.args([
        "run",
        &format!("{}/openapi.json", server.url),
        "--header",
        &format!("Authorization: Bearer {}", server.admin().token.unwrap()),
    ]);
    command.args(["--checks", "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"]);
    command.args([
        "--phases",
        "examples,fuzzing",
        "--max-examples",
        "10",
        "--seed",
        "1",
        "--generation-database",
        "none",
        "--suppress-health-check",
        "all",
    ]);
    // These would lock the key out, call an address that it has made up, and stay open for good.
    command.args([
        "--exclude-operation-id",
        "revoke_key",
        "--exclude-operation-id",
        "set_model",
        "--exclude-operation-id",
        "test_model",
        "--exclude-operation-id",
        "follow_run",
    ]);
    Process::spawn(&mut command).end().exits(0);
}
