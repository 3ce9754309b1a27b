//! Guests that misbehave, and what they can't reach.

use serde_json::{Value, json};

use crate::harness::{Cubby, Ended, assert_has, id};

fn probe(cubby: &Cubby, tool: &str, input: Value, flags: &[&str]) -> Ended {
    cubby.run(&format!("probe.wasm#{tool}"), input, flags)
}

#[test]
fn each_kind_of_misbehaviour_has_its_code() {
    let cubby = Cubby::new();
    let spun =
        probe(&cubby, "spin", json!({}), &["--fuel", "5000000"]).fails("out_of_fuel", "--fuel");
    assert_eq!(spun["usage"]["fuel"], 5_000_000);
    probe(&cubby, "spin", json!({}), &["--timeout", "200ms"]).fails("timeout", "200ms");
    probe(&cubby, "sleep", json!({ "ms": 3_600_000 }), &["--timeout", "200ms"])
        .fails("timeout", "200ms");
    probe(&cubby, "grow", json!({ "mib": 65 }), &["--memory", "64MiB"])
        .fails("out_of_memory", "64 MiB");
    assert_eq!(probe(&cubby, "grow", json!({ "mib": 50 }), &["--memory", "64MiB"]).output(), 50);
    probe(&cubby, "recurse", json!({}), &[]).fails("trap", "call stack exhausted");
    probe(&cubby, "flood_output", json!({}), &[]).fails("output_limit", "16 MiB");
    probe(&cubby, "flood_log", json!({ "kib": 1 << 20 }), &[]).fails("output_limit", "printed");
    probe(&cubby, "flood_host", json!({}), &[]).fails("limit_exceeded", "10000 host calls");
    probe(&cubby, "break_own_schema", json!({}), &[]).fails("invalid_output", "maximum of 100");
    probe(&cubby, "act_as_node", json!({}), &[]).fails("denied", "only a node");
    probe(&cubby, "open_socket", json!({}), &["--allow-net", "*"])
        .fails("failed", "sockets can't be granted");
    probe(&cubby, "hoard", json!({}), &[]).fails("limit_exceeded", "handles");
}

