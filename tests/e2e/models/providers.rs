//! What is sent to a provider, and what is made of all that can come back.

use serde_json::json;

use super::{ask, bot, said};
use crate::harness::{Cubby, PROVIDER_KEY, Provider, Turn::*, assert_has, eventually, id};

fn in_forms(forms: &[&str], config: serde_json::Value, test: impl Fn(&Cubby, &Provider, &str)) {
    for form in forms {
        let cubby = Cubby::new();
        let provider = Provider::of(&cubby, form);
        bot(&cubby, config.clone());
        test(&cubby, &provider, form);
    }
}

#[test]
fn parallel_streamed_calls_get_their_results_in_the_very_next_message() {
    let config = json!({ "tools": ["cubby.text#slug"] });
    in_forms(&["openai", "anthropic"], config, |cubby, provider, form| {
        provider.will([
            Call(&[("slug", r#"{"text":"A B"}"#), ("slug", r#"{"text":"C"#), ("slug", "{}")]),
            Say("Done, naïvely."),
        ]);
        let ended = ask(cubby, "Go").exits(0);
        assert_has(&ended.stderr, "Done, naïvely.");
        let (run, [first, second]) =
            (ended.json(), <[_; 2]>::try_from(provider.requests()).unwrap());
        assert_eq!(run["output"], json!({ "message": "Done, naïvely." }));
        assert_eq!(
            json!([
                run["usage"]["input_tokens"],
                run["usage"]["output_tokens"],
                run["usage"]["cost"]
            ]),
            json!([20, 10, 0.04])
        );
        assert!(first.get("temperature").is_none() && first["stream"] == true);
        let results = if form == "openai" {
            assert_eq!(first["tools"][0]["function"]["parameters"]["required"], json!(["text"]));
            assert_eq!(
                (first.get("max_tokens"), provider.header("authorization")),
                (None, Some(format!("Bearer {PROVIDER_KEY}")))
            );
            assert_eq!(second["messages"][5]["tool_call_id"], "call2");
            said(&second, "tool")
        } else {
            assert!(
                first["max_tokens"].is_u64()
                    && provider.header("x-api-key").unwrap() == PROVIDER_KEY
            );
            let (calls, results) = (
                &second["messages"][1]["content"],
                second["messages"][2]["content"].as_array().unwrap(),
            );
            assert_eq!(
                calls[0],
                json!({ "type": "thinking", "thinking": "Let me see.", "signature": "signed" })
            );
            assert_eq!(
                (&calls[2]["input"], &results[2]["tool_use_id"]),
                (&json!({}), &json!("call2"))
            );
            results.iter().map(|it| it["content"].as_str().unwrap().to_owned()).collect()
        };
        assert_eq!(results[0], "a-b");
        assert_has(&results[1], "not a JSON object");
        assert_has(&results[2], "text: is required");

        assert_eq!(cubby.json(&["replay", id(&run)])["identical"], true);
        assert_eq!(provider.requests().len(), 2);
        assert_eq!(cubby.json(&["usage"])["days"][0]["cost"], 0.04);
    });
}

#[test]
fn what_may_pass_is_tried_again_and_nothing_is_made_up() {
    let all = ["openai", "anthropic", "openai-responses", "gemini", "ollama"];
    in_forms(&all, json!({}), |cubby, provider, _| {
        provider.will([
            Refuse(429, "1", "slow down"),
            Refuse(529, "", "overloaded"),
            Say("first"),
            Break,
            Cut,
            Say("second"),
        ]);
        let ended = ask(cubby, "Go").exits(0);
        assert_has(&ended.stderr, "answered 429: slow down; trying again in 1 s");
        assert_eq!(ended.json()["output"]["message"], "first");
        let ended = ask(cubby, "Go").exits(0);
        ["broke off: overloaded", "ended before the answer", "token_reset"]
            .iter()
            .for_each(|part| assert_has(&ended.stderr, part));
        assert_eq!(ended.json()["output"]["message"], "second");

        provider.will([Refuse(401, "", PROVIDER_KEY), Refuse(429, "3600", "tomorrow")]);
        ask(cubby, "Go").fails("model_failed", "answered 401: ********");
        ask(cubby, "Go").fails("model_failed", "tomorrow");
        assert_eq!(provider.requests().len(), 8);
        assert!(!String::from_utf8_lossy(&cubby.stored_bytes()).contains(PROVIDER_KEY));
    });
}

#[test]
fn a_model_that_hangs_is_given_up_for_its_fallback() {
    let cubby = Cubby::new();
    let (spare, slow) = (Provider::of(&cubby, "anthropic"), Provider::new());
    slow.add(&cubby, "slow", &["--provider", "openai", "--timeout", "100ms", "--fallback", "chat"]);
    bot(&cubby, json!({ "reasoning": { "model": "slow" } }));
    slow.will([Hang; 4]);
    spare.will([Say("here")]);
    assert_has(ask(&cubby, "Go").exits(0).stderr, "took longer than 0.1 s; falling back to `chat`");
}

#[test]
fn a_stream_cannot_make_the_host_allocate_without_bound() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    provider.will([Raw(
        r#"{"choices":[{"delta":{"tool_calls":[{"index":4000000000,"function":{}}]}}]}"#,
    )]);
    cubby.exec(&["model", "test", "chat", "--json"]).fails("model_failed", "makes no sense");
    provider.will([Flood, Say("enough")]);
    assert_has(cubby.exec(&["model", "test", "chat"]).exits(0).stdout, "enough");
    drop(provider);
    cubby.exec(&["model", "test", "chat", "--json"]).fails("model_failed", "refused");
}

#[test]
fn temperature_is_left_out_where_it_is_refused_and_images_go_in() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    provider.add(&cubby, "gpt-5", &["--provider", "openai"]);
    let run = |model: &str| {
        let config = json!({ "reasoning": { "model": model, "temperature": 0.5, "maxTokens": 9 } })
            .to_string();
        cubby
            .run(
                "cubby.react",
                json!({ "message": "Look", "images": ["data:image/png;base64,AAAA"] }),
                &["--config", &config],
            )
            .exits(0)
    };
    provider.will([Say("a"), Refuse(400, "", "`temperature` is not supported"), Say("b")]);
    for model in ["gpt-5", "chat"] {
        assert_has(cubby.show(id(&run(model).json())), "does not take them");
    }
    let sent = provider.requests();
    assert_eq!(
        sent.iter().map(|it| it["temperature"].as_f64()).collect::<Vec<_>>(),
        [None, Some(0.5), None]
    );
    assert_eq!([&sent[0]["max_completion_tokens"], &sent[1]["max_tokens"]], [9, 9]);
    assert_eq!(
        sent[0]["messages"][1]["content"][1]["image_url"]["url"],
        "data:image/png;base64,AAAA"
    );
}

#[test]
fn a_compatible_server_gets_the_headers_that_it_wants() {
    let (cubby, provider) = (Cubby::new(), Provider::new());
    provider.add(
        &cubby,
        "m",
        &["--provider", "anthropic", "--bearer-auth", "--api-version", "2030-01-01"],
    );
    provider.will([Say("hi")]);
    assert_has(cubby.exec(&["model", "test", "m"]).exits(0).stdout, "says: hi");
    let headers =
        ["authorization", "anthropic-version", "x-api-key"].map(|name| provider.header(name));
    assert_eq!(headers, [Some(format!("Bearer {PROVIDER_KEY}")), Some("2030-01-01".into()), None]);
}

on_both_databases!(a_crash_in_a_stream_repeats_only_that_call);

fn a_crash_in_a_stream_repeats_only_that_call(cubby: &Cubby) {
    let provider = Provider::of(cubby, "openai");
    bot(cubby, json!({ "tools": ["cubby.text#slug"] }));
    provider.will([Call(&[("slug", r#"{"text":"A B"}"#)]), Hang, Say("a-b it is")]);
    let mut first = cubby.start("agent:bot", json!({ "message": "Go" }), &[]);
    eventually(|| first.printed("stderr").contains("so ").then_some(()));
    first.kill();
    assert_eq!(cubby.json(&["resume", &first.run_id()])["output"]["message"], "a-b it is");
    let sent = provider.requests();
    assert!(sent.len() == 3 && sent[1] == sent[2]);
}
