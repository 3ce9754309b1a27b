//! Kinds of fault that users of other plugin hosts and workflow engines have reported.

use std::{fs, thread};

use serde_json::{Value, json};

use crate::harness::{Client, Cubby, Mock, Provider, Turn, eventually, id};

fn deploy_file(cubby: &Cubby, client: &Client, file: &str) {
    client.upload("/components", "application/wasm", fs::read(cubby.path(file)).unwrap()).ok();
}

#[test]
fn three_cancelled_calls_do_not_spoil_the_fourth() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let server = cubby.serve(&["--allow-private", &mock.host]);
    let admin = server.admin();
    server.exec(&admin, &["deploy", "probe.wasm", "--yes"]).exits(0);
    for path in ["/held/1", "/held/2", "/held/3"] {
        let call = json!({ "target": "test.probe#fetch", "input": { "url": mock.url(path) } });
        let run = admin.post("/runs", call).ok();
        mock.wait_for(path);
        let cancelled = admin.post(&format!("/runs/{}/cancel", id(&run)), json!({})).ok();
        assert_eq!(cancelled["status"], "cancelled");
    }
    let fourth = admin.run("test.probe#fetch", json!({ "url": mock.url("/") })).ok();
    assert_eq!(fourth["output"]["status"], 200);
}

#[cfg(target_os = "linux")]
#[test]
fn uploading_calling_and_deleting_leaves_nothing_behind() {
    let cubby = Cubby::new();
    fs::remove_file(cubby.path("data/cache")).unwrap();
    let key = cubby.key("local", "admin", &[]);
    let script = r#"echo "process $$"; exec "$CUBBY" serve --listen 127.0.0.1:0 --retain 1s"#;
    let mut server = crate::harness::Process::spawn(cubby.command("bash").args(["-c", script]));
    let process = format!("/proc/{}", server.word_after("process "));
    let admin = Client::new(&server.word_after("listening on "), Some(&key));
    let round = |number: u32| {
        // Its two bytes of data make an image of 2 MB.
        let wat = format!(
            r#"(component
            (core module $m (memory 40) (data (i32.const 0) "a") (data (i32.const 2000000) "a")
              (func (export "f") (result i32) i32.const {number}))
            (core instance $i (instantiate $m))
            (func (export "f") (result u32) (canon lift (core func $i "f"))))"#
        );
        let path = format!("/components?name=acme.brief&version=1.0.{number}");
        admin.upload(&path, "application/wasm", wat).ok();
        assert_eq!(admin.run("acme.brief", json!({})).ok()["output"], number);
        admin.delete(&format!("/components/acme.brief/1.0.{number}")).ok();
    };
    let kib_and_files = || {
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        let kib = status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap();
        (kib.parse::<usize>().unwrap(), fs::read_dir(format!("{process}/fd")).unwrap().count())
    };
    (0..10).for_each(round);
    let before = kib_and_files();
    (10..40).for_each(round);
    let after = kib_and_files();
    // Keeping those thirty would take 60 MB and thirty files.
    assert!(after.0 < before.0 + 30_000 && after.1 < before.1 + 20, "{before:?}, then {after:?}");
    assert_eq!(fs::read_dir(cubby.path("data/cache")).unwrap().count(), 0);
    eventually(|| (cubby.sql("SELECT COUNT(*) FROM blobs") == [0]).then_some(()));
}

/// A section of a WebAssembly binary, with its length in LEB128.
fn section(id: u8, contents: &[u8]) -> Vec<u8> {
    let length = [0, 7, 14, 21].map(|shift| (contents.len() >> shift) as u8 | 0x80);
    [&[id][..], &length, &[0], contents].concat()
}

