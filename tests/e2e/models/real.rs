//! Against llama.cpp with a real model. It is tiny and writes poorly, so only shapes are checked.

use serde_json::json;

use crate::harness::{Cubby, Process, assert_has, id};

fn llama(cubby: &Cubby, kind: &str) -> (Process, String) {
    let python = xtask::peers::python().unwrap().join("python");
    let mut server = Process::spawn(
        cubby
            .command(python.to_str().unwrap())
            .arg(xtask::root().join("tests/peers/llama.py"))
            .arg(kind),
    );
    let url = server.word_after("serving at ");
    (server, url)
}

#[test]
fn a_real_model_calls_a_wasm_tool_and_streams_its_answer() {
    let cubby = Cubby::new();
    let (_server, url) = llama(&cubby, "chat");
    for form in ["openai", "anthropic"] {
        cubby.json(&["model", "add", form, "--provider", form, "--base-url", &url]);
        let config = json!({ "tools": ["cubby.text#slug"], "reasoning": { "model": form, "temperature": 0, "maxTokens": 60 } });
        cubby.json(&[
            "agent",
            "create",
            form,
            "--workflow",
            "cubby.react",
            "--config",
            &config.to_string(),
        ]);
        let ended = cubby
            .run(&format!("agent:{form}"), json!({ "message": "Make a slug of: Blue Whale" }), &[])
            .exits(0);
        let (run, trace) = (ended.json(), cubby.show(id(&ended.json()))["trace"].take());
        let act = trace["children"].as_array().unwrap().iter().find(|step| step["name"] == "act");
        assert!(act.is_some_and(|step| step["children"][0]["output"].is_string()), "{trace:#}");
        let answer = run["output"]["message"].as_str().unwrap();
        assert!(!answer.is_empty() && run["usage"]["output_tokens"].as_u64() > Some(5));
        assert_has(&ended.stderr, answer);
    }
}

#[test]
fn a_real_model_embeds_a_knowledge_base() {
    let cubby = Cubby::new();
    let (_server, url) = llama(&cubby, "embedding");
    cubby.json(&[
        "model",
        "add",
        "vectors",
        "--type",
        "embedding",
        "--provider",
        "openai",
        "--base-url",
        &url,
    ]);
    assert_has(cubby.exec(&["model", "test", "vectors"]).exits(0).stdout, "576 dimensions");
    cubby.json(&["kb", "create", "docs", "--embedding-model", "vectors"]);
    cubby.write("a.txt", "A kitten sleeps.").json(&["kb", "add", "docs", "a.txt"]);
    assert_eq!(cubby.json(&["kb", "search", "docs", "feline"])["passages"][0]["source"], "a.txt");
}
