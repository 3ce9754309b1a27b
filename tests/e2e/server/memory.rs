//! The memory budget, with one tenant that wants far more and another that wants little.

use std::{fs, thread};

use serde_json::{Value, json};

use crate::harness::{Client, Cubby, Server, assert_has, eventually, id};

/// The memory of a process and its children, without the program's own file, which is large in a
/// debug build and which the system can drop at any time.
fn resident(process: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let own =
        status.lines().filter(|line| line.starts_with("RssAnon:") || line.starts_with("RssShmem:"));
    let own: u64 =
        own.map(|line| line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10).sum();
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let children = threads.filter_map(|it| fs::read_to_string(it.path().join("children")).ok());
    own + children.collect::<String>().split_whitespace().map(resident).sum::<u64>()
}

/// Does `noise` so many times at once. Meanwhile all calls of another tenant must succeed, and the
/// server must stay within a quarter above its budget.
fn within_budget(mib: u64, times: usize, noise: impl Fn(&Client, usize) + Sync) {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--memory-budget", &format!("{mib}MiB")]);
    let [noisy, quiet] = ["noisy", "quiet"].map(|name| server.tenant(name, &[]));
    noisy.deploy(LONG);
    let (process, mut peak) = (server.process.id().to_string(), 0);
    thread::scope(|scope| {
        let (noise, noisy) = (&noise, &noisy);
        let all = scope.spawn(move || {
            thread::scope(|it| (0..times).for_each(|at| _ = it.spawn(move || noise(noisy, at))))
        });
        while !all.is_finished() {
            let call = scope.spawn(|| {
                assert_eq!(quiet.run("test.probe#echo", json!({ "value": 1 })).ok()["output"], 1)
            });
            while !call.is_finished() {
                peak = peak.max(resident(&process));
                thread::sleep(std::time::Duration::from_millis(20));
            }
        }
    });
    assert!(peak <= (mib << 20) / 4 * 5, "it took {} MiB of a budget of {mib}", peak >> 20);
    assert_all_is_given_back(&server);
}

fn assert_all_is_given_back(server: &Server) {
    eventually(|| (server.metric("memory_held_bytes") == 0).then_some(()));
}

#[track_caller]
fn completed(run: Value) -> Value {
    assert_eq!(run["status"], "completed", "{}", run["error"]);
    run
}

/// Its journal grows by a megabyte with each step.
const LONG: &str = "
name: acme.long
version: 1.0.0
state: { n: sum }
steps:
  first: { set: { n: 0 }, next: pile }
  pile: { tool: test.probe#pile, input: { items: 100, bytes: 10000, from: '${input.from + state.n * 100}' }, next: count }
  count: { set: { n: 1 }, next: more }
  more: { branch: '${state.n < input.steps}', cases: { true: pile, false: wait } }
  wait: { branch: '${input.waits}', cases: { true: ask, false: [] } }
  ask: { gate: {} }
result: ${state.n}";

#[test]
fn guests_that_fill_their_memory_take_turns() {
    within_budget(1_024, 128, |noisy, _| {
        assert_eq!(
            completed(noisy.run("test.probe#fill", json!({ "mib": 238 })).ok())["output"],
            238
        );
    });
}

#[test]
fn huge_results_take_turns() {
    within_budget(256, 24, |noisy, at| {
        let input = json!({ "items": 100_000, "bytes": 24, "from": at * 100_000 });
        let run = completed(noisy.run("test.probe#pile", input).ok());
        assert_eq!(run["output"].as_array().unwrap().len(), 100_000);
    });
}

#[test]
fn long_journals_and_their_traces_take_turns() {
    within_budget(256, 16, |noisy, at| {
        let input = json!({ "from": at * 10_000, "steps": 14, "waits": false });
        let run = completed(noisy.run("acme.long", input).ok());
        assert!(noisy.get(&format!("/runs/{}/trace", id(&run))).text.len() > 14_000_000);
    });
}

#[test]
fn large_uploads_take_turns() {
    within_budget(256, 16, |noisy, at| {
        // An empty component, with a custom section of 16 MiB.
        let mut bytes = b"\0asm\x0d\0\x01\0\0\x80\x80\x80\x08\x01x".to_vec();
        bytes.resize(13 + (16 << 20), at as u8);
        let whole =
            [fs::read(crate::harness::GUESTS.join("foreign.wasm")).unwrap(), bytes.split_off(8)];
        noisy
            .upload(
                &format!("/components?name=acme.large&version=1.0.{at}"),
                "application/wasm",
                whole.concat(),
            )
            .ok();
    });
}

#[test]
fn nested_calls_that_all_want_memory_do_not_deadlock() {
    within_budget(256, 1, |noisy, _| {
        noisy.deploy("{ name: acme.inner, version: 1.0.0, steps: { fill: { tool: test.probe#fill, each: '${[1, 2, 3, 4]}', input: { mib: 40, hold_ms: 20 } } } }");
        noisy.deploy("{ name: acme.outer, version: 1.0.0, steps: { call: { workflow: acme.inner, each: '${[{}, {}, {}]}' } } }");
        thread::scope(|it| {
            (0..8).for_each(|_| _ = it.spawn(|| completed(noisy.run("acme.outer", json!({})).ok())))
        });
    });
}

#[test]
fn a_run_that_could_never_fit_fails_with_advice_and_no_step_can_catch_that() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--memory-budget", "256MiB"]);
    let client = server.tenant("acme", &[]);
    client.deploy("{ name: acme.big, version: 1.0.0, steps: { fill: { tool: test.probe#fill, input: { mib: 240 }, on_error: hide }, hide: { set: {} } } }");
    let run = client.run("acme.big", json!({})).ok();
    assert_eq!(run["error"]["code"], "out_of_memory");
    assert_has(&run["error"]["message"], "--memory-budget");
    assert_all_is_given_back(&server);

    drop(server);
    let server = cubby.serve(&["--memory-budget", "1GiB"]);
    let (client, path) = (client.at(&server.url), format!("/runs/{}", id(&run)));
    client.post(&format!("{path}/resume"), json!({})).ok();
    completed(client.get(&format!("{path}?wait=true")).ok());
}

