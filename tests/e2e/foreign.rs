//! A component that has never heard of Cubby, as a set of tools.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has, id};

#[test]
fn values_of_every_type_go_in_and_come_out() {
    let point = json!({ "x": 0.1, "y": "-Infinity", "label": null });
    let mut drawing = json!({
        "id": u64::MAX,
        "shapes": [{ "tag": "dot", "val": null }, { "tag": "circle", "val": "NaN" }, { "tag": "line", "val": [point, point] }],
        "unit": "foot",
        "style": ["dashed"],
        "thumbnail": "AQL/",
        "checked": { "ok": null },
        "layer": { "some": null },
        "initial": "é",
    });
    let (cubby, expected) = (Cubby::new(), drawing.clone());
    assert_eq!(
        cubby.run("foreign.wasm#copy", json!({ "drawing": drawing }), &[]).output(),
        expected
    );

    drawing["shapes"][0] = json!({ "tag": "dot" });
    drawing["shapes"][2]["val"][0] = json!({ "x": 0.1, "y": "-Infinity" });
    drawing["thumbnail"] = json!([1, 2, 255]);
    assert_eq!(
        cubby.run("foreign.wasm#copy", json!({ "drawing": drawing }), &[]).output(),
        expected
    );
}

#[test]
fn its_own_ok_is_the_output_and_its_err_fails_the_call() {
    let divide = |divisor: i64| {
        Cubby::new().run("foreign.wasm#divide", json!({ "dividend": 7, "divisor": divisor }), &[])
    };
    assert_eq!(divide(2).output(), 3);
    divide(0).fails("failed", "can't divide by zero");
    divide(1 << 40).refuses("invalid_input", "divisor");
}

#[test]
fn a_name_that_two_interfaces_have_must_be_spelt_out() {
    let cubby = Cubby::new();
    cubby.run("foreign.wasm#add", json!({}), &[]).refuses("not_found", "#acme:shapes/counting.add");
    for name in ["acme:shapes/counting.add", "acme:shapes/counting@0.3.0.add", "counting.add"] {
        assert_eq!(
            cubby.run(&format!("foreign.wasm#{name}"), json!({ "a": i64::MAX - 1 }), &[]).output(),
            i64::MAX
        );
    }
}

#[test]
fn exports_that_json_can_not_hold_are_listed_with_the_reason() {
    let cubby = Cubby::new();
    let inspected = cubby.json(&["inspect", "foreign.wasm"]);
    assert_eq!(inspected["tools"].as_array().unwrap().len(), 9);
    assert_has(&inspected["skipped"], "[constructor]canvas");
    cubby.run("foreign.wasm#canvas", json!({}), &[]).refuses("not_found", "it is a resource");
}

#[test]
fn wasi_http_takes_the_same_path_as_any_request() {
    let (cubby, mock, body) = (Cubby::new(), Mock::new(), "x".repeat(50_000));
    let input = json!({ "authority": mock.host, "path": "/in", "body": body });
    cubby
        .run("foreign.wasm#post", input.clone(), &[])
        .fails("failed", &format!("--allow-net {}", mock.host));
    assert_eq!(mock.count("/in"), 0);

    let run = cubby.run("foreign.wasm#post", input, &mock.allowed()).exits(0).json();
    assert_eq!(run["output"], body);
    assert_eq!(cubby.json(&["replay", id(&run)])["identical"], true);
    assert_eq!(mock.count("/in"), 1);
}

#[test]
fn wasi_http_sends_a_body_of_many_writes_and_a_large_one_after_other_requests() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    for (gets, writes, size) in [(0, 5_000, 10), (4, 1, 2 << 20), (4, 512, 4_096)] {
        let input = json!({ "authority": mock.host, "gets": gets, "writes": writes, "size": size });
        assert_eq!(
            cubby.run("foreign.wasm#upload", input, &mock.allowed()).output(),
            writes * size
        );
    }
}

#[test]
fn wasi_http_gives_a_guest_the_timeout_that_it_set_and_a_replay_the_same() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let input = json!({ "authority": mock.host, "path": "/held", "first-byte-ms": 100 });
    let run =
        cubby.run("foreign.wasm#get-within", input, &mock.allowed()).fails("failed", "Timeout");
    mock.release();
    let replay = cubby.json(&["replay", id(&run)]);
    assert_eq!(json!([replay["identical"], replay["not_replayed"]]), json!([true, []]));
}

#[test]
fn megabytes_of_bytes_come_out_whole_and_too_many_are_refused() {
    let bytes =
        |length: u32| Cubby::new().run("foreign.wasm#bytes", json!({ "length": length }), &[]);
    let returned = BASE64_STANDARD.decode(bytes(3_200_000).output().as_str().unwrap()).unwrap();
    assert!(returned.into_iter().eq((0..3_200_000_u32).map(|at| at as u8)));
    bytes(13_000_000).fails("output_limit", "16 MiB");
}
