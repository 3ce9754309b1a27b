//! The calls that OpenSink's client makes, with the fields that its types name.

use serde_json::{Value, json};

use super::ASK;
use crate::harness::{Client, Cubby, id};

on_both_databases! {
    each_kind_of_thing_is_made_listed_read_changed_and_removed,
    what_a_run_here_needs_is_neither_changed_nor_removed,
}

/// Makes a thing, which must have all the `fields`. Returns it with its path.
#[track_caller]
fn make(client: &Client, kind: &str, new: Value, fields: &str) -> (Value, String) {
    let made = client.post(kind, new).ok();
    let path = format!("{kind}/{}", id(&made));
    for seen in
        [&made, &client.get(&path).ok(), &client.get(&format!("{kind}?$limit=1")).items()[0]]
    {
        assert_eq!(seen["id"], made["id"]);
        fields.split(' ').for_each(|field| assert!(!seen[field].is_null(), "no {field} in {seen}"));
    }
    (made, path)
}

fn each_kind_of_thing_is_made_listed_read_changed_and_removed(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let client = &server.admin();
    let times = "created_at updated_at";
    let (agent, agent_path) =
        make(client, "/agents", json!({ "name": "trader" }), &format!("workspace_id name {times}"));
    let fields =
        format!("agent_id variant version variant_version schema_version schema value {times}");
    let new =
        json!({ "agent_id": id(&agent), "schema_version": 3, "schema": { "type": "object" } });
    let (first, first_path) = make(client, "/agent-configurations", new, &fields);
    let second =
        client.patch(&first_path, json!({ "agent_id": id(&agent), "value": { "a": 1 } })).ok();
    assert_eq!(
        json!([second["version"], second["schema_version"], first["value"]]),
        json!([2, 3, {}])
    );
    assert_eq!(client.get(&agent_path).ok()["config_id"], second["id"]);
    let variant = client.get("/agent-configurations/variants").items().remove(0);
    fields.split(' ').chain(["id"]).for_each(|field| assert_eq!(variant[field], second[field]));
    client.delete(&format!("/agent-configurations/{}", id(&second))).ok();
    assert_eq!(client.get(&agent_path).ok()["config_id"], first["id"]);
    assert_eq!(client.patch(&first_path, json!({})).ok()["version"], 3);

    let new = json!({ "agent_id": id(&agent), "status": "running" });
    let (session, session_path) = make(
        client,
        "/agent-sessions",
        new,
        &format!("workspace_id status state metadata {times}"),
    );
    let new = json!({ "session_id": id(&session), "agent_id": id(&agent), "type": "message", "source": "agent", "message": "a" });
    let (_, activity_path) = make(
        client,
        "/agent-session-activities",
        new,
        &format!("workspace_id type source {times}"),
    );
    let new = json!({ "session_id": id(&session), "agent_id": id(&agent), "key": "k", "title": "t", "message": "a", "schema": {} });
    let (_, request_path) = make(
        client,
        "/agent-session-input-requests",
        new,
        "workspace_id key title schema status created_at",
    );
    for path in [&activity_path, &request_path] {
        client.patch(path, json!({ "session_id": id(&session), "message": "b" })).ok();
        assert_eq!(client.get(path).ok()["message"], "b");
        client.patch(path, json!({ "session_id": id(&agent) })).problem(
            400,
            "invalid_input",
            "can't be changed",
        );
    }
    for (path, change) in [
        (&agent_path, json!({ "description": "d" })),
        (&session_path, json!({ "state": { "a": 1 } })),
    ] {
        let changed = client.patch(path, change).ok();
        assert!(changed["updated_at"].as_str() > changed["created_at"].as_str());
    }
    for path in [&activity_path, &request_path, &session_path, &first_path, &agent_path] {
        assert_eq!([client.delete(path).status, client.get(path).status], [204, 404], "{path}");
    }
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM activities"), [0]);
}

fn what_a_run_here_needs_is_neither_changed_nor_removed(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let client = server.admin();
    client.deploy(ASK);
    let agent = client
        .post("/agents", json!({ "name": "asker", "workflow": "acme.ask", "config": {} }))
        .ok();
    let pinned = format!("/agent-configurations/{}", agent["config_id"].as_str().unwrap());
    client.delete(&pinned).problem(409, "conflict", "new runs get this configuration");
    let run = client.run("agent:asker", json!({})).ok();
    client.patch(&pinned, json!({})).ok();
    client.delete(&pinned).problem(409, "conflict", "unfinished run");
    let (session, request) = (
        format!("/agent-sessions/{}", id(&run)),
        format!("/agent-session-input-requests/{}", id(&run["input_requests"][0])),
    );
    client.delete(&session).problem(409, "conflict", "has not ended");
    client.delete(&request).problem(409, "conflict", "a run here");
    client.patch(&request, json!({ "title": "t" })).problem(409, "conflict", "a run here");
    client.post(&format!("/runs/{}/cancel", id(&run)), json!({})).ok();
    assert_eq!([client.delete(&pinned).status, client.delete(&session).status], [204; 2]);
}
