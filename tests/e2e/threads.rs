//! State from run to run, and runs that come while another is unfinished.

use serde_json::{Value, json};

use crate::harness::{Cubby, Ended, Mock, eventually, id};

on_both_databases! {
    state_carries_over_within_a_thread_and_no_further,
    a_second_message_queues_behind_the_first,
    a_message_behind_a_question_goes_on_once_that_is_answered,
    a_busy_thread_can_reject_or_be_interrupted,
}

const CHAT: &str = r#"
    name: test.chat
    state: { messages: messages }
    steps:
      hear: { set: { messages: [{ text: "${input.say}" }] }, next: then }
      then: { branch: "${input.say}", cases: { ask: ask, fail: fail, slow: slow }, default: [] }
      ask: { gate: {} }
      fail: { fail: no }
      slow: { tool: ./probe.wasm#fetch, input: { url: "${input.url}" } }
    result: ${state.messages.map(it, it.text)}"#;

fn say(cubby: &Cubby, thread: &str, text: &str, flags: &[&str]) -> Ended {
    cubby.flow(CHAT, json!({ "say": text }), &[&["--thread", thread], flags].concat())
}

fn state_carries_over_within_a_thread_and_no_further(cubby: &Cubby) {
    say(cubby, "a", "one", &[]).exits(0);
    let failed = say(cubby, "a", "fail", &[]).fails("failed", "no");
    let run = say(cubby, "a", "two", &[]).exits(0).json();
    assert_eq!(run["output"], json!(["one", "two"]));
    assert_eq!(say(cubby, "b", "other", &[]).output(), json!(["other"]));
    assert_eq!(
        cubby
            .flow(
                &CHAT.replace("test.chat", "test.other"),
                json!({ "say": "x" }),
                &["--thread", "a"]
            )
            .output(),
        json!(["x"])
    );
    assert_eq!(say(cubby, "a", "three", &[]).output(), json!(["one", "two", "three"]));
    assert_eq!(cubby.json(&["replay", id(&run)])["output"], run["output"]);
    cubby.exec(&["resume", id(&failed), "--json"]).refuses("conflict", "gone on without it");
}

fn a_second_message_queues_behind_the_first(cubby: &Cubby) {
    let mock = Mock::new();
    let start = |input: Value| {
        cubby.start("flow.yaml", input, &["--thread", "a", "--allow-net", &mock.host])
    };
    cubby.write("flow.yaml", CHAT);
    let mut first = start(json!({ "say": "slow", "url": mock.url("/held") }));
    mock.wait_for("/held");
    let mut later = ["two", "three"].map(|text| {
        let queued = start(json!({ "say": text }));
        assert_eq!(cubby.show(&queued.run_id())["status"], "queued");
        queued
    });
    mock.release();
    assert_eq!(first.end().output(), json!(["slow"]));
    assert_eq!(
        later.each_mut().map(|it| it.end().output()),
        [json!(["slow", "two"]), json!(["slow", "two", "three"])]
    );
}

fn a_message_behind_a_question_goes_on_once_that_is_answered(cubby: &Cubby) {
    let first = say(cubby, "a", "ask", &[]).waiting();
    let (dropped, kept) =
        (say(cubby, "a", "dropped", &[]).waiting(), say(cubby, "a", "kept", &[]).waiting());
    assert_eq!(cubby.json(&["cancel", id(&dropped)])["status"], "cancelled");
    assert_eq!(cubby.show(id(&kept))["status"], "queued");
    cubby.answer(&first["input_requests"][0], json!({})).exits(0);
    assert_eq!(cubby.show(id(&kept))["output"], json!(["ask", "kept"]));
}

fn a_busy_thread_can_reject_or_be_interrupted(cubby: &Cubby) {
    let first = say(cubby, "a", "ask", &[]).waiting();
    say(cubby, "a", "two", &["--on-busy", "reject"]).refuses("thread_busy", id(&first));
    assert_eq!(say(cubby, "a", "three", &["--on-busy", "interrupt"]).output(), json!(["three"]));
    eventually(|| (cubby.show(id(&first))["status"] == "cancelled").then_some(()));
}
