//! The guest that every SDK builds, so that one suite holds them all to the same behaviour.

#![cfg(target_family = "wasm")]

use cubby_sdk::prelude::*;

export! {
    name = "test.kit",
    config_schema = json!({ "type": "object", "properties": { "greeting": { "type": "string", "default": "hello" } } }),
    permissions = { "net": ["*"], "kv": true, "models": true, "secrets": ["token"], "calls": ["cubby.text@1"] },
}

#[tool(idempotent)]
fn echo(value: Value) -> Value {
    value
}

/// Adds two numbers.
#[tool]
fn add(a: i64, b: i64) -> i64 {
    a + b
}

#[tool]
fn fail(code: String, retryable: bool) -> Result<()> {
    let error = Error::new(&code, "on purpose");
    Err(if retryable { error.retryable() } else { error })
}

#[tool]
#[expect(clippy::panic, reason = "that is what it is for")]
fn crash() {
    panic!("boom")
}

#[tool]
fn look(Config(config): Config<Value>) -> Result<Value> {
    log::info("hello from the guest");
    log::emit("progress", &json!({ "done": 1 }))?;
    Ok(
        json!({ "greeting": config["greeting"], "step": context::step(), "run_id": context::run_id(), "attempt": context::attempt() }),
    )
}

#[tool]
fn fetch(url: String) -> Result<Value> {
    let response = http::request("POST", url)
        .header("authorization", format!("Bearer {}", secrets::get("token")?))
        .body("ping")
        .send()?;
    Ok(json!({ "status": response.status, "body": response.text() }))
}

#[tool]
fn count(key: String) -> Result<u32> {
    let count = kv::get(&key)?.unwrap_or(0) + 1;
    kv::set(&key, &count).map(|()| count)
}

#[tool]
fn consult() -> Result<Value> {
    let said = Chat::new([Message::user("Hello")]).send()?.message.content;
    let (vectors, scores) =
        (models::embed(None, &["a cat"])?, models::rerank(None, "pets", &["a cat", "a tax form"])?);
    Ok(json!({ "said": said, "dimensions": vectors[0].len(), "scores": scores }))
}

#[state]
struct Interview {
    ok: bool,
    drawn: String,
    #[reducer(append)]
    notes: Vec<String>,
    last: Vec<String>,
    slugs: Vec<Value>,
    sources: Vec<String>,
}

#[data]
struct Start {
    url: String,
}

#[data]
struct Confirmation {
    ok: bool,
}

#[workflow]
fn graph(state: Interview) -> Graph {
    Graph::new(&state)
        .step(Step::node("interview").next("agreed"))
        .step(Step::branch("agreed", "${state.ok}").case(true, "fan").otherwise([]))
        .step(Step::node("fan").next("find"))
        .step(Step::node("find"))
}

#[node]
fn interview(state: Interview, Input(start): Input<Start>) -> Result<Update> {
    let drawn = wasip2::random::random::get_random_u64().to_string();
    http::request("POST", start.url).body(drawn.clone()).send()?;
    let Confirmation { ok } = input::ask(Question::new("confirm", "Confirm"))?;
    Ok(Update::new()
        .set(state.ok, ok)
        .set(state.drawn, drawn)
        .set(state.notes, vec!["asked".into()]))
}

#[node]
fn fan(state: Interview) -> Result<Update> {
    let slugs =
        calls::call_all(["A B", "C D"].map(|text| ("cubby.text@1#slug", json!({ "text": text }))));
    let update = Update::new().set(state.slugs, slugs.into_iter().collect::<Result<_>>()?);
    Ok(update.set(state.last, state.notes.tail(1)?).set(state.notes, vec!["fanned".into()]))
}

#[node]
fn find(state: Interview) -> Result<Update> {
    Ok(Update::new().set(
        state.sources,
        Search::new("cats").bases(["docs"]).send()?.into_iter().map(|it| it.source).collect(),
    ))
}
