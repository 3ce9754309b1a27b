//! The examples and the stock tools, as the README shows them.

use serde_json::json;

use crate::harness::{Cubby, assert_has, block_on};

const SCREEN: &str = "example.vendor-screen";

#[test]
fn the_main_job_shows_its_steps_and_prints_only_its_result() {
    let ended = Cubby::new().exec(&["run", SCREEN, "--input", r#"{"vendorId":"acme"}"#]).exits(0);
    assert_eq!(
        ended.json(),
        json!({ "vendor": "Acme Corporation", "decision": "pass", "risk": 0, "findings": [] })
    );
    for step in ["fetch", "credit", "legal", "decide"] {
        let line = ended.stderr.lines().find(|line| line.contains(step)).unwrap();
        assert!(line.contains(" fuel ") && line.ends_with('s'), "{line}");
    }
}

#[test]
fn the_example_burns_the_same_fuel_every_time() {
    let [first, second] = [(); 2]
        .map(|()| Cubby::new().run(SCREEN, json!({ "vendorId": "initech" }), &[]).exits(0).json());
    assert_eq!(first["output"]["decision"], "reject");
    assert!(first["usage"]["fuel"].as_u64() > Some(10_000));
    assert_eq!(first["usage"], second["usage"]);
}

#[test]
fn the_configuration_sets_the_thresholds() {
    let (cubby, acme) = (Cubby::new(), json!({ "vendorId": "acme" }));
    let strict = ["--config", r#"{"credit": {"minScore": 850}}"#];
    assert_eq!(cubby.run(SCREEN, acme.clone(), &strict).output()["decision"], "reject");
    cubby
        .run(SCREEN, acme, &["--config", r#"{"rejectAt": "high"}"#])
        .refuses("invalid_config", "rejectAt");
    cubby.run(SCREEN, json!({}), &[]).refuses("invalid_input", "vendorId: is required");
    cubby
        .run(SCREEN, json!({ "vendorId": "x" }), &[])
        .fails("unknown_vendor", "step `fetch`: there is no vendor `x`");
    cubby
        .run("example.vendor-scren", json!({}), &[])
        .refuses("not_found", "did you mean `example.vendor-screen`?");
}

#[test]
fn a_borderline_vendor_needs_approval() {
    let cubby = Cubby::new();
    let run = cubby.run(SCREEN, json!({ "vendorId": "globex" }), &[]).waiting();
    assert_eq!(
        (&run["status"], &run["input_requests"][0]["key"]),
        (&json!("waiting_for_input"), &json!("approve_vendor"))
    );
    assert_eq!(
        cubby.answer(&run["input_requests"][0], json!({ "approved": true })).output()["decision"],
        "pass"
    );
}

#[test]
fn the_yaml_example_wires_the_stock_tools() {
    let example = xtask::root().join("examples/reading-time").display().to_string();
    let output = Cubby::new()
        .exec(&["run", &example, "--input", &format!("@{example}/input.json")])
        .exits(0)
        .json();
    assert_eq!(
        output,
        json!({ "articles": ["why-sandboxes", "creme-brulee"], "words": [13, 8], "seconds": [3.9, 2.4] })
    );
}

#[test]
fn each_stock_component_is_what_its_name_says() {
    for stock in &cubby_bundled::STOCK {
        let manifest = Cubby::new().json(&["validate", stock.name]);
        assert_eq!(
            (&manifest["name"], &manifest["version"]),
            (&json!(stock.name), &json!(stock.version))
        );
    }
    assert_has(
        Cubby::new().exec(&["inspect", "cubby.text"]).exits(0).stdout,
        "slug {text: string} -> string",
    );
}

#[test]
fn the_library_runs_and_answers_as_the_commands_do() {
    let cubby = Cubby::new();
    block_on(async {
        let host = cubby::Host::open(cubby.path("data")).await.unwrap();
        let options = cubby::RunOptions::default().config(json!({ "reviewAt": 0 })).thread("t");
        let run = host.run_with(SCREEN, json!({ "vendorId": "acme" }), options).await.unwrap();
        let asked = run.input_requests().remove(0);
        assert_eq!(
            (run.status(), asked.key(), run.output()),
            ("waiting_for_input", "approve_vendor", None)
        );
        assert_eq!(asked.schema()["type"], "object");
        let request = asked.id();
        assert_eq!(host.answer(&request, json!({})).await.unwrap_err().code(), "invalid_input");
        assert_eq!(
            host.answer(&request, json!({ "approved": false })).await.unwrap().output().unwrap()["decision"],
            "reject"
        );
        assert_eq!(host.resume(&run.id()).await.unwrap().error().map(|it| it.to_string()), None);
    });
}