#[test]
fn a_guest_of_35_mb_is_uploaded_while_calls_go_on() {
    let cubby = Cubby::new();
    fs::remove_file(cubby.path("data/cache")).unwrap();
    let server = cubby.serve(&[]);
    let (admin, other) = (server.admin(), server.client("other", "admin", &[]));
    deploy_file(&cubby, &other, "echo.wasm");
    // One more core module, with one passive segment of data, whose tag is 1 as well.
    let data = [vec![1], section(1, &vec![b'x'; 35_000_000])].concat();
    let module = [b"\0asm\x01\0\0\0".to_vec(), section(11, &data)].concat();
    let large = [fs::read(cubby.path("echo.wasm")).unwrap(), section(1, &module)].concat();
    let call = |client: &Client| {
        let run = client.run("test.echo#echo", json!({ "name": "a", "count": 1 })).ok();
        assert_eq!(run["output"]["count"], 2);
    };
    thread::scope(|scope| {
        let upload = scope.spawn(|| admin.upload("/components", "application/wasm", large).ok());
        eventually(|| {
            call(&other);
            upload.is_finished().then_some(())
        });
    });
    call(&admin);
}

#[test]
fn a_model_is_shown_a_tools_required_fields_and_gets_a_result_of_its_schema() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    cubby.json(&["deploy", "echo.wasm"]);
    cubby.json(&["agent", "create", "bot", "--goal", "Count.", "--tool", "test.echo#echo"]);
    provider.will([Turn::Call(&[("echo", r#"{"name":"a","count":1}"#)]), Turn::Say("ok")]);
    cubby.run("agent:bot", json!({ "message": "Go" }), &[]).exits(0);
    let requests = provider.requests();
    let shown = &requests[0]["tools"][0]["function"]["parameters"];
    assert_eq!(shown["required"], json!(["name", "count"]));
    let last = requests[1]["messages"].as_array().unwrap().last().unwrap();
    let result: Value = last["content"].as_str().unwrap().parse().unwrap();
    let advertised = cubby.json(&["inspect", "echo.wasm"])["tools"][0]["output"].take();
    assert_eq!(result, json!({ "name": "a", "count": 2 }));
    assert!(cubby_schema::Validator::new(&advertised).unwrap().check(&result).is_ok());
}

#[test]
fn branches_of_one_step_and_of_three_meet_once() {
    let flow = r#"
        state: { seen: append, joins: append }
        start: [short, one]
        steps:
          short: { set: { seen: [short] }, next: join }
          one: { sleep: 1ms, next: two }
          two: { tool: ./probe.wasm#remember, next: three }
          three: { set: { seen: [long] }, next: join }
          join: { set: { joins: ["${state.seen}"] } }
        result: ${state.joins}"#;
    assert_eq!(Cubby::new().flow(flow, json!({}), &[]).output(), json!([["short", "long"]]));
}

#[test]
fn a_waiting_run_outlives_a_new_version_a_new_configuration_and_a_restart() {
    let cubby = Cubby::new();
    let mut server = cubby.serve(&[]);
    let admin = server.admin();
    let deploy = |version: &str, steps: &str| {
        admin.deploy(&format!(
            "{{ name: acme.desk, version: {version}, steps: {steps}, \
               config: {{ type: object, properties: {{ tone: {{ type: string }} }} }} }}"
        ))
    };
    deploy("1.0.0", "{ ask: { gate: {}, next: old }, old: { set: { old: '${config.tone}' } } }");
    let agent = ["agent", "create", "desk", "--workflow", "acme.desk@^1"];
    server.exec(&admin, &[&agent[..], &["--config", r#"{"tone":"dry"}"#]].concat()).exits(0);
    let waiting = admin.run("agent:desk", json!({ "message": "hi" })).ok();

    deploy("1.1.0", "{ new: { set: { new: '${config.tone}' } } }");
    server.exec(&admin, &["config", "set", "desk", r#"{"tone":"warm"}"#]).exits(0);
    server.crash();
    let answered =
        server.exec(&admin, &["answer", id(&waiting["input_requests"][0]), "{}", "--json"]);
    assert_eq!(answered.output(), json!({ "old": "dry" }));
    let later = admin.run("agent:desk", json!({ "message": "hi" })).ok();
    assert_eq!(later["output"], json!({ "new": "warm" }));
}