#[test]
fn a_waiting_run_that_is_too_large_for_a_smaller_host_fails_there_and_can_be_resumed() {
    let cubby = Cubby::new();
    let large = || cubby.serve(&["--memory-budget", "2GiB"]);
    let server = large();
    let client = server.tenant("acme", &[]);
    client.deploy(LONG);
    let run = client.run("acme.long", json!({ "from": 0, "steps": 90, "waits": true })).ok();
    let path = format!("/runs/{}", id(&run));
    let answer = |client: &Client, run: &Value| {
        let resolve =
            format!("/agent-session-input-requests/{}/resolve", id(&run["input_requests"][0]));
        client.post(&resolve, json!({ "response": {} })).ok();
        client.get(&format!("{path}?wait=true")).ok()
    };
    drop(server);
    let server = cubby.serve(&["--memory-budget", "256MiB"]);
    assert_eq!(answer(&client.at(&server.url), &run)["error"]["code"], "out_of_memory");
    drop(server);
    let server = large();
    let client = client.at(&server.url);
    client.post(&format!("{path}/resume"), json!({})).ok();
    let run = client.get(&format!("{path}?wait=true")).ok();
    assert_eq!(completed(answer(&client, &run))["output"], 90);
}

#[test]
fn what_is_stopped_belongs_to_the_tenant_that_is_over_its_share() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--memory-budget", "256MiB"]);
    let [greedy, modest] = ["greedy", "modest"].map(|name| server.tenant(name, &[]));
    let hoard = json!({ "target": "test.probe#fill", "input": { "mib": 130, "hold_ms": 600_000 }, "limits": { "timeout": "1h" } });
    let hoarder = greedy.post("/runs", hoard).ok();
    eventually(|| (server.metric("memory_held_bytes") > 130 << 20).then_some(()));
    completed(modest.run("test.probe#fill", json!({ "mib": 60 })).ok());
    let stopped = greedy.get(&format!("/runs/{}?wait=true", id(&hoarder))).ok();
    assert_eq!(stopped["error"]["code"], "out_of_memory");
    assert_has(&stopped["error"]["message"], "more than its share");
}

#[test]
fn a_budget_that_is_too_small_is_refused() {
    assert_has(Cubby::new().exec(&["serve", "--memory-budget", "2048"]).exits(2).stderr, "256");
}

#[test]
fn an_expression_is_held_to_its_work_and_not_to_the_memory_that_it_might_take() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--memory-budget", "256MiB"]);
    let client = server.admin();
    client.deploy("{ name: acme.search, version: 1.0.0, steps: { a: { set: { found: \"${input.words.exists(it, input.text.contains(it))}\" } } } }");
    let search = |words: usize| {
        client
            .run("acme.search", json!({ "text": "a".repeat(320_000), "words": vec!["b"; words] }))
            .ok()
    };
    assert_eq!(completed(search(400))["output"]["found"], false);
    assert_eq!(search(600)["error"]["code"], "invalid_expression");
}

#[test]
fn a_wait_for_memory_does_not_count_towards_a_calls_timeout() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--memory-budget", "256MiB"]);
    let client = server.tenant("acme", &[]);
    let fill = |hold_ms: u64, timeout: &str| {
        let (input, limits) =
            (json!({ "mib": 90, "hold_ms": hold_ms }), json!({ "timeout": timeout }));
        let run = client
            .post("/runs", json!({ "target": "test.probe#fill", "input": input, "limits": limits }))
            .ok();
        format!("/runs/{}", id(&run))
    };
    let first = fill(600_000, "1h");
    eventually(|| (server.metric("memory_held_bytes") > 90 << 20).then_some(()));
    let second = fill(0, "5s");
    eventually(|| (server.metric("memory_waits") > 0).then_some(()));
    thread::sleep(std::time::Duration::from_secs(6));
    client.post(&format!("{first}/cancel"), json!({})).ok();
    completed(client.get(&format!("{second}?wait=true")).ok());
}
