//! What holds across hosts.

use std::thread::scope;

use serde_json::{Value, json};

use super::{admin, ended, fetch, host, resolve_path};
use crate::harness::{Client, Cubby, Mock, Reply, eventually, id};

/// Makes `count` requests at once, by turns through each of two hosts.
fn at_once(
    hosts: [&Client; 2],
    count: usize,
    request: impl Fn(&Client, usize) -> Reply + Sync,
) -> Vec<Reply> {
    scope(|threads| {
        let request = &request;
        let all: Vec<_> = (0..count).map(|at| threads.spawn(move || request(hosts[at % 2], at))).collect();
        all.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn count(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}

#[test]
fn of_twenty_answers_through_two_hosts_one_wins() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (one, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&one);
    let run = admin.run("acme.approve", json!({ "url": mock.url("/next") })).ok();
    let replies = at_once([&admin, &admin.at(&other.url)], 20, |client, at| {
        client.post(&resolve_path(&run), json!({ "response": at }))
    });
    assert_eq!((count(&replies, 200), count(&replies, 409)), (1, 19));
    let winner = replies.iter().position(|reply| reply.status == 200);
    assert_eq!(ended(&admin, &run)["output"], json!(winner));
    assert_eq!(mock.count("/next"), 1);
}

#[test]
fn what_is_stored_through_one_host_is_there_on_a_worker_with_a_disk_of_its_own() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let api = host(&cubby, &mock, "api");
    let admin = admin(&api);
    admin.call("PUT", "/secrets/token", &json!({ "value": "hunter2" })).ok();
    let elsewhere = Cubby::on(cubby.database.clone().unwrap());
    elsewhere.exec(&["serve", "--listen", "127.0.0.1:0", "--json"]).refuses("conflict", "master key");
    std::fs::copy(cubby.path("data/master.key"), elsewhere.path("data/master.key")).unwrap();

    for count in [1, 2] {
        let _worker = host(&elsewhere, &mock, "worker");
        let counted = admin.run("test.probe#count", json!({ "key": "n" })).ok();
        assert_eq!(counted["output"]["count"], count);
        assert_eq!(admin.run("test.probe#reveal_length", json!({})).ok()["output"], 7);
    }
}

#[test]
fn a_run_is_followed_and_cancelled_through_another_host() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (one, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "api"));
    let admin = admin(&one);
    let (run, elsewhere) = (fetch(&admin, "GET", mock.url("/drip")), admin.at(&other.url));
    mock.wait_for("/drip");
    let events = scope(|threads| {
        let stream = threads.spawn(|| elsewhere.get(&format!("/runs/{}/events", id(&run))));
        let cancelled = elsewhere.post(&format!("/runs/{}/cancel", id(&run)), json!({})).ok();
        assert_eq!(cancelled["status"], "cancelled");
        stream.join().unwrap().events()
    });
    mock.wait_for_hang_up();
    assert_eq!(events, admin.get(&format!("/runs/{}/events", id(&run))).events());
    assert_eq!(events.last().unwrap().1["status"], "cancelled");
}

#[test]
fn a_key_that_is_revoked_on_one_host_loses_its_requests_and_streams_on_another() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (one, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let (admin, runner) = (admin(&one), other.client("local", "runner", &[]));
    let run = runner.run("acme.approve", json!({})).ok();
    let keys = admin.get("/keys").items();
    let key = keys.iter().find(|key| key["scope"] == "runner").unwrap();
    scope(|threads| {
        let stream = threads.spawn(|| runner.get(&format!("/runs/{}/events", id(&run))));
        eventually(|| runner.visit("/metrics").text.find("follow_run"));
        admin.delete(&format!("/keys/{}", key["fingerprint"].as_str().unwrap())).ok();
        runner.get("/runs").problem(401, "key_revoked", "revoked");
        assert_eq!(stream.join().unwrap().status, 200);
    });
    assert_eq!(admin.get(&format!("/runs/{}", id(&run))).ok()["status"], "waiting_for_input");
}

