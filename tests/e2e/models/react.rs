use serde_json::json;

use super::{ask, bot, said};
use crate::harness::{Cubby, Mock, Provider, Turn::*, assert_has, id};

#[test]
fn one_command_makes_an_agent_and_another_talks_to_it() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    cubby.json(&[
        "agent",
        "create",
        "bot",
        "--goal",
        "You are {{agentName}} of {{firm}}.",
        "--var",
        "firm={{agentDid}}",
        "--tool",
        "cubby.calculator",
    ]);
    cubby.json(&["agent", "update", "bot", "--model", "chat"]);
    provider.will([
        Call(&[("evaluate", r#"{"expression":"6*7"}"#)]),
        Say("42"),
        Say("\u{1b}[2Jyes"),
    ]);
    let ended = cubby.shell(r#"printf 'Six sevens?\n\nSure?\n' | "$CUBBY" chat bot"#).exits(0);
    assert!(
        ended.stdout.starts_with("42\n")
            && ended.stdout.ends_with("yes\n")
            && !ended.stdout.contains('\u{1b}')
    );
    let last = provider.requests().pop().unwrap();
    assert_eq!(
        (said(&last, "system"), said(&last, "user")),
        (vec!["You are bot of {{agentDid}}.".into()], vec!["Six sevens?".into(), "Sure?".into()])
    );
    assert_has(&said(&last, "tool")[0], "42");
}

#[test]
fn the_window_holds_only_whole_turns_and_the_budget_ends_the_calls() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    bot(&cubby, json!({ "tools": ["cubby.text#slug"], "stepBudget": 1, "historyWindow": 4 }));
    provider.will([Call(&[("nope", "{}")]), Say("one"), Say("two"), Say("three")]);
    ["1", "2", "3"].iter().for_each(|message| _ = ask(&cubby, message).exits(0));
    let sent = provider.requests();
    assert_has(&said(&sent[1], "tool")[0], "there is no tool `nope`");
    assert_eq!(sent[1]["tool_choice"], "none");
    assert_eq!(
        (said(&sent[2], "user").len(), said(&sent[3], "user"), said(&sent[3], "tool").len()),
        (2, vec!["2".into(), "3".into()], 0)
    );
}

#[test]
fn another_model_answers_and_is_asked_again_until_its_output_fits() {
    let cubby = Cubby::new();
    let (thinker, writer) = (Provider::of(&cubby, "anthropic"), Provider::new());
    writer.add(&cubby, "writer", &["--provider", "openai"]);
    let schema = json!({ "type": "object", "required": ["slug"], "properties": { "slug": { "type": "string" } } });
    bot(
        &cubby,
        json!({ "tools": ["cubby.text#slug"], "reasoning": { "model": "chat" }, "answer": { "model": "writer" }, "outputSchema": schema }),
    );
    thinker.will([Call(&[("slug", r#"{"text":"A B"}"#)]), Say("enough"), Say("enough")]);
    writer.will([
        Say("a-b"),
        Say(r#"{"slug":1}"#),
        Say("```json\n{\"slug\":\"a-b\"}\n```"),
        Say("no"),
        Say("no"),
        Say("no"),
    ]);
    assert_eq!(ask(&cubby, "Go").output()["data"], json!({ "slug": "a-b" }));
    let last = writer.requests().pop().unwrap();
    assert_has(&last["messages"], "slug: ");
    assert!(
        last["response_format"]["json_schema"]["schema"] == schema
            && !last.to_string().contains("Let me see")
    );
    ask(&cubby, "Again").fails("invalid_output", "after 3 attempts");
}

#[test]
fn a_guarded_tool_waits_for_a_person_under_any_of_its_names() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let provider = Provider::of(&cubby, "openai");
    cubby.json(&["deploy", "probe.wasm", "--allow-net", &mock.host]);
    bot(&cubby, json!({ "tools": ["test.probe@*#fetch"], "needApproval": ["test.probe#fetch"] }));
    let arguments: &str = json!({ "url": mock.url("/pay"), "method": "POST" }).to_string().leak();
    for (approved, sent) in [(false, 0), (true, 1)] {
        provider.will([Call(vec![("fetch", arguments)].leak()), Say("ok")]);
        let run = ask(&cubby, "Pay").waiting();
        assert_has(&run["input_requests"][0]["message"], "/pay");
        assert_eq!(mock.count("/pay"), 0);
        cubby
            .answer(
                &run["input_requests"][0],
                json!({ "approved": approved, "reason": "too dear" }),
            )
            .exits(0);
        assert_eq!(mock.count("/pay"), sent);
    }
    assert_has(&said(&provider.requests()[1], "tool")[0], "did not approve this call: too dear");
}

#[test]
fn two_tools_of_one_name_can_both_be_called() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    ["echo.wasm", "probe.wasm"]
        .iter()
        .for_each(|file| _ = cubby.json(&["deploy", file, "--no-grants"]));
    bot(&cubby, json!({ "tools": ["test.echo#echo", "test.probe#echo"] }));
    provider.will([
        Call(&[("echo", r#"{"name":"a","count":1}"#), ("test_probe_echo", r#"{"value":"b"}"#)]),
        Say("ok"),
    ]);
    ask(&cubby, "Go").exits(0);
    assert_eq!(said(&provider.requests()[1], "tool"), [r#"{"name":"a","count":2}"#, "b"]);
}

#[test]
fn an_end_user_gets_the_tokens_and_not_the_workings() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    bot(&cubby, json!({ "goal": "A secret recipe." }));
    let server = cubby.serve(&["--allow-private", &provider.host]);
    let user = server.member("local", "ada@acme.test", &["--role", "user"]);
    provider.will([Say("Hello there")]);
    let reply = user.get(&format!(
        "/runs/{}/events",
        id(&user
            .post("/runs", json!({ "target": "agent:bot", "input": { "message": "Hi" } }))
            .ok())
    ));
    assert_eq!(
        reply.events().iter().filter_map(|(_, it)| it["data"]["text"].as_str()).collect::<String>(),
        "Hello there"
    );
    assert!(!reply.text.contains("recipe"));
}

#[test]
fn a_cancelled_turn_keeps_its_partial_text_and_leaves_no_call_without_a_result() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let provider = Provider::of(&cubby, "openai");
    cubby.json(&["deploy", "probe.wasm", "--allow-net", &mock.host]);
    bot(&cubby, json!({ "tools": ["test.probe#fetch", "cubby.text#slug"] }));
    let held: &str = json!({ "url": mock.url("/held") }).to_string().leak();
    provider.will([
        Call(&[("slug", r#"{"text":"A B"}"#)]),
        Hang,
        Call(vec![("fetch", held)].leak()),
        Say("ok"),
    ]);
    let start = || cubby.start("agent:bot", json!({ "message": "Go" }), &["--thread", "t"]);

    let streaming = start();
    crate::harness::eventually(|| streaming.printed("stderr").contains("so ").then_some(()));
    cubby.json(&["cancel", &streaming.run_id()]);
    let trace = cubby.show(&streaming.run_id()).to_string();
    [r#""output":"a-b""#, r#"{"name":"partial","data":{"text":"so far"}}"#]
        .iter()
        .for_each(|part| assert_has(&trace, part));

    let calling = start();
    mock.wait_for("/held");
    cubby.json(&["cancel", &calling.run_id()]);
    ask(&cubby, "Next").exits(0);
    let last = provider.requests().pop().unwrap();
    assert_eq!(
        last["messages"].to_string().matches(r#""function""#).count(),
        2 * said(&last, "tool").len()
    );
}
