//! What an operator does with a server.

use serde_json::json;

use super::{ASK, MIRROR};
use crate::harness::{Client, Cubby, Mock, Process, assert_has, eventually, id};

on_both_databases!(
    a_backup_of_a_live_store_restores_into_either_database,
    old_runs_are_removed_and_waiting_ones_kept
);

fn a_backup_of_a_live_store_restores_into_either_database(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(ASK);
    admin.call("PUT", "/secrets/token", &json!({ "value": "hunter2" })).ok();
    admin
        .post(
            "/schedules",
            json!({ "target": "cubby.text#slug", "input": { "text": "a" }, "cron": "* * * * * *" }),
        )
        .ok();
    let run = admin.run("acme.ask", json!({})).ok();
    cubby.json(&["admin", "backup", "copy.db"]);
    cubby.exec(&["admin", "backup", "copy.db", "--json"]).refuses("conflict", "exists");
    cubby.exec(&["admin", "restore", "copy.db", "--json"]).refuses("conflict", "in use");

    let file = cubby.path("copy.db");
    for new in [Cubby::on_sqlite(), Cubby::on_postgres()] {
        let restore = || new.exec(&["admin", "restore", file.to_str().unwrap(), "--json"]);
        restore().refuses("invalid_input", "master key");
        std::fs::copy(cubby.path("data/master.key"), new.path("data/master.key")).unwrap();
        restore().exits(0);
        assert_eq!(new.answer(&run["input_requests"][0], json!("again")).output(), "again");
        assert_eq!(
            new.run("probe.wasm#reveal_length", json!({}), &["--allow-reveal", "token"]).output(),
            7
        );
        let restored = new.serve(&[]);
        assert_eq!(
            Client::new(&restored.url, admin.token.as_deref()).get("/components").items().len(),
            1
        );
    }
}

fn old_runs_are_removed_and_waiting_ones_kept(cubby: &Cubby) {
    let server = cubby.serve(&["--retain", "2s", "--retain-audit", "3s"]);
    let admin = server.admin();
    admin.deploy(ASK);
    admin.deploy(MIRROR);
    let [waiting, ended] = ["acme.ask", "acme.mirror"]
        .map(|target| format!("/runs/{}", id(&admin.run(target, json!({})).ok())));
    eventually(|| (admin.get(&ended).status == 404).then_some(()));
    assert_eq!(admin.get(&waiting).ok()["status"], "waiting_for_input");
    assert_eq!(admin.get("/usage").ok()["days"][0]["runs"], 1);
    eventually(|| admin.get("/audit").items().is_empty().then_some(()));
}

#[test]
fn a_server_that_is_told_to_stop_finishes_its_work() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let mut server = cubby.serve(&["--allow-private", &mock.host]);
    let admin = server.admin();
    server.exec(&admin, &["deploy", "probe.wasm", "--yes"]).exits(0);
    let run = admin.post("/runs", json!({ "target": "test.probe#fetch", "input": { "url": mock.url("/held"), "method": "POST" } })).ok();
    mock.wait_for("/held");
    assert_has(admin.visit("/metrics").text, r#"route="start_run",status="201"} 1"#);
    assert_eq!([admin.visit("/healthz").status, admin.visit("/readyz").status], [200, 200]);
    server.process.signal("TERM");
    eventually(|| std::net::TcpStream::connect(server.url.trim_start_matches("http://")).err());
    mock.release();
    server.process.end().exits(0);
    assert_eq!(cubby.show(id(&run))["status"], "completed");
}

#[test]
fn a_command_whose_server_stops_does_not_report_success() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--role", "api"]);
    let admin = server.admin();
    let run =
        admin.post("/runs", json!({ "target": "cubby.text#slug", "input": { "text": "a" } })).ok();
    std::thread::scope(|scope| {
        let logs = scope.spawn(|| server.exec(&admin, &["logs", "--follow", id(&run)]));
        eventually(|| admin.visit("/metrics").text.contains("follow_run").then_some(()));
        server.process.signal("TERM");
        assert_has(logs.join().unwrap().exits(1).stderr, "ended early");
    });
}

#[test]
fn a_run_that_a_crash_cut_off_goes_on_at_the_next_start() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let mut server = cubby.serve(&["--allow-private", &mock.host]);
    let admin = server.admin();
    server.exec(&admin, &["deploy", "probe.wasm", "--yes"]).exits(0);
    admin
        .post(
            "/runs",
            json!({ "target": "test.probe#fetch", "input": { "url": mock.url("/held") } }),
        )
        .ok();
    mock.wait_for("/held");
    server.crash();
    mock.release();
    eventually(|| admin.get("/runs?status=completed").items().pop());
    assert_eq!(mock.count("/held"), 2);
}

#[test]
fn traces_go_to_an_otlp_collector() {
    let (cubby, collector) = (Cubby::new(), Mock::new());
    let mut command = cubby.command(env!("CARGO_BIN_EXE_cubby"));
    let mut server = Process::spawn(
        command
            .args(["serve", "--listen", "127.0.0.1:0"])
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url("")),
    );
    Client::new(&server.word_after("listening on "), None).get("/agents");
    server.signal("TERM");
    server.end().exits(0);
    assert!(
        collector
            .received()
            .iter()
            .any(|it| it.path == "/v1/traces" && it.body.contains("list_agents"))
    );
}
