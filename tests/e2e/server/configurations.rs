use serde_json::{Value, json};

use super::MIRROR;
use crate::harness::{Cubby, assert_has, id};

on_both_databases!(versions_are_counted_right_under_concurrent_writes, a_split_sticks_to_a_thread);

fn mirror(cubby: &Cubby) -> Value {
    cubby.write("mirror.yaml", MIRROR).json(&["deploy", "mirror.yaml"]);
    cubby.json(&["agent", "create", "bot", "--workflow", "acme.mirror"])
}

fn versions_are_counted_right_under_concurrent_writes(cubby: &Cubby) {
    let (agent, servers) = (mirror(cubby), [cubby.serve(&[]), cubby.serve(&[])]);
    let clients = servers.each_ref().map(|server| server.admin());
    std::thread::scope(|scope| {
        for level in 0..24 {
            let new = json!({ "agent_id": id(&agent), "variant": (["a", "b", "c"][level % 3]), "value": { "level": level } });
            let client = &clients[level % 2];
            scope.spawn(move || client.post("/agent-configurations", new).ok());
        }
    });
    let numbers = |query: &str, field: &str| -> Vec<_> {
        clients[0]
            .get(&format!("/agent-configurations?{query}"))
            .items()
            .iter()
            .rev()
            .map(|it| it[field].as_u64().unwrap())
            .collect()
    };
    assert_eq!(numbers("", "version"), Vec::from_iter(1..=24));
    for variant in ["a", "b", "c"] {
        assert_eq!(
            numbers(&format!("variant={variant}"), "variant_version"),
            Vec::from_iter(1..=8)
        );
    }
    assert_eq!(
        clients[1].get(&format!("/agent-configurations/agent/{}", id(&agent))).ok()["version"],
        24
    );
}

#[test]
fn a_configuration_is_checked_saved_compared_and_restored() {
    let cubby = Cubby::new();
    mirror(&cubby);
    let tone = || cubby.run("agent:bot", json!({ "message": "hi" }), &[]).output()["tone"].take();
    cubby
        .exec(&["config", "set", "bot", r#"{"level":101}"#, "--json"])
        .refuses("invalid_config", "level");
    cubby.json(&["config", "set", "bot", r#"{"tone":"warm"}"#]);
    cubby.json(&["config", "set", "bot", r#"{"tone":"cold"}"#]);
    assert_eq!(tone(), "cold");
    assert_eq!(
        cubby.json(&["config", "diff", "bot", "1", "2"])["items"],
        json!([{ "path": "/tone", "before": "warm", "after": "cold" }])
    );
    assert_eq!(
        (cubby.json(&["config", "restore", "bot", "1"])["version"].take(), tone()),
        (json!(3), json!("warm"))
    );
    cubby.json(&["config", "set", "bot", r#"{"tone":"terse"}"#, "--variant", "trial"]);
    assert_eq!(tone(), "terse");
    cubby.json(&["config", "use", "bot", "default"]);
    assert_eq!(tone(), "warm");
    cubby.json(&["config", "set", "bot", r#"{"tone":"loud"}"#, "--variant", "later", "--inactive"]);
    assert_eq!(tone(), "warm");
    cubby
        .exec(&["config", "use", "bot", "none", "--json"])
        .refuses("invalid_input", "has no configuration");
    assert_has(cubby.exec(&["config", "history", "bot"]).exits(0).stdout, "4        trial    1");

    let stricter = MIRROR.replace("1.0.0", "2.0.0").replace("default: plain", "enum: [plain]");
    cubby.write("mirror.yaml", stricter).json(&["deploy", "mirror.yaml"]);
    cubby
        .exec(&["agent", "update", "bot", "--workflow", "acme.mirror@2.0.0", "--json"])
        .refuses("invalid_config", "does not fit");
    assert_eq!(tone(), "warm");
    cubby.json(&[
        "agent",
        "update",
        "bot",
        "--workflow",
        "acme.mirror@2.0.0",
        "--config",
        r#"{"tone":"plain"}"#,
    ]);
    assert_eq!(tone(), "plain");
}

fn a_split_sticks_to_a_thread(cubby: &Cubby) {
    mirror(cubby);
    for tone in ["a", "b"] {
        cubby.json(&[
            "config",
            "set",
            "bot",
            &json!({ "tone": tone }).to_string(),
            "--variant",
            tone,
        ]);
    }
    let server = cubby.serve(&[]);
    let admin = server.admin();
    let tones = |weights: [&str; 2]| -> Vec<Value> {
        cubby.json(&["config", "use", "bot", weights[0], weights[1]]);
        let message = |thread: u32| json!({ "target": "agent:bot", "input": { "message": "hi" }, "thread_id": thread.to_string(), "wait": true });
        (0..40)
            .map(|thread| admin.post("/runs", message(thread)).ok()["output"]["tone"].take())
            .collect()
    };
    let first = tones(["a=1", "b=1"]);
    assert!(first.contains(&"a".into()) && first.contains(&"b".into()));
    assert_eq!(tones(["a=99", "b=1"]), first);
    assert_eq!(tones(["a=0", "b=1"]), vec![json!("b"); 40]);
}
