//! The same cases on every SDK.

use serde_json::json;

use super::{copy_over, succeeds};
use crate::harness::{Cubby, Mock, Provider, Turn, assert_has, id};

/// Makes a project, passes its own test, and deploys it with the sources in `tests/sdk`.
fn kit(kind: &str, lang: &str) -> (Cubby, Mock) {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    succeeds(&cubby, &["new", kind, "kit", "--lang", lang]);
    copy_over(&xtask::root().join("tests/sdk").join(lang), &cubby.path("kit"));
    deploy(&cubby, &mock, "kit");
    (cubby, mock)
}

pub(crate) fn deploy(cubby: &Cubby, mock: &Mock, path: &str) {
    succeeds(
        cubby,
        &[
            "deploy",
            path,
            "--allow-net",
            &mock.host,
            "--allow-kv",
            "--allow-models",
            "--allow-secret",
            "token",
        ],
    );
}

pub(crate) fn tools(cubby: &Cubby, mock: &Mock) {
    let call = |tool: &str, input| cubby.run(&format!("test.kit#{tool}"), input, &[]);
    let value = json!({ "text": "é\u{0}\"🦀", "list": [1, -2.5, null, true, {}] });
    assert_eq!(call("echo", json!({ "value": value })).output(), value);
    assert_eq!(call("add", json!({ "a": 2, "b": 40 })).output(), 42);
    call("add", json!({ "a": 2 })).refuses("invalid_input", "b: is required");
    assert_has(cubby.exec(&["inspect", "test.kit"]).exits(0).stdout, "Adds two numbers.");
    assert_eq!(
        call("fail", json!({ "code": "nope", "retryable": true })).fails("nope", "on purpose")["error"]
            ["retryable"],
        true
    );
    call("crash", json!({})).exits(1);

    let looked = call("look", json!({})).exits(0);
    ["info: hello from the guest", r#"event progress: {"done":1}"#]
        .iter()
        .for_each(|part| assert_has(&looked.stderr, part));
    let run = looked.json();
    assert_eq!(
        json!([run["output"]["greeting"], run["output"]["run_id"], run["output"]["attempt"]]),
        json!(["hello", id(&run), 1])
    );
    assert_eq!([(); 2].map(|()| call("count", json!({ "key": "n" })).output()), [1, 2]);

    cubby.shell(r#"printf hunter2-hunter2 | "$CUBBY" secret set token --host 127.0.0.1"#).exits(0);
    let fetched = call("fetch", json!({ "url": mock.url("/fetch") })).output();
    assert_eq!(mock.received()[0].headers["authorization"], "Bearer hunter2-hunter2");
    assert!(
        fetched["status"] == 200
            && fetched["body"]
                .as_str()
                .is_some_and(|it| it.ends_with(" ping") && !it.contains("hunter2"))
    );
}

/// Its models, and `target`, which pauses in the middle of a node.
pub(crate) fn nodes(cubby: &Cubby, mock: &Mock, target: &str) {
    let provider = Provider::of(cubby, "openai");
    provider.will([Turn::Say("Hi")]);
    let consulted = cubby.run("test.kit#consult", json!({}), &[]).output();
    assert!(
        consulted["said"] == "Hi"
            && consulted["dimensions"] == 3
            && consulted["scores"][0].as_f64() == Some(1.0)
    );

    cubby.json(&["kb", "create", "docs"]);
    cubby.write("cats.md", "Cats purr.").json(&["kb", "add", "docs", "cats.md"]);
    let [agreed, refused] = [true, false].map(|ok| {
        let request = cubby.run(target, json!({ "url": mock.url("/drawn") }), &[]).waiting()["input_requests"][0].take();
        assert_eq!(request["key"], "confirm");
        cubby.answer(&request, json!({ "ok": ok })).exits(0).json()
    });
    let sent: Vec<_> =
        mock.received().into_iter().filter(|it| it.path == "/drawn").map(|it| it.body).collect();
    assert!(sent.len() == 2 && sent[0] != sent[1], "{sent:?}");
    let state = json!({ "ok": true, "drawn": sent[0], "notes": ["asked", "fanned"], "last": ["asked"], "slugs": ["a-b", "c-d"], "sources": ["cats.md"] });
    assert_eq!((&agreed["output"], &refused["output"]["notes"]), (&state, &json!(["asked"])));
    assert_eq!(cubby.json(&["replay", id(&agreed)])["identical"], true);
}

#[test]
fn rust() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    deploy(&cubby, &mock, crate::harness::GUESTS.join("kit.wasm").to_str().unwrap());
    tools(&cubby, &mock);
    nodes(&cubby, &mock, "test.kit");
}

#[test]
fn typescript() {
    let (cubby, mock) = kit("workflow", "ts");
    tools(&cubby, &mock);
    nodes(&cubby, &mock, "test.kit");
}

#[test]
fn python() {
    let (cubby, mock) = kit("workflow", "python");
    tools(&cubby, &mock);
    nodes(&cubby, &mock, "test.kit");
}

#[test]
fn go() {
    let (cubby, mock) = kit("node", "go");
    let graph = "
state: { notes: append }
steps:
  interview: { node: 'test.kit#interview', next: agreed }
  agreed: { branch: '${state.ok}', cases: { true: fan }, default: [] }
  fan: { node: 'test.kit#fan', next: find }
  find: { node: 'test.kit#find' }";
    tools(&cubby, &mock);
    nodes(cubby.write("flow.yaml", graph), &mock, "flow.yaml");
}

#[test]
fn c() {
    let (cubby, mock) = kit("tool", "c");
    tools(&cubby, &mock);
}
