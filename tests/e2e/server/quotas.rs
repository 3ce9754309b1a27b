use serde_json::json;

use super::{ASK, MIRROR};
use crate::harness::{Cubby, eventually, id};

on_both_databases!(a_tenant_that_spins_is_held_to_its_runs_and_starves_no_other);

fn a_tenant_that_spins_is_held_to_its_runs_and_starves_no_other(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let (noisy, quiet) =
        (server.tenant("noisy", &["--concurrent-runs", "16"]), server.tenant("quiet", &[]));
    noisy.deploy(ASK);
    noisy.run("acme.ask", json!({})).ok();
    let spin = || {
        noisy.post("/runs", json!({ "target": "test.probe#spin", "limits": { "fuel": 500_000_000_000_u64, "timeout": "10m" } }))
    };
    let spinning = [(); 16].map(|()| spin().ok());
    assert!(spin().problem(429, "rate_limited", "16").headers.contains_key("retry-after"));
    assert_eq!(quiet.run("test.probe#echo", json!({ "value": 1 })).ok()["output"], 1);
    for run in spinning {
        assert_eq!(
            noisy.post(&format!("/runs/{}/cancel", id(&run)), json!({})).ok()["status"],
            "cancelled"
        );
    }
    eventually(|| {
        (noisy.run("test.probe#echo", json!({ "value": 1 })).status == 201).then_some(())
    });
}

#[test]
fn no_request_raises_fuel_or_memory_above_the_quota() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let small = server.tenant("small", &["--fuel-per-day", "500_000_000", "--memory", "16MiB"]);
    let greedy = |tool: &str, input| {
        let limits = json!({ "fuel": 1_u64 << 50, "memory": 1 << 30 });
        small.post("/runs", json!({ "target": format!("test.probe#{tool}"), "input": input, "limits": limits, "wait": true }))
    };
    assert_eq!(greedy("grow", json!({ "mib": 32 })).ok()["error"]["code"], "out_of_memory");
    assert_eq!(greedy("spin", json!({})).ok()["error"]["code"], "out_of_fuel");
    greedy("spin", json!({})).problem(429, "quota_exceeded", "fuel for today");
    let usage = small.get("/usage").ok();
    assert_eq!(json!([usage["fuel_today"], usage["days"][0]["runs"]]), json!([500_000_000, 2]));
}

#[test]
fn uploads_and_storage_are_counted() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let client = server.tenant("acme", &["--uploads-per-day", "2"]);
    client.deploy(ASK);
    client.upload("/components", "application/yaml", MIRROR).problem(
        429,
        "quota_exceeded",
        "2 uploads",
    );
    cubby.json(&[
        "admin",
        "tenant",
        "update",
        "acme",
        "--uploads-per-day",
        "9",
        "--storage",
        "100KiB",
    ]);
    client.upload("/components", "application/yaml", MIRROR).problem(
        429,
        "quota_exceeded",
        "has stored",
    );
    let components = client.get("/components?name=test.probe").items();
    client
        .delete(&format!("/components/test.probe/{}", components[0]["version"].as_str().unwrap()))
        .ok();
    eventually(|| {
        (client.upload("/components", "application/yaml", MIRROR).status == 201).then_some(())
    });
}

#[test]
fn a_tenants_folders_are_its_own_and_hold_no_more_than_its_quota() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let [acme, rival] = ["acme", "rival"].map(|name| {
        cubby.json(&["admin", "tenant", "create", name, "--storage", "3MB"]);
        let client = server.client(name, "admin", &[]);
        server.exec(&client, &["deploy", "cubby.files", "--allow-write", "notes"]).exits(0);
        client
    });
    let write = |path: &str, bytes: usize| {
        acme.run("cubby.files#write", json!({ "path": path, "text": "x".repeat(bytes) })).ok()["error"]["code"].take()
    };
    assert_eq!(
        json!([write("notes/a", 2_000_000), write("notes/b", 1_100_000)]),
        json!([null, "quota_exceeded"])
    );
    assert_eq!(rival.run("cubby.files#list", json!({ "path": "notes" })).ok()["output"], json!([]));
    for path in ["..", "../rival", "/tmp"] {
        server
            .exec(&rival, &["deploy", "cubby.files", "--allow-read", path, "--json"])
            .refuses("forbidden", "only the operator");
    }
}
