//! Runs with effects and gates on three hosts, while hosts die and freeze and the database crashes.

use std::{
    collections::HashMap,
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use reqwest::Method;
use serde_json::{Value, json};

use super::{admin, host};
use crate::harness::{Client, Cubby, Mock, Postgres, eventually, id};

const RUNS: usize = 2_000;
const CLIENTS: usize = 8;

/// The pause keeps some runs on every host at every moment.
const FLOW: &str = r#"
name: acme.order
version: 1.0.0
steps:
  reserve: { tool: test.probe#fetch, input: { url: "${input.url}/reserve", method: POST }, next: pause }
  pause: { sleep: 300ms, next: ask }
  ask: { gate: {}, output: said, next: ship }
  ship: { tool: test.probe#fetch, input: { url: "${input.url}/ship", method: POST } }
result: ${state.said}"#;

/// A client behind a load balancer, which goes on to the next host when one lets it down.
struct Balanced {
    hosts: Vec<Client>,
    at: usize,
}

impl Balanced {
    fn call(&mut self, method: Method, path: &str, body: Value, key: &str) -> Value {
        eventually(|| {
            let host = self.hosts[self.at % self.hosts.len()].with("idempotency-key", key);
            let reply = host.attempt(method.clone(), path, &body).filter(|it| it.status != 503);
            self.at += usize::from(reply.is_none());
            // A conflict is an answer that had gone through, though nobody heard so.
            reply.map(|reply| if reply.status == 409 { Value::Null } else { reply.ok() })
        })
    }
}

/// Ends the clients' threads also if the test fails.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn every_acknowledged_run_ends_once_and_no_effect_is_repeated() {
    let (postgres, mock) = (Postgres::new(), Mock::new());
    let cubby = Cubby::on(postgres.new_database());
    let mut hosts = [(); 3].map(|()| host(&cubby, &mock, "all"));
    let admin = admin(&hosts[0]);
    admin.deploy(FLOW);
    cubby.json(&["admin", "tenant", "update", "local", "--concurrent-runs", "10000"]);
    let clients = Vec::from_iter(hosts.iter().map(|host| admin.at(&host.url)));
    let balanced = |at| Balanced { hosts: clients.clone(), at };

    let (allowed, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    let acknowledged = Mutex::new(HashMap::new());
    let start_runs = |first| {
        let mut client = balanced(first);
        for number in (first..RUNS).step_by(CLIENTS) {
            eventually(|| (number < allowed.load(SeqCst) || done.load(SeqCst)).then_some(()));
            let start = json!({ "target": "acme.order", "input": { "url": mock.url(&format!("/{number}")) } });
            let run = client.call(Method::POST, "/runs", start, &number.to_string());
            acknowledged.lock().unwrap().insert(id(&run).to_owned(), number);
        }
    };
    let answer_requests = |share: usize| {
        let mut client = balanced(share);
        while !done.load(SeqCst) {
            let pending = "/agent-session-input-requests?status=pending&$limit=200";
            let pending = client.call(Method::GET, pending, Value::Null, "");
            let is_mine = |it: &&Value| usize::from(id(it).as_bytes()[35]) % 3 == share;
            for request in pending["items"].as_array().unwrap().iter().filter(is_mine) {
                let path = format!("/agent-session-input-requests/{}/resolve", id(request));
                client.call(Method::POST, &path, json!({ "response": request["run_id"] }), "");
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    };
    // Returns in the middle of the next fifth of the runs.
    let under_load = || {
        let before = allowed.fetch_add(RUNS / 5, SeqCst);
        eventually(|| (acknowledged.lock().unwrap().len() > before + RUNS / 10).then_some(()));
    };

    std::thread::scope(|threads| {
        let _finish = Finish(&done);
        (0..CLIENTS).for_each(|first| _ = threads.spawn(move || start_runs(first)));
        (0..3).for_each(|share| _ = threads.spawn(move || answer_requests(share)));

        under_load();
        hosts[0].crash();
        under_load();
        hosts[1].process.signal("STOP");
        let live_workers = "SELECT COUNT(*) FROM cubby_queue._private_workers";
        eventually(|| (cubby.sql(live_workers) == [2]).then_some(()));
        hosts[1].process.signal("CONT");
        under_load();
        ["stop", "start"].map(|order| postgres.order(order));
        under_load();
        hosts[2].crash();
        under_load();
        hosts[1].crash();
        eventually(|| (cubby.sql("SELECT COUNT(ended_at) FROM runs") == [RUNS as i64]).then_some(()));
    });

    let (acknowledged, mut sent) = (acknowledged.into_inner().unwrap(), HashMap::<_, usize>::new());
    mock.received().into_iter().for_each(|request| *sent.entry(request.path).or_default() += 1);
    assert_eq!(sent.iter().find(|(_, times)| **times > 1), None);
    let (mut page, mut completed, mut unknown) = (admin.get("/runs?$limit=500").ok(), 0, 0);
    loop {
        for run in page["items"].as_array().unwrap() {
            let number = acknowledged[id(run)];
            if run["status"] == "completed" {
                assert_eq!(run["output"], run["id"]);
                assert!(["reserve", "ship"].iter().all(|it| sent.contains_key(&format!("/{number}/{it}"))));
                completed += 1;
            } else {
                assert_eq!(run["error"]["code"], "outcome_unknown", "{run}");
                unknown += 1;
            }
        }
        let Some(trail) = page["trail"].as_str() else { break };
        page = admin.get(&format!("/runs?$limit=500&$trail={trail}")).ok();
    }
    println!("{completed} completed, and {unknown} lost their host in the middle of an effect");
    assert!(completed + unknown == RUNS && completed > RUNS * 3 / 4);
    assert_eq!(cubby.sql("SELECT SUM(runs)::bigint FROM usage"), [RUNS as i64], "each end is counted");
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM cubby_queue.jobs"), [0]);
}
