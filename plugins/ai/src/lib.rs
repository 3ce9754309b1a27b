//! Models and knowledge bases as steps, for workflow files. Give each step an `output`.

use cubby_sdk::{knowledge::Passage, prelude::*};

export!(name = "cubby.ai");

#[data]
#[serde(deny_unknown_fields)]
struct Question {
    model: Option<String>,
    system: Option<String>,
    /// The conversation so far.
    #[serde(default)]
    messages: Vec<Value>,
    prompt: Option<String>,
    /// Passages of a search, which the model gets numbered, to cite.
    #[serde(default)]
    passages: Vec<Value>,
    /// The JSON Schema of the answer.
    schema: Option<Value>,
    temperature: Option<f64>,
    max_tokens: Option<u32>,
    #[serde(default)]
    stream: bool,
}

#[state]
struct Results {
    text: String,
    value: Value,
    passages: Vec<Passage>,
}

/// Asks a model. Takes {model, system, messages, prompt, passages, schema, temperature, max_tokens,
/// stream}, and gives {text, value}.
#[node]
fn chat(results: Results, Input(it): Input<Question>) -> Result<Update> {
    let numbered = it.passages.iter().zip(1..).map(|(passage, number)| {
        let [source, text] =
            ["source", "text"].map(|field| passage[field].as_str().unwrap_or_default());
        format!("[{number}] {source}\n{text}")
    });
    let system = it.system.into_iter().chain(numbered).collect::<Vec<_>>().join("\n\n");
    let mut messages = Vec::from_iter((!system.is_empty()).then(|| Message::system(system)));
    for earlier in it.messages {
        messages.push(serde_json::from_value(earlier)?);
    }
    messages.extend(it.prompt.map(Message::user));
    let chat = Chat::new(messages)
        .model(it.model.as_deref())
        .temperature(it.temperature)
        .max_tokens(it.max_tokens);
    let chat =
        it.schema.into_iter().fold(if it.stream { chat.stream() } else { chat }, Chat::output);
    let reply = chat.send()?;
    Ok(Update::new()
        .set(results.text, reply.message.content)
        .set(results.value, reply.value.unwrap_or_default()))
}

#[data]
#[serde(deny_unknown_fields)]
struct Query {
    query: String,
    #[serde(default)]
    bases: Vec<String>,
    limit: Option<u32>,
    rerank: Option<String>,
}

/// Searches knowledge bases. Takes {query, bases, limit, rerank}, and gives {passages}.
#[node]
fn search(results: Results, Input(it): Input<Query>) -> Result<Update> {
    let passages = Search::new(&it.query)
        .bases(it.bases)
        .limit(it.limit)
        .rerank(it.rerank.as_deref())
        .send()?;
    Ok(Update::new().set(results.passages, passages))
}

#[data]
#[serde(deny_unknown_fields)]
struct Call {
    target: String,
    input: Value,
}

/// Calls a tool or an agent that the configuration chooses, by a name that is known only at run
/// time. Takes {target, input}, and gives {value}.
#[node]
fn call(results: Results, Input(it): Input<Call>) -> Result<Update> {
    Ok(Update::new().set(results.value, calls::call(&it.target, &it.input)?))
}
