//! Models, knowledge bases, and the agents that use them.

mod catalogue;
mod examples;
mod forms;
mod knowledge;
mod providers;
mod react;
mod real;
mod selectors;

use serde_json::{Value, json};

use crate::harness::{Cubby, Ended};

/// Makes the agent `bot`, on `cubby.react`.
fn bot(cubby: &Cubby, config: Value) {
    cubby.json(&[
        "agent",
        "create",
        "bot",
        "--workflow",
        "cubby.react",
        "--config",
        &config.to_string(),
    ]);
}

fn ask(cubby: &Cubby, message: &str) -> Ended {
    cubby.run("agent:bot", json!({ "message": message }), &["--thread", "t"])
}

/// The contents of a request's messages with this role, in OpenAI's form.
fn said(request: &Value, role: &str) -> Vec<String> {
    let messages = request["messages"].as_array().unwrap().iter().filter(|it| it["role"] == role);
    messages.map(|it| it["content"].as_str().unwrap_or_default().to_owned()).collect()
}
