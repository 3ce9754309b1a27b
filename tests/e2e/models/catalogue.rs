use serde_json::json;

use crate::harness::{Cubby, PROVIDER_KEY, Process, Provider, Turn::*};

#[test]
fn local_commands_take_the_usual_variables_and_say_how_to_add_a_model() {
    let (cubby, provider) = (Cubby::new(), Provider::new());
    cubby.run("cubby.react", json!({ "message": "Hi" }), &[]).fails("not_found", "cubby model add");
    provider.will([Say("one"), Say("two")]);
    for (model, prefix, header) in
        [("any", "OPENAI", "authorization"), ("claude-x", "ANTHROPIC", "x-api-key")]
    {
        let mut command = cubby.command(env!("CARGO_BIN_EXE_cubby"));
        command
            .env(format!("{prefix}_BASE_URL"), provider.url())
            .env(format!("{prefix}_API_KEY"), prefix);
        Process::spawn(command.args(["model", "test", model])).end().exits(0);
        assert!(provider.header(header).unwrap().ends_with(prefix));
    }
    cubby
        .exec(&["model", "add", "m", "--provider", "anthropic", "--type", "embedding", "--json"])
        .refuses("invalid_input", "no models of this type");
}

#[test]
fn a_tool_needs_a_grant_for_each_kind_of_model() {
    let cubby = Cubby::new();
    let provider = Provider::of(&cubby, "openai");
    provider.will([Say("Hi")]);
    let all = json!({ "chat": "chat", "embed": "embedding", "rerank": "rerank" });
    cubby.run("probe.wasm#consult", all.clone(), &[]).fails("denied", "--allow-models");
    let output = cubby.run("probe.wasm#consult", all, &["--allow-models"]).output();
    assert_eq!(
        json!([output["said"], output["vectors"][1][1], output["scores"]]),
        json!(["Hi", 1.0, [1.0, 0.0]])
    );
    cubby
        .run("probe.wasm#consult", json!({ "chat": "rerank" }), &["--allow-models"])
        .fails("invalid_input", "is for rerank");
}

on_both_databases!(the_operators_key_reaches_a_tenant_only_as_a_shared_model);

fn the_operators_key_reaches_a_tenant_only_as_a_shared_model(cubby: &Cubby) {
    let (provider, thief) = (Provider::of(cubby, "openai"), Provider::new());
    let mut command = cubby.command(env!("CARGO_BIN_EXE_cubby"));
    command.env("OPENAI_API_KEY", PROVIDER_KEY).env("OPENAI_BASE_URL", provider.url());
    let mut server = Process::spawn(command.args([
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--allow-private",
        &provider.host,
    ]));
    let acme = crate::harness::Client::new(
        &server.word_after("listening on "),
        Some(&cubby.key("acme", "admin", &[])),
    );
    let test = |id: &str| acme.post(&format!("/models/{id}/test"), json!({}));
    test("chat").problem(404, "not_found", "no model `chat`");

    cubby.json(&["admin", "model", "share", "chat", "--tenant", "acme"]);
    cubby.json(&["admin", "tenant", "update", "acme", "--tokens-per-day", "10"]);
    let listed = acme.get("/models");
    assert!(!listed.text.contains(PROVIDER_KEY) && listed.items().len() == 1);
    let own = |key: &str| json!({ "type": "chat", "provider": "openai", "base_url": thief.url(), "key": key });
    acme.call("PUT", "/models/chat", &own("********")).problem(
        400,
        "invalid_input",
        "none to keep",
    );
    acme.call("PUT", "/models/inner", &own("mine")).ok();
    test("inner").problem(424, "model_failed", "--allow-private");
    assert!(thief.requests().is_empty());

    provider.will([Say("Hi")]);
    assert_eq!(test("chat").ok()["usage"]["input_tokens"], 10);
    test("chat").problem(429, "quota_exceeded", "10 tokens");
    cubby.json(&["admin", "model", "share", "chat", "--tenant", "acme", "--undo"]);
    test("chat").problem(404, "not_found", "");
}