#[test]
fn the_host_goes_on_after_every_misbehaviour() {
    let flow = r#"
        state: { codes: append }
        steps:
          spin: { tool: ./probe.wasm#spin, timeout: 100ms, on_error: [grow, note] }
          grow: { tool: ./probe.wasm#grow, input: { mib: 300 }, on_error: recurse }
          recurse: { tool: ./probe.wasm#recurse, on_error: fresh }
          note: { set: { codes: ["${error.code}"] } }
          fresh: { tool: ./probe.wasm#remember, each: "${[{}, {}, {}]}", concurrency: 1, output: calls, next: last }
          last: { set: { codes: ["${error.code}"] } }"#;
    assert_eq!(
        Cubby::new().flow(flow, json!({}), &[]).output(),
        json!({ "calls": [1, 1, 1], "codes": ["timeout", "trap"] })
    );
}

#[test]
fn timers_fire_among_more_spinning_guests_than_there_are_threads() {
    let flow = r#"
        start: [spin, wait]
        steps:
          spin: { tool: ./probe.wasm#spin, each: "${input.all}", concurrency: 64 }
          wait: { sleep: 50ms, next: call }
          call: { tool: ./probe.wasm#remember, next: stop }
          stop: { fail: answered }"#;
    let endless = ["--fuel", "1000000000000000", "--timeout", "1h"];
    Cubby::new()
        .flow(flow, json!({ "all": vec![json!({}); 64] }), &endless)
        .fails("failed", "answered");
}

#[test]
fn a_trap_shows_the_panic_and_the_stack() {
    let run = probe(&Cubby::new(), "explode", json!({ "message": "out of cheese" }), &[])
        .fails("trap", "out of cheese");
    assert_has(&run["error"]["message"], "at probe::misuse::explode");
}

#[test]
fn input_is_checked_before_the_guest_runs() {
    let refusal = probe(&Cubby::new(), "flaky", json!({ "until": -1, "retryible": true }), &[])
        .refuses("invalid_input", "until");
    let mut paths: Vec<_> = refusal["error"]["errors"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["path"].as_str().unwrap())
        .collect();
    paths.sort_unstable();
    assert_eq!(paths, ["/retryable", "/retryible", "/until"]);
}

#[test]
fn what_a_guest_prints_goes_to_the_log_and_stays_text() {
    let cubby = Cubby::new();
    let ended = probe(&cubby, "say", json!({ "text": "\u{1b}[2Jhello" }), &[]).exits(0);
    let log = cubby.exec(&["logs", id(&ended.json())]).exits(0).stdout;
    for line in [
        "stdout: \\u001b[2Jhello",
        "stderr: no line break",
        "warn: careful",
        "event progress: {\"done\":1}",
    ] {
        assert_has(&log, line);
        assert_has(&ended.stderr, line);
    }
    let shown = cubby.exec(&["runs", "show", id(&ended.json())]).stdout;
    assert!(![log, ended.stderr, shown].concat().contains('\u{1b}'));

    let flooded = probe(&cubby, "flood_log", json!({ "kib": 2_000 }), &[]).exits(0);
    assert!(flooded.stderr.len() < 1_200_000 && flooded.stderr.contains("is cut off at 1 MiB"));
}

#[test]
fn a_guest_sees_no_file_and_no_variable_unless_it_is_granted() {
    let cubby = Cubby::new();
    cubby.write("docs/a.txt", "inside").write("outside.txt", "outside");
    std::os::unix::fs::symlink("../outside.txt", cubby.path("docs/link")).unwrap();
    let read =
        |path: &str, flags: &[&str]| probe(&cubby, "read_file", json!({ "path": path }), flags);
    read("docs/a.txt", &[]).fails("failed", "--allow-read");
    assert_eq!(read("docs/a.txt", &["--allow-read", "docs"]).output(), "inside");
    assert_eq!(read("/in/a.txt", &["--allow-read", "./docs:/in"]).output(), "inside");
    for path in ["/in/../outside.txt", "/in/link"] {
        let run = read(path, &["--allow-read", "docs:/in"])
            .fails("failed", "leads out of the granted folders");
        assert_eq!(cubby.show(id(&run))["trace"]["logs"][0]["level"], "denied");
    }
    read("a", &["--allow-read", "nowhere"]).refuses("invalid_input", "not a folder");

    let write = |flag| {
        probe(&cubby, "write_file", json!({ "path": "docs/b.txt", "text": "new" }), &[flag, "docs"])
    };
    write("--allow-read").fails("failed", "--allow-write");
    assert!(!cubby.path("docs/b.txt").exists());
    write("--allow-write").exits(0);
    assert_eq!(std::fs::read_to_string(cubby.path("docs/b.txt")).unwrap(), "new");
    assert_eq!(probe(&cubby, "surroundings", json!({}), &[]).output()["variables"], 0);
}

#[test]
fn memory_is_summed_over_all_memories() {
    let wat = r#"(component
        (core module $m (memory 600) (memory 600) (func (export "f")))
        (core instance $i (instantiate $m))
        (func (export "f") (canon lift (core func $i "f"))))"#;
    let cubby = Cubby::new();
    cubby
        .write("two.wat", wat)
        .run("two.wat", json!({}), &["--memory", "64MiB"])
        .fails("out_of_memory", "75 MiB");
    cubby.run("two.wat", json!({}), &["--memory", "80MiB"]).exits(0);
}

#[test]
fn a_guest_that_returns_nonsense_fails_with_invalid_output() {
    let tool = |pointer: u32, length: usize| {
        format!(
            r#"(component
            (core module $m (memory (export "memory") 1)
              (data (i32.const 100) "{{\"name\":\"t\",\"version\":\"1.0.0\",\"tools\":[{{\"name\":\"t\"}}]}}")
              (data (i32.const 200) "{{oops\ff")
              (func (export "realloc") (param i32 i32 i32 i32) (result i32) i32.const 1000)
              (func (export "describe") (result i32)
                (i32.store (i32.const 0) (i32.const 100)) (i32.store (i32.const 4) (i32.const 53)) i32.const 0)
              (func (export "call") (param i32 i32 i32 i32) (result i32)
                (i32.store (i32.const 4) (i32.const {pointer})) (i32.store (i32.const 8) (i32.const {length})) i32.const 0))
            (core instance $i (instantiate $m))
            (alias core export $i "memory" (core memory $memory))
            (type $fields (record (field "code" string) (field "message" string) (field "retryable" bool)))
            (export $failure "failure" (type $fields))
            (func $describe (result string) (canon lift (core func $i "describe") (memory $memory)))
            (func $call (param "name" string) (param "input" string) (result (result string (error $failure)))
              (canon lift (core func $i "call") (memory $memory) (realloc (core func $i "realloc"))))
            (instance (export "cubby:plugin/manifest@1.0.0") (export "describe" (func $describe)))
            (instance (export "cubby:plugin/tools@1.0.0") (export "call" (func $call))))"#
        )
    };
    let cubby = Cubby::new();
    for (pointer, length, cause) in
        [(200, 5, "not JSON"), (200, 6, "utf-8"), (65_000, 5_000, "out of bounds")]
    {
        cubby
            .write("t.wat", tool(pointer, length))
            .run("t.wat", json!({}), &[])
            .fails("invalid_output", cause);
    }
}

#[test]
fn it_runs_without_a_pool_where_address_space_is_short_and_says_why() {
    let ended = Cubby::new()
        .shell(r#"ulimit -v 4000000; "$CUBBY" run echo.wasm#echo --input '{"name":"a","count":1}'"#)
        .exits(0);
    assert_eq!(ended.json()["count"], 2);
    assert_has(ended.stderr, "without an instance pool");
}
