//! Getting onto the database, and losing it.

use serde_json::json;

use super::{ASK_THEN_POST, admin, ended, fetch, host, resolve_path};
use crate::harness::{Cubby, Mock, Postgres, eventually};

#[test]
fn hosts_that_start_together_migrate_once() {
    let cubby = Cubby::on_postgres();
    let hosts = [(); 4].map(|()| cubby.spawn(&["serve", "--listen", "127.0.0.1:0"]));
    let _listening = hosts.map(|mut host| (host.word_after("listening on "), host));
    assert_eq!(cubby.sql("SELECT version FROM cubby_format"), [2]);
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM cubby_queue._private_workers"), [4]);
}

#[test]
fn an_outage_gives_503s_and_loses_no_effect_that_ends_meanwhile() {
    let (postgres, mock) = (Postgres::new(), Mock::new());
    let cubby = Cubby::on(postgres.new_database());
    let (server, _other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&server);
    let run = fetch(&admin, "POST", mock.url("/held"));
    mock.wait_for("/held");

    postgres.order("stop");
    mock.release();
    assert!(admin.get("/runs").problem(503, "unavailable", "").headers.contains_key("retry-after"));
    admin.run("test.probe#echo", json!({ "value": 1 })).problem(503, "unavailable", "");
    assert_eq!([admin.visit("/healthz").status, admin.visit("/readyz").status], [200, 503]);

    postgres.order("start");
    eventually(|| (admin.visit("/readyz").status == 200).then_some(()));
    assert_eq!(
        (ended(&admin, &run)["status"].take(), mock.count("/held")),
        ("completed".into(), 1)
    );
    assert_eq!(admin.run("test.probe#echo", json!({ "value": 1 })).ok()["output"], 1);
}

#[test]
fn the_databases_certificate_is_checked() {
    let postgres = Postgres::new();
    let url = postgres.new_database();
    let [_, folder, _] = ["stop", "require_tls", "start"].map(|order| postgres.order(order));
    let (cubby, root) = (Cubby::on_sqlite(), folder.join("server.crt"));
    let list = |options: &str| {
        cubby.exec(&["runs", "list", "--json", "--database", &format!("{url}?{options}")])
    };
    list("sslmode=disable").fails("unavailable", "no encryption");
    list("sslmode=verify-full").fails("unavailable", "certificate");
    list(&format!("sslmode=verify-full&sslrootcert={}", root.display())).exits(0);
}

#[test]
fn an_sqlite_store_moves_over_with_its_waiting_runs() {
    let (old, new, mock) = (Cubby::on_sqlite(), Cubby::on_postgres(), Mock::new());
    let migrate =
        || old.exec(&["admin", "migrate", "--json", "--to", new.database.as_ref().unwrap()]);
    migrate().refuses("not_found", "no store");
    let mut server = host(&old, &mock, "all");
    let admin = admin(&server);
    admin.deploy(
        &ASK_THEN_POST
            .replace("acme.approve", "acme.nap")
            .replace("gate: {}, output: said", "sleep: 5s")
            .replace("${state.said}", "rested"),
    );
    let waiting = admin.run("acme.approve", json!({ "url": mock.url("/answered") })).ok();
    let cut_off = fetch(&admin, "GET", mock.url("/held"));
    mock.wait_for("/held");
    migrate().refuses("conflict", "stop it");
    let sleeping = admin
        .post("/runs", json!({ "target": "acme.nap", "input": { "url": mock.url("/woken") } }))
        .ok();
    server.process.kill();

    migrate().exits(0);
    old.exec(&["runs", "list", "--json"]).refuses("conflict", "moved to PostgreSQL");
    std::fs::copy(old.path("data/master.key"), new.path("data/master.key")).unwrap();
    let server = host(&new, &mock, "all");
    let admin = admin.at(&server.url);
    mock.release();
    admin.post(&resolve_path(&waiting), json!({ "response": "yes" })).ok();
    assert_eq!(ended(&admin, &waiting)["output"], "yes");
    assert_eq!(ended(&admin, &sleeping)["output"], "rested");
    assert_eq!(ended(&admin, &cut_off)["status"], "completed");
}