#[test]
fn the_quota_of_runs_is_one_for_all_hosts() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (one, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&one);
    let (hosts, input) = ([&admin, &admin.at(&other.url)], json!({ "url": mock.url("/held") }));
    let waiting = [(); 6].map(|()| admin.run("acme.approve", input.clone()).ok());
    cubby.json(&["admin", "tenant", "update", "local", "--concurrent-runs", "3"]);

    let start = json!({ "target": "test.probe#fetch", "input": input });
    let replies = at_once(hosts, 20, |client, _| client.post("/runs", start.clone()));
    assert_eq!((count(&replies, 201), count(&replies, 429)), (3, 17));

    // An answer is always taken, and its run waits its turn.
    let replies = at_once(hosts, 6, |client, at| {
        client.post(&resolve_path(&waiting[at]), json!({ "response": at }))
    });
    assert_eq!((count(&replies, 200), cubby.sql("SELECT COUNT(host) FROM runs")), (6, vec![3]));
    mock.release();
    assert!(waiting.iter().all(|run| ended(&admin, run)["status"] == "completed"));
}

#[test]
fn an_end_users_messages_keep_their_order_and_their_rate_limit() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (one, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = one.admin();
    admin.deploy(
        "{ name: acme.log, version: 1.0.0, state: { said: append }, result: '${state.said}',
           steps: { wait: { sleep: 30ms, next: hear }, hear: { set: { said: ['${input.message}'] } } } }",
    );
    let limit = json!({ "messages": 10, "per": "1h" });
    admin.post("/agents", json!({ "name": "log", "workflow": "acme.log", "rate_limit": limit })).ok();
    let hosts = [&admin, &admin.at(&other.url)];
    let say = |at: usize| {
        let (input, user) = (json!({ "message": at.to_string() }), json!({ "id": "ada" }));
        let message = json!({ "target": "agent:log", "input": input, "thread_id": "t", "end_user": user });
        hosts[at % 2].post("/runs", message)
    };
    let runs: Vec<Value> = (0..10).map(|at| say(at).ok()).collect();
    [10, 11].map(|at| say(at).problem(429, "rate_limited", "10 messages"));
    assert_eq!(ended(&admin, &runs[9])["output"], json!(["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"]));
}

#[test]
fn a_schedule_fires_once_each_time_however_many_hosts_there_are() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let hosts = [(); 3].map(|()| host(&cubby, &mock, "all"));
    let admin = hosts[0].admin();
    admin.deploy("{ name: acme.tick, version: 1.0.0, steps: { tick: { set: { done: true } } } }");
    let created = admin.post("/schedules", json!({ "target": "acme.tick", "cron": "* * * * * *" })).ok();
    let first: cubby_types::Timestamp = created["next_at"].as_str().unwrap().parse().unwrap();
    let fired = eventually(|| Some(admin.get("/runs").items().len()).filter(|count| *count >= 5));
    assert!(fired as u64 <= cubby_types::Timestamp::now().since(first).as_secs() + 1);
}

#[test]
fn with_every_hint_lost_runs_still_start_and_stop() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (api, _worker) = (host(&cubby, &mock, "api"), host(&cubby, &mock, "worker"));
    // Within the functions that notify, this one is found before the system's.
    cubby.sql("CREATE FUNCTION pg_notify(text, text) RETURNS void LANGUAGE sql AS ''");
    for function in ["keep_job", "cubby_queue.add_jobs"] {
        cubby.sql(&format!("ALTER FUNCTION {function} SET search_path = public, pg_catalog"));
    }
    let admin = admin(&api);
    let run = admin.run("acme.approve", json!({ "url": mock.url("/drip") })).ok();
    admin.post(&resolve_path(&run), json!({ "response": 1 })).ok();
    mock.wait_for("/drip");
    admin.post(&format!("/runs/{}/cancel", id(&run)), json!({})).ok();
    assert_eq!(ended(&admin, &run)["status"], "cancelled");
}
