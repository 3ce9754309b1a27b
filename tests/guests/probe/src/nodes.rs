use cubby_sdk::prelude::*;

use crate::tools;

#[state]
struct Keys {
    log: Vec<Value>,
    seen: Value,
    answer: Value,
}

/// Returns the update and the route that its input dictates.
#[node]
fn obey(state: Keys, Input(input): Input<Value>) -> Update {
    let update = Update::new().set(state.log, vec![input["log"].clone()]);
    input["goto"].as_str().into_iter().fold(update, Update::goto)
}

#[node]
fn look(state: Keys, Config(config): Config<Value>, Input(input): Input<Value>) -> Result<Update> {
    let seen = json!({ "config": config, "input": input, "tail": state.log.tail(2)?, "keys": cubby_sdk::State::keys(&state) });
    Ok(Update::new().set(state.seen, seen))
}

/// Posts to its input's `url`, asks a person, and fails if a `GET` of its `check` does.
#[node]
fn send_then_ask(state: Keys, Input(input): Input<Value>) -> Result<Update> {
    let (url, before) = (|key: &str| input[key].as_str().map(str::to_owned), tools::chance()?);
    log::info("sending");
    tools::fetch(
        url("url").unwrap_or_default(),
        Some("POST".into()),
        None,
        Some(before.to_string()),
    )?;
    let answer: Value =
        input::ask(Question::new("confirm", "Confirm").schema(json!({ "type": "object" })))?;
    url("check").map(|check| tools::fetch(check, None, None, None)).transpose()?;
    Ok(Update::new().set(state.seen, before).set(state.answer, answer))
}

#[node]
fn ask_at_length(state: Keys) -> Result<Update> {
    let answer: Value = input::ask(Question::new(&"k".repeat(513), "Confirm"))?;
    Ok(Update::new().set(state.answer, answer))
}

/// Makes the `calls` of its input, each `[target, input]`, all at once.
#[node]
fn call(state: Keys, Input(input): Input<Value>) -> Result<Update> {
    let wanted = input["calls"].as_array().into_iter().flatten();
    let results =
        calls::call_all(wanted.map(|call| (call[0].as_str().unwrap_or_default(), call[1].clone())));
    let results: Vec<_> = results
        .into_iter()
        .map(|it| it.unwrap_or_else(|error| json!({ "error": error.code })))
        .collect();
    let names: Vec<_> = calls::available()?.into_iter().map(|callee| callee.name).collect();
    Ok(Update::new().set(state.seen, json!({ "results": results, "names": names })))
}
