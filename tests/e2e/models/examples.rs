use serde_json::json;

use super::said;
use crate::harness::{Cubby, Provider, Turn::*, assert_has};

fn example(path: &str) -> String {
    xtask::root().join("examples").join(path).display().to_string()
}

fn with_help() -> (Cubby, Provider) {
    let cubby = Cubby::new();
    cubby.json(&["kb", "create", "help"]);
    cubby
        .write("cats.md", "Feed a cat twice a day.")
        .write("fish.md", "Feed a fish once a day.")
        .json(&["kb", "add", "help", "fish.md", "cats.md"]);
    let provider = Provider::of(&cubby, "openai");
    (cubby, provider)
}

#[test]
fn the_support_bot_answers_what_it_finds_and_escalates_the_rest() {
    let (cubby, provider) = with_help();
    cubby.json(&["deploy", &example("support-bot/agent.yaml")]);
    let say = |message: &str| {
        cubby.run("agent:support", json!({ "message": message }), &["--thread", "t"])
    };
    let question = Say(r#"{"kind":"question"}"#);
    provider.will([
        Say(r#"{"kind":"small_talk"}"#),
        Say("Hello."),
        question,
        Say("Twice."),
        question,
    ]);
    assert_eq!(say("Hi").output()["message"], "Hello.");
    assert_eq!(say("How often does my cat eat?").output()["message"], "Twice.");
    let sent = provider.requests().pop().unwrap();
    ["support agent of Acme", "[1] cats.md\nFeed a cat"]
        .iter()
        .for_each(|part| assert_has(&said(&sent, "system")[0], part));
    assert_eq!(said(&sent, "assistant"), ["Hello."]);
    assert_eq!(
        cubby
            .answer(
                &say("Warranty?").waiting()["input_requests"][0],
                json!({ "text": "Two years." })
            )
            .output()["message"],
        "Two years."
    );
}

#[test]
fn the_research_assistant_reranks_and_cites() {
    let (cubby, provider) = with_help();
    provider.will([Say(r#"{"queries":["feed","fish"]}"#), Say("Twice [1], or once [2].")]);
    let config = r#"{"knowledgeBases":["help"],"rerankModel":"rerank","passagesPerQuery":1}"#;
    let output = cubby
        .run(
            &example("research-assistant"),
            json!({ "message": "When to feed?" }),
            &["--config", config],
        )
        .output();
    assert_eq!(
        output,
        json!({ "message": "Twice [1], or once [2].", "sources": ["cats.md", "fish.md"] })
    );
}

#[test]
fn the_router_asks_a_specialist_that_is_chosen() {
    let (cubby, provider) = with_help();
    ["billing", "repairs"].iter().for_each(|name| {
        _ = cubby.json(&["agent", "create", name, "--goal", "You are {{agentName}}."])
    });
    provider.will([
        Say(r#"{"specialist":"legal"}"#),
        Say(r#"{"specialist":"repairs"}"#),
        Say("Try glue."),
    ]);
    let output = cubby
        .run(
            &example("router"),
            json!({ "message": "It broke" }),
            &["--config", r#"{"specialists":["billing","repairs"]}"#],
        )
        .output();
    assert_eq!(output, json!({ "message": "Try glue.", "specialist": "repairs" }));
    assert_eq!(said(&provider.requests()[2], "system"), ["You are repairs."]);
}

#[test]
fn the_coordinator_waits_with_its_workflow_and_consults_its_reviewer() {
    let (cubby, provider) = with_help();
    ["reviewer", "coordinator"].iter().for_each(|name| {
        _ = cubby.json(&["deploy", &example(&format!("coordinator/{name}.yaml"))])
    });
    provider.will([
        Call(&[("vendor-screen", r#"{"vendorId":"globex"}"#)]),
        Call(&[("reviewer", r#"{"message":"Pass?"}"#)]),
        Say("I agree."),
        Say("Both pass."),
    ]);
    let run = cubby.run("agent:coordinator", json!({ "message": "Globex?" }), &[]).waiting();
    assert_eq!(
        cubby.answer(&run["input_requests"][0], json!({ "approved": true })).output()["message"],
        "Both pass."
    );
    let results = said(&provider.requests()[3], "tool");
    assert!(results[0].contains(r#""decision":"pass""#) && results[1].contains("I agree."));
}

#[test]
fn only_a_large_trade_needs_approval() {
    let (cubby, provider) = with_help();
    provider.will([Say(r#"{"trades":[{"side":"buy","symbol":"ACME","amount":5000}]}"#); 2]);
    let run =
        |flags: &[&str]| cubby.run(&example("trade-approval"), json!({ "message": "Buy" }), flags);
    assert_eq!(run(&["--config", r#"{"limit":9000}"#]).output()["trades"][0]["symbol"], "ACME");
    assert_eq!(
        cubby
            .answer(&run(&[]).waiting()["input_requests"][0], json!({ "approved": false }))
            .output()["trades"],
        json!([])
    );
}
