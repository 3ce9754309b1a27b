//! The store as a whole: its format, its key, its size, and a disk that is full.

use serde_json::json;

use crate::harness::{Cubby, Process, assert_has, block_on, eventually, id};

on_both_databases! {
    commands_that_start_together_on_a_new_store_all_work,
    a_store_from_a_newer_release_is_refused_untouched,
    the_wrong_master_key_is_refused,
    large_state_is_stored_once,
    a_large_start_that_is_refused_leaves_none_of_its_pieces,
    five_hundred_requests_answered_the_moment_they_appear_all_finish_once,
}

fn commands_that_start_together_on_a_new_store_all_work(cubby: &Cubby) {
    let running: Vec<_> = (0..8)
        .map(|count| cubby.start("echo.wasm#echo", json!({ "name": "a", "count": count }), &[]))
        .collect();
    let counts: Vec<_> =
        running.into_iter().map(|mut it| it.end().output()["count"].take()).collect();
    assert_eq!(counts, [1, 2, 3, 4, 5, 6, 7, 8]);
}

fn a_store_from_a_newer_release_is_refused_untouched(cubby: &Cubby) {
    cubby.json(&["runs", "list"]);
    cubby.sql("UPDATE cubby_format SET version = version + 1");
    let before = cubby.stored_bytes();
    cubby.run("cubby.text#slug", json!({ "text": "a" }), &[]).refuses("conflict", "newer release");
    assert!(cubby.stored_bytes() == before);
}

