//! `kill -9` at random points of a workflow with effects, branches and questions.

use std::{
    collections::BTreeMap,
    thread::sleep,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use serde_json::{Value, json};

use crate::harness::{Cubby, Mock, Process, eventually, id};

/// Every effect has a path of its own. A step whose effect was cut off says so and goes on.
const FLOW: &str = r#"
    state: { unknown: append }
    steps:
      first: { tool: ./probe.wasm#fetch, input: { url: "${input}/first", method: POST }, next: fork, on_error: lost-first }
      lost-first: { set: { unknown: ["${error.code}"] }, next: fork }
      fork: { set: {}, next: [many, talk, ask] }
      many:
        tool: ./probe.wasm#fetch
        each: ${[1, 2, 3]}
        input: { url: "${input}/many${item}", method: POST }
        next: last
        on_error: lost-many
      lost-many: { set: { unknown: ["${error.code}"] }, next: last }
      talk: { node: ./probe.wasm#send_then_ask, input: { url: "${input}/talk" }, output: confirm, next: last, on_error: lost-talk }
      lost-talk: { set: { unknown: ["${error.code}"] }, next: last }
      ask: { gate: { key: gate }, output: gate, next: last }
      last: { tool: ./probe.wasm#fetch, input: { url: "${input}/last", method: POST }, on_error: lost-last }
      lost-last: { set: { unknown: ["${error.code}"] } }"#;

struct Killer {
    random: ChaCha8Rng,
    kills: u32,
    /// How long a command takes that does nothing, to aim by.
    start_up: Duration,
}

impl Killer {
    /// Kills `process` soon after it starts, or just after one of its next effects.
    fn kill_at_random(&mut self, process: &mut Process, mock: &Mock) {
        let (before, effects) = (mock.received().len(), self.random.random_range(0..3));
        eventually(|| {
            (mock.received().len() >= before + effects || process.has_ended()).then_some(())
        });
        sleep(
            self.start_up
                .mul_f64(self.random.random::<f64>() * if effects == 0 { 2.0 } else { 0.2 }),
        );
        self.kills += u32::from(process.kill().code.is_none());
    }
}

fn survive(cubby: &Cubby, kills: u32) {
    let mock = Mock::new();
    cubby.write("flow.yaml", FLOW).json(&["validate", "flow.yaml"]);
    let timer = Instant::now();
    cubby.json(&["validate", "flow.yaml"]);
    let mut killer =
        Killer { random: ChaCha8Rng::seed_from_u64(7), kills: 0, start_up: timer.elapsed() };
    for round in (0..).take_while(|round| *round < 10 * kills) {
        if killer.kills >= kills {
            return;
        }
        let mut process =
            cubby.start("flow.yaml", mock.url(&format!("/{round}")).into(), &mock.allowed());
        killer.kill_at_random(&mut process, &mock);
        let run = process.acknowledged().map(|run| finish(cubby, &mock, &mut killer, &run));
        let counts = ["first", "many1", "many2", "many3", "talk", "last"]
            .map(|effect| mock.count(&format!("/{round}/{effect}")));
        assert!(
            counts.iter().all(|count| *count <= 1),
            "an effect was repeated: {counts:?} in {run:#?}"
        );
        if let Some(unknown) = run.as_ref().and_then(|run| run["output"]["unknown"].as_array()) {
            assert!(unknown.iter().all(|code| code == "outcome_unknown"), "{run:#?}");
            assert!(
                !unknown.is_empty() || counts == [1; 6],
                "an effect was left out: {counts:?} in {run:#?}"
            );
        }
    }
    panic!("only {} kills hit a process", killer.kills);
}

/// Takes an acknowledged run to its end through more kills, and checks that its answers were kept.
fn finish(cubby: &Cubby, mock: &Mock, killer: &mut Killer, run: &str) -> Value {
    // By key: the request, and the last answer that was offered for it.
    let mut offered = BTreeMap::<String, (String, Value)>::new();
    for attempt in 0..200 {
        let shown = cubby.show(run);
        let mut process = match shown["input_requests"].get(0) {
            _ if shown["status"] == "completed" => {
                let output = &shown["output"];
                assert_eq!(output["gate"], offered["gate"].1);
                assert!(
                    output["confirm"].is_null()
                        || output["confirm"]["answer"] == offered["confirm"].1,
                    "{shown:#}"
                );
                return shown;
            }
            Some(request) => {
                let answer = json!({ "attempt": attempt });
                let earlier = offered.insert(
                    request["key"].as_str().unwrap().into(),
                    (id(request).into(), answer.clone()),
                );
                assert!(
                    earlier.is_none_or(|(same, _)| same == id(request)),
                    "a question was asked twice"
                );
                cubby.spawn(&["answer", id(request), &answer.to_string()])
            }
            None => cubby.spawn(&["resume", run]),
        };
        killer.kill_at_random(&mut process, mock);
    }
    panic!("the run never completed: {:#}", cubby.show(run));
}

#[test]
fn two_hundred_kills_lose_nothing_and_repeat_nothing_on_sqlite() {
    survive(&Cubby::new(), 200);
}

#[test]
fn two_hundred_kills_lose_nothing_and_repeat_nothing_on_postgres() {
    survive(&Cubby::on_postgres(), 200);
}
