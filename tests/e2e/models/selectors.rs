use serde_json::{Value, json};

use crate::harness::{Cubby, Provider, Turn::*};

const PICKY: &str = "
name: acme.picky
version: 1.0.0
config:
  type: object
  properties:
    model: { type: modelSelector, default: absent, params: { providers: [openai] } }
    tools: { type: toolSelector, default: [acme.absent], params: { categories: [text] } }
    bases: { type: kbSelector }
    agent: { type: agentSelector }
    prompt: { type: promptTemplate, default: Hello }
steps:
  what: { branch: '${input.message}', cases: { chat: chat, search: search, child: child } }
  chat: { node: 'cubby.ai#chat', input: '${input.with}' }
  search: { node: 'cubby.ai#search', input: '${input.with}' }
  child: { workflow: cubby.react, input: { message: Hi }, config: '${input.with}' }";

fn picky(cubby: &Cubby) -> Provider {
    let provider = Provider::of(cubby, "openai");
    provider.add(cubby, "other", &["--provider", "anthropic"]);
    ["open", "closed"].iter().for_each(|name| _ = cubby.json(&["kb", "create", name]));
    cubby.write("picky.yaml", PICKY).json(&["deploy", "picky.yaml"]);
    cubby.json(&["agent", "create", "bot", "--workflow", "acme.picky", "--config", "{}"]);
    provider
}

#[test]
fn what_a_configuration_chooses_is_checked_when_it_is_saved() {
    let cubby = Cubby::new();
    let _provider = picky(&cubby);
    let save = |value: Value| cubby.exec(&["config", "set", "bot", &value.to_string(), "--json"]);
    let mistakes = [
        (json!({ "model": "chta" }), "did you mean `chat`?"),
        (json!({ "model": "rerank" }), "is for rerank"),
        (json!({ "model": "other" }), "none of the providers"),
        (json!({ "tools": ["cubby.calculator"] }), "none of the categories"),
        (json!({ "tools": ["cubby.text#nope"] }), "nope"),
        (json!({ "tools": ["acme.nope"] }), "no component `acme.nope`"),
        (json!({ "tools": ["./probe.wasm"] }), "not the name of a tool"),
        (json!({ "bases": ["nope"] }), "no knowledge base `nope`"),
        (json!({ "agent": "nobody" }), "no agent `nobody`"),
        (json!({ "prompt": "At {{firm}}" }), "--var firm="),
    ];
    for (value, part) in mistakes {
        save(value).refuses("invalid_config", part);
    }
    save(json!({ "model": "chat", "tools": ["cubby.text"], "bases": ["open"], "agent": "bot" }))
        .exits(0);
    cubby.json(&["agent", "create", "boss", "--tool", "agent:bot"]);
    cubby
        .exec(&["model", "delete", "chat", "--env", "prod", "--json"])
        .refuses("conflict", "`default` in dev");
    for (what, name) in [("kb", "open"), ("agent", "bot")] {
        cubby.exec(&[what, "delete", name, "--json"]).refuses("conflict", "in use by the agent");
    }
}

#[test]
fn the_host_holds_an_agent_and_its_workflows_to_what_is_chosen() {
    let cubby = Cubby::new();
    let provider = picky(&cubby);
    let run = |what: &str, with: Value| {
        cubby.run("agent:bot", json!({ "message": what, "with": with }), &[])
    };
    run("chat", json!({ "prompt": "Hi" })).fails("not_found", "no model `absent`");
    cubby.json(&["config", "set", "bot", r#"{"model":"chat","bases":["open"]}"#]);
    provider.will([Say("Hi")]);
    run("chat", json!({ "prompt": "Hi" })).exits(0);
    run("search", json!({ "query": "x" })).exits(0);
    run("chat", json!({ "prompt": "Hi", "model": "other" })).fails("denied", "not chosen");
    run("child", json!({ "reasoning": { "model": "other" } })).fails("denied", "not chosen");
    run("search", json!({ "query": "x", "bases": ["closed"] })).fails("denied", "not chosen");
}
