//! The master key: a wrong one, and a new one.

use std::{fs, time::Instant};

use serde_json::json;

use crate::harness::{Cubby, Mock, PROVIDER_KEY, Provider, Turn, eventually, id};

on_both_databases! {
    a_start_without_the_key_leaves_nothing_behind,
    all_that_is_sealed_opens_under_the_new_key_and_nothing_under_the_old,
    a_rotation_that_is_killed_at_any_moment_loses_nothing,
    a_key_from_the_environment_is_changed_for_one_that_is_given,
}

const VALUE: &str = "tr0ub4dor-and-three";

fn store_token(cubby: &Cubby) {
    cubby.shell(&format!(r#"echo {VALUE} | "$CUBBY" secret set token --host 127.0.0.1"#)).exits(0);
}

#[track_caller]
fn assert_token_opens(cubby: &Cubby) {
    let run = cubby.run("probe.wasm#reveal_length", json!({}), &["--allow-reveal", "token"]);
    assert_eq!(run.output(), VALUE.len());
}

fn a_start_without_the_key_leaves_nothing_behind(cubby: &Cubby) {
    cubby.json(&["runs", "list"]);
    let store =
        cubby.database.clone().unwrap_or_else(|| cubby.path("data/cubby.db").display().to_string());
    fs::create_dir(cubby.path("empty")).unwrap();
    for folder in ["empty", "new"] {
        let serve =
            ["serve", "--listen", "127.0.0.1:0", "--data", folder, "--database", &store, "--json"];
        cubby.exec(&serve).refuses("conflict", "master key is not the one");
    }
    assert!(
        cubby.path("empty").read_dir().unwrap().next().is_none() && !cubby.path("new").exists()
    );
}

fn all_that_is_sealed_opens_under_the_new_key_and_nothing_under_the_old(cubby: &Cubby) {
    let (provider, endpoint) = (Provider::of(cubby, "openai"), Mock::new());
    store_token(cubby);
    let flags = ["--allow-private", "127.0.0.1"];
    let mut server = cubby.serve(&flags);
    let person = server.member("local", "ada@acme.test", &["--role", "admin"]);
    let sso =
        json!({ "issuer": "http://127.0.0.1:1", "client_id": "c", "client_secret": "s3cret" });
    person.call("PUT", "/sso", &sso).ok();
    let agent = person
        .post("/agents", json!({ "name": "a", "execution_endpoint": endpoint.url("/woken") }))
        .ok();
    cubby.json(&["admin", "backup", "before.db"]);
    cubby.exec(&["admin", "rotate-key", "--json"]).refuses("conflict", "stop it");
    server.process.kill();

    let old = fs::read_to_string(cubby.path("data/master.key")).unwrap();
    let rotate =
        || Some(cubby.exec(&["admin", "rotate-key", "--json"])).filter(|it| it.code != Some(2));
    let rotated = eventually(rotate).exits(0).json();
    assert_eq!(rotated["values"], 6, "a secret, three models, a provider and an agent");
    assert_eq!(fs::read_to_string(rotated["old_key_file"].as_str().unwrap()).unwrap(), old);
    let with_old = format!(r#"CUBBY_MASTER_KEY={} "$CUBBY" runs list --json"#, old.trim());
    cubby.shell(&with_old).refuses("conflict", "master key is not the one");
    Cubby::on_sqlite().write("data/master.key", old).json(&[
        "admin",
        "restore",
        cubby.path("before.db").to_str().unwrap(),
    ]);

    assert_token_opens(cubby);
    let server = cubby.serve(&flags);
    let admin = server.admin();
    assert_eq!(admin.get("/sso").ok()["client_id"], "c");
    provider.will([Turn::Say("Hello")]);
    admin.post("/models/chat/test", json!({})).ok();
    assert!(provider.header("authorization").unwrap().ends_with(PROVIDER_KEY));
    let session = admin.post("/agent-sessions", json!({ "agent_id": id(&agent) })).ok();
    let asked = json!({ "session_id": id(&session), "key": "k", "schema": {} });
    let request = admin.post("/agent-session-input-requests", asked).ok();
    admin
        .post(
            &format!("/agent-session-input-requests/{}/resolve", id(&request)),
            json!({ "response": 1 }),
        )
        .ok();
    endpoint.wait_for("/woken");
}

fn a_rotation_that_is_killed_at_any_moment_loses_nothing(cubby: &Cubby) {
    store_token(cubby);
    let [key, next] = ["data/master.key", "data/master.key.new"].map(|it| cubby.path(it));
    // Cut off just before the store has the new key, and just after.
    fs::write(&next, "ab".repeat(32)).unwrap();
    assert_token_opens(cubby);
    let (old, started) = (fs::read(&key).unwrap(), Instant::now());
    cubby.json(&["admin", "rotate-key"]);
    let (took, new) = (started.elapsed(), fs::read(&key).unwrap());
    fs::rename(&key, &next).and(fs::write(&key, old)).unwrap();
    assert_token_opens(cubby);
    assert!(fs::read(&key).unwrap() == new && !next.exists());

    for moment in 1..=16 {
        let mut rotation = cubby.spawn(&["admin", "rotate-key"]);
        std::thread::sleep(took * moment / 16);
        rotation.kill();
        assert_token_opens(cubby);
    }
}

fn a_key_from_the_environment_is_changed_for_one_that_is_given(cubby: &Cubby) {
    let [old, new] = ["ab", "cd"].map(|it| it.repeat(32));
    let with =
        |keys: String, command: &str| cubby.shell(&format!(r#"{keys} "$CUBBY" {command} --json"#));
    with(format!("echo {VALUE} | CUBBY_MASTER_KEY={old}"), "secret set token --host 127.0.0.1")
        .exits(0);
    with(format!("CUBBY_MASTER_KEY={old}"), "admin rotate-key")
        .refuses("invalid_input", "CUBBY_NEW_MASTER_KEY");
    // Twice, as someone would who can't tell whether the first went through.
    for _ in 0..2 {
        let ended =
            with(format!("CUBBY_MASTER_KEY={old} CUBBY_NEW_MASTER_KEY={new}"), "admin rotate-key")
                .exits(0);
        assert!(!(ended.stdout + &ended.stderr).contains(&new));
    }
    assert!(!cubby.path("data/master.key").exists());
    assert_token_opens(cubby.write("data/master.key", new));
}
