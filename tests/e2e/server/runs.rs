use serde_json::{Value, json};

use super::{ASK, MIRROR};
use crate::harness::{Cubby, assert_has, eventually, id};

on_both_databases!(an_idempotency_key_makes_one_run, a_restart_picks_up_timers_and_schedules);

fn an_idempotency_key_makes_one_run(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let client = server.admin().with("Idempotency-Key", "once");
    client.deploy(MIRROR);
    let runs = std::thread::scope(|scope| {
        [(); 8]
            .map(|()| scope.spawn(|| client.run("acme.mirror", json!({})).ok()))
            .map(|it| it.join().unwrap())
    });
    assert!(runs.iter().all(|run| *run == runs[0]));
    assert_eq!(client.get("/runs").items().len(), 1);
    client.run("acme.mirror", json!({ "other": 1 })).problem(409, "conflict", "");
}

fn a_restart_picks_up_timers_and_schedules(cubby: &Cubby) {
    let mut server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(MIRROR);
    admin.deploy("{ name: acme.wait, version: 1.0.0, steps: { ask: { gate: { default: late }, timeout: 2s, output: got } } }");
    admin.run("acme.wait", json!({})).ok();
    admin.post("/schedules", json!({ "target": "acme.mirror", "cron": "61 * * * *" })).problem(
        400,
        "invalid_input",
        "schedule",
    );
    let schedule = server
        .exec(&admin, &["schedule", "create", "acme.mirror", "--cron", "* * * * * *", "--json"])
        .exits(0)
        .json();
    server.crash();
    let done = |target: &str| {
        admin
            .get("/runs?status=completed")
            .items()
            .iter()
            .filter(|it| it["target"].as_str().unwrap().starts_with(target))
            .count()
    };
    eventually(|| (done("acme.wait") == 1 && done("acme.mirror") >= 2).then_some(()));
    admin.delete(&format!("/schedules/{}", id(&schedule))).ok();
}

#[test]
fn events_resume_from_the_last_id() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(ASK);
    let run = admin.run("acme.ask", json!({})).ok();
    let path = format!("/runs/{}/events", id(&run));
    let mut seen = admin.get(&format!("{path}?follow=false")).events();
    assert_eq!(seen.pop().unwrap().1["status"], "waiting_for_input");
    let resumed = admin.with("Last-Event-ID", &seen.last().unwrap().0.unwrap().to_string());
    std::thread::scope(|scope| {
        let rest = scope.spawn(|| resumed.get(&path).events());
        admin
            .post(
                &format!("/agent-session-input-requests/{}/resolve", id(&run["input_requests"][0])),
                json!({ "response": "hi" }),
            )
            .ok();
        seen.extend(rest.join().unwrap());
    });
    assert_eq!(seen, admin.get(&path).events());
    assert_eq!(seen.pop().unwrap().1["output"], "hi");
}

#[test]
fn the_commands_work_against_a_server() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    let json = |arguments: &[&str], exit| -> Value {
        server.exec(&admin, &[arguments, &["--json"]].concat()).exits(exit).json()
    };
    cubby.write("ask.yaml", ASK);
    assert_eq!(json(&["validate", "ask.yaml"], 0)["valid"], true);
    let [run, other] = [(); 2].map(|()| json(&["run", "ask.yaml"], 3));
    assert_eq!(json(&["answer", id(&run["input_requests"][0]), r#""yes""#], 0)["output"], "yes");
    assert_eq!(json(&["cancel", id(&other)], 0)["status"], "cancelled");
    assert_eq!(json(&["runs", "show", id(&run)], 0)["trace"]["children"][0]["name"], "ask");
    assert_eq!(json(&["replay", id(&run)], 0)["identical"], true);
    assert_eq!(json(&["replay", id(&run), "--against", "ask.yaml"], 0)["identical"], true);

    let starved =
        json(&["run", "probe.wasm#say", "--input", r#"{"text":"aloud"}"#, "--fuel", "10"], 1);
    json(&["resume", id(&starved), "--fuel", "100000000"], 0);
    assert_has(server.exec(&admin, &["logs", id(&starved)]).exits(0).stdout, "aloud");
    assert_eq!(json(&["runs", "list"], 0)["items"].as_array().unwrap().len(), 3);
    assert_eq!(json(&["usage"], 0)["days"].as_array().unwrap().len(), 1);
    assert_has(server.exec(&admin, &["inspect", "cubby.text"]).exits(0).stdout, "slug");
}
