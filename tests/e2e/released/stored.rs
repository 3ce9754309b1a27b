//! What `tests/released/record` has kept of each release. Those files never change.

use std::{fs, io::Read};

use serde_json::json;

use crate::{
    harness::{Cubby, Mock, id},
    languages::conformance::{deploy, nodes, tools},
};

pub(super) const RELEASES: [&str; 1] = ["1"];

fn unpack(cubby: &Cubby, release: &str, file: &str, to: &str) {
    let packed = fs::read(super::folder().join(format!("{release}/{file}.gz"))).unwrap();
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(packed.as_slice()).read_to_end(&mut bytes).unwrap();
    cubby.write(to, bytes);
}

#[test]
fn released_guests_still_run() {
    for (release, guest) in RELEASES.iter().flat_map(|it| [(it, "rust.wasm"), (it, "c.wasm")]) {
        let (cubby, mock) = (Cubby::new(), Mock::new());
        unpack(&cubby, release, guest, guest);
        deploy(&cubby, &mock, guest);
        tools(&cubby, &mock);
        if guest == "rust.wasm" {
            nodes(&cubby, &mock, "test.kit");
        }
    }
}

#[test]
fn an_exported_run_still_replays() {
    for release in RELEASES {
        let cubby = Cubby::new();
        unpack(&cubby, release, "run.cubby.json", "run.cubby.json");
        let replay = cubby.exec(&["replay", "run.cubby.json", "--json"]).json();
        assert_eq!(replay["output"], 1);
    }
}

fn opens_whole_and_its_waiting_run_finishes(cubby: &Cubby) {
    cubby.write("data/master.key", "0".repeat(64));
    let list = |arguments: &[&str]| cubby.json(arguments)["items"].as_array().unwrap().clone();
    for (kind, count) in
        [("runs", 3), ("component", 2), ("agent", 1), ("schedule", 1), ("model", 1)]
    {
        assert_eq!(list(&[kind, "list"]).len(), count, "{kind}");
    }
    assert_eq!(list(&["member", "list"])[0]["email"], "ada@example.com");
    assert_eq!(list(&["key", "list"])[0]["scope"], "runner");

    let waiting = &list(&["runs", "list", "--status", "waiting_for_input"])[0];
    let state = cubby.answer(&waiting["input_requests"][0], json!({ "ok": true })).output();
    assert_eq!((&state["slugs"], &state["sources"]), (&json!(["a-b", "c-d"]), &json!(["cats.md"])));
    assert_eq!(cubby.show(id(waiting))["status"], "completed");

    assert_eq!(cubby.run("test.kit#count", json!({ "key": "n" }), &[]).output(), 2);
    let said = cubby.run("agent:diary", json!({ "message": "more" }), &["--thread", "t"]).output();
    assert_eq!(said, json!(["long ".repeat(2_000) + "!", "more!"]));
    let revealed = cubby.run("probe.wasm#reveal_length", json!({}), &["--allow-reveal", "token"]);
    assert_eq!(revealed.output(), "hunter2-hunter2".len());
}

#[test]
fn a_released_sqlite_store_opens() {
    for release in RELEASES {
        let cubby = Cubby::on_sqlite();
        unpack(&cubby, release, "cubby.db", "data/cubby.db");
        opens_whole_and_its_waiting_run_finishes(&cubby);
    }
}

#[test]
fn a_released_postgres_store_opens() {
    for release in RELEASES {
        let cubby = Cubby::on_postgres();
        unpack(&cubby, release, "postgres.sql", "postgres.sql");
        cubby.shell(r#"psql --set ON_ERROR_STOP=1 --file postgres.sql "$CUBBY_DATABASE""#).exits(0);
        opens_whole_and_its_waiting_run_finishes(&cubby);
    }
}
