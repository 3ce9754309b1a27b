//! One tenant runs every misbehaving guest of the tables here, while another's calls all succeed.

mod case;
mod promises;

use std::{
    fs,
    os::unix::fs::symlink,
    path::PathBuf,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use cubby_text::{Document, Syntax};
use cubby_types::limits;
use serde_json::json;

use self::case::{Case, wat};
use crate::harness::{Client, Cubby, Mock, assert_has};

const TABLES: [(&str, &str); 5] = [
    ("resources.yaml", include_str!("resources.yaml")),
    ("results.yaml", include_str!("results.yaml")),
    ("reach.yaml", include_str!("reach.yaml")),
    ("graphs.yaml", include_str!("graphs.yaml")),
    ("loading.yaml", include_str!("loading.yaml")),
];

#[test]
fn every_guest_is_contained_while_another_tenant_is_served() {
    let (cubby, open, closed) = (Cubby::new(), Mock::new(), Mock::new());
    let server = cubby.serve(&["--allow-private", &open.host]);
    let [noisy, quiet] = ["noisy", "quiet"].map(|tenant| {
        let client = server.client(tenant, "admin", &[]);
        let probe = fs::read(cubby.path("probe.wasm")).unwrap();
        client.upload("/components", "application/wasm", probe).ok();
        client.patch("/components/test.probe/1.0.0", json!({ "grants": { "kv": true } })).ok();
        let path = "/components?name=test.leftovers&version=1.0.0";
        client.upload(path, "application/wasm", wat("leftovers")).ok();
        client
    });
    let outside = plant_links(&cubby, &noisy);
    deploy_cycles(&noisy);
    let secret = json!({ "value": "PLANTED-secret", "hosts": ["api.acme.test"] });
    noisy.call("PUT", "/secrets/token", &secret).ok();
    let fill = |table: &str| {
        let table = table.replace("$OPEN", &open.host).replace("$CLOSED", &closed.host);
        table.replace("$OUTSIDE", outside.to_str().unwrap())
    };

    work_quietly(&quiet, 1);
    let mismatches = thread::scope(|scope| {
        // The channel closes however this thread ends, and then the other one stops.
        let (_running, stopped) = mpsc::channel::<()>();
        scope.spawn(move || {
            for round in 2.. {
                let pause = stopped.recv_timeout(Duration::from_millis(50));
                work_quietly(&quiet, round);
                if pause == Err(RecvTimeoutError::Disconnected) {
                    break;
                }
            }
        });
        let mismatches = check_tables(&noisy, fill);
        fill_kv(&cubby, &noisy);
        mismatches
    });
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));

    assert_eq!(fs::read_to_string(outside).unwrap(), "outside");
    assert_eq!((open.count("/never"), closed.received().len()), (0, 0));
    let sent = open.received().into_iter().find(|it| it.path == "/").unwrap();
    assert!(sent.body.starts_with("cubby_secret_"), "{}", sent.body);
}

/// Runs every case, and lists those that ended otherwise than they should.
fn check_tables(client: &Client, fill: impl Fn(&str) -> String) -> Vec<String> {
    let (mut mismatches, mut count) = (Vec::new(), 0);
    for (file, table) in TABLES {
        let table = Document::parse(file, fill(table).as_bytes(), Syntax::Yaml).unwrap().value;
        for (behaviour, case) in table.as_object().unwrap() {
            let case: Case = serde_json::from_value(case.clone()).unwrap();
            count += 1;
            let checked = case.check(client, &format!("test.case{count}"));
            mismatches.extend(checked.err().map(|it| format!("{file}: {behaviour}: {it:.600}")));
        }
    }
    mismatches
}

/// The other tenant's calls, which also leave something in the pool and in `kv` to be found.
fn work_quietly(client: &Client, round: u32) {
    assert_eq!(client.run("test.leftovers#look", json!({})).ok()["output"], 0);
    assert_eq!(
        client.run("test.probe#count", json!({ "key": "quiet" })).ok()["output"],
        json!({ "count": round, "keys": ["quiet"] })
    );
}

/// Makes the folder that `reach.yaml` describes, and returns the file outside it.
fn plant_links(cubby: &Cubby, client: &Client) -> PathBuf {
    let notes = json!({ "path": "notes", "guest": "notes", "access": "write" });
    client.patch("/components/test.probe/1.0.0", json!({ "grants": { "folders": [notes] } })).ok();
    let file = json!({ "path": "notes/inside.txt", "text": "inside" });
    assert_eq!(client.run("test.probe#write_file", file).ok()["status"], "completed");
    let only_entry =
        |folder: PathBuf| fs::read_dir(folder).unwrap().next().unwrap().unwrap().path();
    let folder = only_entry(only_entry(cubby.path("data/folders")));
    let outside = cubby.write("outside.txt", "outside").path("outside.txt");
    for (link, target) in [
        ("relative", "../../../../outside.txt"),
        ("absolute", outside.to_str().unwrap()),
        ("up", "../../../.."),
        ("loop", "loop"),
    ] {
        symlink(target, folder.join(link)).unwrap();
    }
    assert_eq!(fs::read_to_string(folder.join("relative")).unwrap(), "outside");
    outside
}

/// What a workflow calls must exist when it is deployed, so a second version closes each cycle.
fn deploy_cycles(client: &Client) {
    let deploy = |name: &str, version: &str, step: &str| {
        client.deploy(&format!("{{ name: {name}, version: {version}, steps: {{ a: {step} }} }}"))
    };
    deploy("test.again", "1.0.0", "{ set: {} }");
    deploy("test.again", "1.1.0", "{ workflow: test.again }");
    deploy("test.bounce", "1.0.0", "{ set: {} }");
    client.post("/agents", json!({ "name": "ping", "workflow": "test.bounce@^1" })).ok();
    deploy("test.bounce", "1.1.0", "{ agent: ping, input: { message: hi } }");
}

/// A guest would take a commit for each key, so the store is filled directly, beside the key `a`.
fn fill_kv(cubby: &Cubby, client: &Client) {
    let bytes = if cubby.database.is_some() { "BYTEA" } else { "BLOB" };
    cubby.sql(&format!(
        "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {}) \
         INSERT INTO kv (tenant, workspace, environment, component, key, value) \
         SELECT tenant, workspace, environment, component, CAST('filler' || n AS {bytes}), value \
         FROM kv, numbers WHERE tenant = 'noisy'",
        limits::KV_KEYS - 1
    ));
    client.patch("/components/test.probe/1.0.0", json!({ "grants": { "kv": true } })).ok();
    let run = client.run("test.probe#count", json!({ "key": "one more" })).ok();
    assert_eq!(run["error"]["code"], "limit_exceeded");
    assert_has(&run["error"]["message"], "10000 keys");
}