fn the_wrong_master_key_is_refused(cubby: &Cubby) {
    cubby.json(&["runs", "list"]);
    let with_key =
        |key: &str| cubby.shell(&format!(r#"CUBBY_MASTER_KEY={key} "$CUBBY" runs list --json"#));
    with_key(&"ab".repeat(32)).refuses("conflict", "master key is not the one");
    with_key("short").refuses("invalid_input", "32 bytes");
    with_key("$(cat data/master.key)").exits(0);
    assert_eq!(cubby.shell("ls -l data/master.key").stdout[..10], *"-rw-------");
}

fn large_state_is_stored_once(cubby: &Cubby) {
    let flow = r#"
        state: { log: append, n: sum }
        steps:
          keep: { set: { fixed: "${input.fixed}" }, next: add }
          add: { set: { log: ["${state.n} ${input.line}"], n: 1 }, next: more }
          more: { branch: "${state.n < 200}", cases: { true: add, false: [] } }"#;
    let fixed: String =
        (0..125_000_u64).map(|at| format!("{:08x}", at.wrapping_mul(0x9e37_79b9) as u32)).collect();
    cubby
        .write("input.json", json!({ "fixed": fixed, "line": "x".repeat(1_000) }).to_string())
        .write("flow.yaml", flow);
    let output =
        cubby.json(&["run", "flow.yaml", "--input", "@input.json", "--thread", "t"])["output"]
            .take();
    assert!(output["fixed"] == fixed && output["log"].as_array().unwrap().len() == 200);
    let stored = cubby.stored_bytes().len();
    assert!(stored < 2_000_000, "{stored} bytes");
}

fn five_hundred_requests_answered_the_moment_they_appear_all_finish_once(cubby: &Cubby) {
    use cubby_runtime::{RunRequest, Target};
    let flow = r#"{ state: { n: sum }, steps: { ask: { gate: {}, output: got, next: add }, add: { set: { n: 1 } } } }"#;
    let target =
        Target::local(cubby.write("flow.yaml", flow).path("flow.yaml").to_str().unwrap()).unwrap();
    let folder = cubby::setup::DataFolder {
        path: cubby.path("data"),
        database: cubby.database.as_ref().map(|it| it.parse().unwrap()),
        master_key: None,
    };
    block_on(async {
        let space = folder.local_runtime().await.unwrap().space(cubby_types::Scope::local());
        let one = async |number: u32| {
            let run = space.start(RunRequest::new(target.clone(), json!({}))).await.unwrap();
            let request = loop {
                if let Some(request) = space.store().run(run).await.unwrap().input_requests.pop() {
                    break request;
                }
            };
            space.answer(request.id, number.into()).await.unwrap();
            assert_eq!(space.wait(run).await.unwrap().output, json!({ "got": number, "n": 1 }));
        };
        futures::StreamExt::for_each_concurrent(futures::stream::iter(0..500), 8, one).await;
    });
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM runs WHERE status = 'completed'"), [500]);
}

#[test]
fn a_full_disk_gives_a_clear_error_and_the_store_opens_whole_afterwards() {
    let cubby = Cubby::on_sqlite();
    let flow = r#"
        state: { log: append, n: sum }
        steps:
          ask: { gate: {}, output: line, next: add }
          add: { set: { log: ["${state.n} ${state.line}"], n: 1 }, next: more }
          more: { branch: "${state.n < 100}", cases: { true: add, false: [] } }
        result: ${size(state.log)}"#;
    let run = cubby.flow(flow, json!({}), &[]).waiting();
    cubby.write("answer.json", json!("x".repeat(30_000)).to_string());
    // A limit on the size of files stands in for the disk, since mounting a small one takes root.
    let script = format!(
        r#"trap "" XFSZ; ulimit -f 1000; "$CUBBY" answer {} @answer.json --json"#,
        id(&run["input_requests"][0])
    );
    assert_has(&cubby.shell(&script).fails("unavailable", "disk")["error"]["message"], "full");
    assert_eq!(
        cubby.sql("SELECT COUNT(*) FROM pragma_integrity_check WHERE integrity_check = 'ok'"),
        [1]
    );
    assert_eq!(cubby.json(&["resume", id(&run)])["output"], 100);
}

fn a_large_start_that_is_refused_leaves_none_of_its_pieces(cubby: &Cubby) {
    let flow = "{ steps: { ask: { gate: {} } }, result: '${input}' }";
    cubby.write("flow.yaml", flow);
    let start = |input: &str| {
        cubby.write("input.json", json!(input).to_string());
        cubby.exec(&[
            "run",
            "flow.yaml",
            "--input",
            "@input.json",
            "--thread",
            "t",
            "--on-busy",
            "reject",
            "--json",
        ])
    };
    let pieces =
        || cubby.sql("SELECT COUNT(*) FROM blob_pieces UNION ALL SELECT COUNT(*) FROM drafts");
    // With its quotes, it ends just where a piece does.
    let kept = "a".repeat((1 << 20) - 2);
    let run = start(&kept).waiting();
    assert_eq!(pieces(), [3, 0]);
    start(&"b".repeat(2 << 20)).refuses("thread_busy", "busy");
    assert_eq!(pieces(), [3, 0]);
    assert!(cubby.answer(&run["input_requests"][0], json!({})).output() == kept);
}

#[test]
fn postgresql_is_reached_through_pgbouncer_in_session_mode() {
    let direct = Cubby::on_postgres();
    let url: url::Url = direct.database.as_ref().unwrap().parse().unwrap();
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let settings = format!(
        "[databases]\n* = host=127.0.0.1 port={} user=cubby\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = session\n",
        url.port().unwrap()
    );
    // It refuses to run as root.
    let script = r#"PATH=$PATH:/usr/sbin; exec pgbouncer $([ "$(id -u)" = 0 ] && echo -u nobody) bouncer.ini"#;
    let mut bouncer =
        Process::spawn(direct.write("bouncer.ini", settings).command("bash").args(["-c", script]));
    eventually(|| {
        assert!(
            !bouncer.has_ended(),
            "this test needs the package pgbouncer: {}",
            bouncer.printed("stderr")
        );
        std::net::TcpStream::connect(("127.0.0.1", port)).ok()
    });
    let cubby = Cubby::on(format!("postgres://cubby@127.0.0.1:{port}{}", url.path()));
    let server = cubby.serve(&[]);
    assert_eq!(
        server.admin().run("cubby.text#slug", json!({ "text": "A b" })).ok()["output"],
        "a-b"
    );
}
