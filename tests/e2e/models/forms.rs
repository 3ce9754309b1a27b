//! What is particular to the forms `openai-responses`, `gemini` and `ollama`, and to models' names.

use serde_json::{Value, json};

use super::{ask, bot, said};
use crate::harness::{Cubby, PROVIDER_KEY, Provider, Turn::*, assert_has};

/// Has the model call two tools at once and then answer. Returns the request with their results.
fn after_two_calls(form: &str) -> (Provider, Value) {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, form);
    bot(&cubby, json!({ "tools": ["cubby.text#slug"] }));
    provider
        .will([Call(&[("slug", r#"{"text":"A B"}"#), ("slug", r#"{"text":"C D"}"#)]), Say("Done")]);
    let run = ask(&cubby, "Go").exits(0).json();
    assert_eq!(run["output"]["message"], "Done");
    assert_eq!([&run["usage"]["input_tokens"], &run["usage"]["output_tokens"]], [20, 10]);
    let second = provider.requests().remove(1);
    (provider, second)
}

#[test]
fn the_responses_api_stores_nothing_and_gets_its_reasoning_back() {
    let (provider, sent) = after_two_calls("openai-responses");
    assert_eq!(provider.header("authorization").unwrap(), format!("Bearer {PROVIDER_KEY}"));
    assert_eq!([&sent["store"], &sent["tools"][0]["strict"]], [false, false]);
    assert_eq!([sent.get("reasoning"), sent.get("include")], [None, None]);
    let input = sent["input"].as_array().unwrap();
    assert_eq!(input[2]["encrypted_content"], "signed");
    let result = |id: &str, output: &str| json!({ "type": "function_call_output", "call_id": id, "output": output });
    assert_eq!(input[6..], [result("call0", "a-b"), result("call1", "c-d")]);
}

#[test]
fn gemini_gets_its_signature_back_on_the_first_call() {
    let (provider, sent) = after_two_calls("gemini");
    assert_eq!(provider.header("x-goog-api-key").unwrap(), PROVIDER_KEY);
    assert_eq!([sent.get("generationConfig"), sent.get("model")], [None, None]);
    assert_eq!(sent["tools"][0]["functionDeclarations"][0]["name"], "slug");
    let each = |turn: usize, path: &str| -> Value {
        let parts = sent["contents"][turn]["parts"].as_array().unwrap();
        parts.iter().map(|part| json!(part.pointer(path))).collect()
    };
    assert_eq!(each(1, "/thoughtSignature"), json!([null, "signed", null]));
    assert_eq!(each(2, "/functionResponse/response/content"), json!(["a-b", "c-d"]));
}

#[test]
fn ollama_gets_its_key_and_every_result() {
    let (provider, sent) = after_two_calls("ollama");
    assert_eq!(provider.header("authorization").unwrap(), format!("Bearer {PROVIDER_KEY}"));
    assert_eq!(sent["tools"][0]["function"]["name"], "slug");
    assert_eq!(said(&sent, "tool"), ["a-b", "c-d"]);
}

#[test]
fn ollama_is_not_asked_about_an_image_that_it_would_never_see() {
    let cubby = Cubby::new();
    let _provider = Provider::of(&cubby, "ollama");
    let input = json!({ "message": "Look", "images": ["https://example.com/a.png"] });
    cubby.run("cubby.react", input, &[]).fails("invalid_input", "Ollama takes an image only");
}

#[test]
fn the_schema_of_an_answer_is_sent_as_it_was_written() {
    let schema = json!({ "type": "object", "properties": { "sure": { "type": "boolean" } } });
    let step = json!({ "node": "cubby.ai@^1#chat", "input": { "prompt": "Sure?", "schema": schema }, "output": "it" });
    let flow = json!({ "steps": { "ask": step }, "result": "${state.it.value}" }).to_string();
    for (form, place) in [
        ("openai", "/response_format/json_schema/schema"),
        ("openai-responses", "/text/format/schema"),
        ("gemini", "/generationConfig/responseJsonSchema"),
        ("ollama", "/format"),
    ] {
        let cubby = Cubby::new();
        let provider = Provider::of(&cubby, form);
        provider.will([Say(r#"{"sure":true}"#)]);
        assert_eq!(cubby.flow(&flow, json!({}), &[]).output(), json!({ "sure": true }));
        assert_eq!(provider.requests()[0].pointer(place), Some(&schema), "{form}");
    }
}

#[test]
fn gemini_is_asked_again_after_a_garbled_call_but_not_after_a_blocked_prompt() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "gemini");
    provider.will([
        Raw(r#"{"candidates":[{"finishReason":"MALFORMED_FUNCTION_CALL"}]}"#),
        Raw(r#"{"promptFeedback":{"blockReason":"SAFETY"}}"#),
    ]);
    cubby.exec(&["model", "test", "chat", "--json"]).fails("model_failed", "prompt: SAFETY");
    assert_eq!(provider.requests().len(), 2);
}

#[test]
fn thinking_that_leaves_no_room_for_an_answer_is_counted() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "gemini");
    provider.will([Raw(
        r#"{"candidates":[{"finishReason":"MAX_TOKENS"}],"usageMetadata":{"thoughtsTokenCount":64}}"#,
    )]);
    let flow = r#"steps: { ask: { node: "cubby.ai@^1#chat", input: { prompt: Go }, output: it } }"#;
    assert_eq!(cubby.flow(flow, json!({}), &[]).json()["usage"]["output_tokens"], 64);
}

#[test]
fn gemini_and_ollama_embed() {
    for form in ["gemini", "ollama"] {
        let (cubby, provider) = (Cubby::new(), Provider::new());
        provider.add(&cubby, "embedding", &["--type", "embedding", "--provider", form]);
        assert_has(cubby.exec(&["model", "test", "embedding"]).exits(0).stdout, "3 dimensions");
    }
}

#[test]
fn a_models_name_is_sent_whole_and_asks_for_nothing() {
    let (cubby, provider) = (Cubby::new(), Provider::new());
    for (id, form, name) in [
        ("a", "openai", "qwen3-max"),
        ("b", "openai", "ft:gpt-4o-mini:acme::abc"),
        ("c", "openai-responses", "gpt-5.1-codex-max"),
        ("d", "anthropic", "qwen3-max"),
    ] {
        provider.will([Say("hi")]).add(&cubby, id, &["--provider", form, "--name", name]);
        cubby.exec(&["model", "test", id]).exits(0);
        let sent = provider.requests().pop().unwrap();
        assert_eq!(sent["model"], name);
        assert!(["reasoning_effort", "reasoning", "thinking"].iter().all(|it| sent[*it].is_null()));
    }
}
