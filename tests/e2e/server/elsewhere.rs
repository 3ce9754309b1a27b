//! Agents that run elsewhere.

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signature, VerifyingKey};
use serde_json::{Value, json};

use crate::harness::{Cubby, Mock, eventually, id};

on_both_databases!(the_endpoint_gets_a_signed_call_that_is_retried_across_a_restart);

fn the_endpoint_gets_a_signed_call_that_is_retried_across_a_restart(cubby: &Cubby) {
    let mock = Mock::new();
    let mut server = cubby.serve(&["--allow-private", &mock.host]);
    let admin = server.admin();
    let agent = admin
        .post("/agents", json!({ "name": "trader", "execution_endpoint": mock.url("/down") }))
        .ok();
    let session =
        admin.post("/agent-sessions", json!({ "agent_id": id(&agent), "state": { "at": 1 } })).ok();
    let (path, schema) = (
        format!("/agent-sessions/{}", id(&session)),
        json!({ "type": "object", "required": ["approved"] }),
    );
    let question = json!({ "session_id": id(&session), "agent_id": id(&agent), "key": "approve", "title": "Go?", "schema": schema });
    let request = admin.post("/agent-session-input-requests", question).ok();
    assert_eq!(admin.get(&path).ok()["status"], "waiting_for_input");

    let resolve = |response: Value| {
        admin.post(
            &format!("/agent-session-input-requests/{}/resolve", id(&request)),
            json!({ "response": response }),
        )
    };
    resolve(json!({})).problem(400, "invalid_input", "approved");
    assert_eq!(resolve(json!({ "approved": true })).ok()["status"], "resolved");
    resolve(json!({ "approved": false })).problem(409, "conflict", "");
    assert_eq!(admin.get(&path).ok()["status"], "processing_input");
    let kinds = || -> Vec<_> {
        admin
            .get(&format!("/agent-session-activities?session_id={}", id(&session)))
            .items()
            .iter()
            .map(|it| it["type"].clone())
            .collect()
    };
    eventually(|| kinds().contains(&"execution_endpoint_failed".into()).then_some(()));
    assert!(kinds().contains(&"input_request_resolved".into()));
    server.crash();
    mock.release();
    eventually(|| (cubby.sql("SELECT COUNT(*) FROM deliveries") == [0]).then_some(()));

    let call = mock.received().pop().unwrap();
    let (header, body) =
        (|name: &str| call.headers[name].to_str().unwrap(), call.body.parse::<Value>().unwrap());
    assert_eq!((&body["session_id"], &body["request_id"]), (&session["id"], &request["id"]));
    let key = bs58::decode(agent["did"].as_str().unwrap().trim_start_matches("did:key:z"))
        .into_vec()
        .unwrap();
    let signature =
        Signature::from_slice(&BASE64_STANDARD.decode(&header("webhook-signature")[4..]).unwrap())
            .unwrap();
    let signed = format!("{}.{}.{}", header("webhook-id"), header("webhook-timestamp"), call.body);
    VerifyingKey::try_from(&key[2..])
        .unwrap()
        .verify_strict(signed.as_bytes(), &signature)
        .unwrap();

    let done = admin.patch(&path, json!({ "status": "completed" })).ok();
    assert!(done["state"] == session["state"] && done["ended_at"].is_string());
}

#[test]
fn its_configuration_brings_its_own_schema() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    let agent = admin.post("/agents", json!({ "name": "analyst" })).ok();
    let schema = json!({ "type": "object", "properties": { "heat": { "type": "number" } } });
    admin
        .post(
            "/agent-configurations",
            json!({ "agent_id": id(&agent), "schema": schema, "value": { "heat": 0.5 } }),
        )
        .ok();
    admin
        .post(
            "/agent-configurations",
            json!({ "agent_id": id(&agent), "value": { "heat": "high" } }),
        )
        .problem(400, "invalid_config", "heat");
    let active = admin.get(&format!("/agent-configurations/agent/{}", id(&agent))).ok();
    assert_eq!(
        json!([active["variant"], active["version"], active["schema"], active["value"]]),
        json!(["default", 1, schema, { "heat": 0.5 }])
    );
    admin.run("agent:analyst", json!({})).problem(409, "conflict", "runs elsewhere");
}
