//! Which host has a run, and when it moves.

use std::time::{Duration, Instant};

use serde_json::json;

use super::{admin, ended, fetch, host};
use crate::harness::{Cubby, Mock, eventually, id};

const LEASE: Duration = Duration::from_secs(8);

#[test]
fn a_tool_that_outlasts_three_leases_runs_once() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (first, _second) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&first);
    let run = fetch(&admin, "GET", mock.url("/held"));
    mock.wait_for("/held");
    std::thread::sleep(3 * LEASE + Duration::from_secs(1));
    mock.release();
    assert_eq!(ended(&admin, &run)["status"], "completed");
    assert_eq!(mock.count("/held"), 1);
    assert_eq!(cubby.sql("SELECT epoch FROM runs"), [1]);
}

#[test]
fn the_late_write_of_a_host_that_was_frozen_is_refused() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (mut frozen, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&frozen);
    let run = fetch(&admin, "POST", mock.url("/held"));
    mock.wait_for("/held");
    frozen.process.signal("STOP");
    let elsewhere = admin.at(&other.url);
    let taken_over = ended(&elsewhere, &run);
    assert_eq!(taken_over["error"]["code"], "outcome_unknown");
    let journal = elsewhere.get(&format!("/runs/{}/events", id(&run))).text;

    // It wakes to find its answer, and tries to complete the run.
    mock.release();
    frozen.process.signal("CONT");
    frozen.process.signal("TERM");
    frozen.process.end().exits(0);
    assert_eq!(ended(&elsewhere, &run), taken_over);
    assert_eq!(elsewhere.get(&format!("/runs/{}/events", id(&run))).text, journal);
    assert_eq!(
        (mock.count("/held"), cubby.sql("SELECT SUM(runs)::bigint FROM usage")),
        (1, vec![1])
    );
}

#[test]
fn a_host_that_wakes_late_leaves_the_job_to_its_successor() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (mut frozen, mut second) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&frozen);
    let run = fetch(&admin, "GET", mock.url("/held"));
    mock.wait_for("/held");
    frozen.process.signal("STOP");
    eventually(|| (mock.count("/held") == 2).then_some(()));
    second.process.kill();
    mock.release();
    frozen.process.signal("CONT");
    assert_eq!(ended(&admin, &run)["status"], "completed");
    assert!(!frozen.process.has_ended());
    assert_eq!(cubby.sql("SELECT epoch FROM runs"), [3]);
}

#[test]
fn a_dead_hosts_run_moves_within_fifteen_seconds() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (mut dying, other) = (host(&cubby, &mock, "all"), host(&cubby, &mock, "all"));
    let admin = admin(&dying);
    admin.at(&other.url).run("test.probe#echo", json!({ "value": 1 })).ok();
    let run = fetch(&admin, "GET", mock.url("/held"));
    mock.wait_for("/held");
    dying.process.kill();
    let died = Instant::now();
    eventually(|| (mock.count("/held") == 2).then_some(()));
    assert!(died.elapsed() < Duration::from_secs(15), "it took {:?}", died.elapsed());
    mock.release();
    assert_eq!(ended(&admin.at(&other.url), &run)["status"], "completed");
}

#[test]
fn a_host_drives_no_more_runs_than_it_has_slots() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let flags = ["--allow-private", &mock.host, "--slots", "2"];
    let (first, _second) = (cubby.serve(&flags), cubby.serve(&flags));
    let admin = admin(&first);
    let runs = [(); 7].map(|()| fetch(&admin, "POST", mock.url("/held")));
    eventually(|| (mock.count("/held") == 4).then_some(()));
    assert_eq!(cubby.sql("SELECT COUNT(host) FROM runs GROUP BY host ORDER BY 1"), [0, 2, 2]);
    let last = admin.post(&format!("/runs/{}/cancel", id(&runs[6])), json!({})).ok();
    assert_eq!(last["status"], "cancelled");
    mock.release();
    assert!(runs[..6].iter().all(|run| ended(&admin, run)["status"] == "completed"));
    assert_eq!(mock.count("/held"), 6);
}

#[test]
fn a_worker_that_is_told_to_stop_finishes_its_run_and_takes_no_other() {
    let (cubby, mock) = (Cubby::on_postgres(), Mock::new());
    let (api, mut worker) = (host(&cubby, &mock, "api"), host(&cubby, &mock, "worker"));
    let admin = admin(&api);
    admin.at(&worker.url).get("/runs").problem(404, "not_found", "worker");
    assert_eq!(worker.stranger().visit("/readyz").status, 200);

    let first = fetch(&admin, "POST", mock.url("/held"));
    mock.wait_for("/held");
    worker.process.signal("TERM");
    eventually(|| std::net::TcpStream::connect(worker.url.trim_start_matches("http://")).err());
    let second = fetch(&admin, "POST", mock.url("/later"));
    mock.release();
    worker.process.end().exits(0);
    assert_eq!(
        (ended(&admin, &first)["status"].take(), mock.count("/later")),
        ("completed".into(), 0)
    );

    let _next = host(&cubby, &mock, "worker");
    assert_eq!(ended(&admin, &second)["status"], "completed");
}
