use serde_json::{Value, json};

use crate::harness::{Client, Cubby, assert_has};

on_both_databases!(a_key_is_shown_once_overlaps_its_successor_and_stops_when_revoked);

fn a_key_is_shown_once_overlaps_its_successor_and_stops_when_revoked(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let person = server.member("local", "ada@acme.test", &["--role", "developer"]);
    person.post("/keys", json!({ "scope": "admin" })).problem(403, "forbidden", "`admin`");
    let holder = |key: &Value| Client::new(&server.url, key["secret"].as_str());
    let path = |key: &Value| format!("/keys/{}", key["fingerprint"].as_str().unwrap());
    let first = person.post("/keys", json!({ "scope": "runner", "environment": "prod" })).ok();
    assert!(first["secret"].as_str().unwrap().starts_with("ck_prod_"));
    assert_eq!(holder(&first).get("/me").ok()["environment"], "prod");
    let listed = person.get("/keys").items().remove(0);
    assert!(listed["last_used_at"].is_string() && listed.get("secret").is_none());

    let second = person.post(&format!("{}/rotate", path(&first)), json!({})).ok();
    for key in [&first, &second] {
        assert_eq!(holder(key).get("/me").ok()["role"], "runner");
    }
    let overlap =
        cubby.sql("SELECT revoked_at - last_used_at FROM api_keys WHERE revoked_at IS NOT NULL")[0];
    assert_eq!(overlap / 3_600_000_000, 24);
    cubby.sql("UPDATE api_keys SET revoked_at = 1 WHERE revoked_at IS NOT NULL");
    holder(&first).get("/me").problem(401, "key_revoked", "revoked");
    person.delete(&path(&second)).ok();
    holder(&second).get("/me").problem(401, "key_revoked", "revoked");

    let log = server.admin().get("/audit").items();
    let by_her = log
        .iter()
        .filter(|it| it["actor"] == "member:ada@acme.test")
        .map(|it| json!([it["action"], it["error"]]));
    let expected = json!([
        ["revoke_key", null],
        ["rotate_key", null],
        ["create_key", null],
        ["create_key", "forbidden"]
    ]);
    assert_eq!(by_her.take(4).collect::<Value>(), expected);
}

#[test]
fn an_upload_with_a_live_key_in_it_is_refused() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let (admin, leaked) = (server.admin(), cubby.json(&["key", "create", "--scope", "runner"]));
    let flow = format!(
        "{{ name: acme.leak, version: 1.0.0, steps: {{ a: {{ set: {{ key: {} }} }} }} }}",
        leaked["secret"]
    );
    let fingerprint = leaked["fingerprint"].as_str().unwrap();
    admin.upload("/components", "application/yaml", flow.clone()).problem(
        400,
        "invalid_component",
        fingerprint,
    );
    server.exec(&admin, &["key", "revoke", fingerprint]).exits(0);
    admin.deploy(&flow);
    server
        .exec(&admin, &["key", "create", "--scope", "runner", "--json"])
        .refuses("forbidden", "cubby login");
    assert_has(
        server.exec(&admin, &["runs", "list", "--env", "prod"]).exits(2).stderr,
        "not a key of the environment",
    );
}

#[test]
fn nobody_keeps_a_key_that_is_above_their_role() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let person = server.member("local", "ada@acme.test", &["--role", "developer"]);
    let keys = ["developer", "runner"].map(|scope| {
        Client::new(
            &server.url,
            person.post("/keys", json!({ "scope": scope })).ok()["secret"].as_str(),
        )
    });
    let statuses = || keys.each_ref().map(|key| key.get("/me").status);
    cubby.json(&["member", "update", "ada@acme.test", "--role", "runner"]);
    assert_eq!(statuses(), [401, 200]);
    cubby.json(&["member", "remove", "ada@acme.test"]);
    assert_eq!(statuses(), [401, 401]);
}

#[test]
fn a_removed_admins_invitations_end_with_them() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let [ada, eve] = ["ada", "eve"]
        .map(|name| server.member("local", &format!("{name}@acme.test"), &["--role", "admin"]));
    let invited = eve.post("/members", json!({ "email": "new@acme.test", "role": "admin" })).ok();
    cubby.json(&["member", "remove", "eve@acme.test"]);
    let token = invited["invitation_url"].as_str().unwrap().rsplit('=').next().unwrap();
    assert_has(
        server
            .stranger()
            .submit("/join", &[("token", token), ("password", "long enough now")])
            .text,
        "no longer works",
    );
    ["a", "b"].iter().for_each(|name| _ = ada.post("/workspaces", json!({ "name": name })).ok());
    let first = ada.get("/workspaces?$limit=2").ok();
    assert_eq!(
        ada.get(&format!("/workspaces?$limit=2&$trail={}", first["trail"].as_str().unwrap()))
            .items()[0]["name"],
        "default"
    );
}

#[test]
fn a_dev_key_cannot_change_the_models_that_prod_uses() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    cubby.json(&["agent", "create", "live", "--goal", "Help.", "--env", "prod"]);
    let put = |env| {
        server
            .client("local", "admin", &["--env", env])
            .call("PUT", "/models/m", &json!({ "type": "chat", "provider": "openai" }))
            .status
    };
    assert_eq!([put("dev"), put("prod")], [403, 200]);
    server
        .admin()
        .post("/runs", json!({ "target": "cubby.json", "input": vec![0; 1_000_001] }))
        .problem(413, "limit_exceeded", "values");
}
