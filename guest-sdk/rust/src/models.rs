//! The tenant's models. A tool needs the `models` permission.
//!
//! ```
//! # use cubby_sdk::{prelude::*, testing::TestHost};
//! # let host = TestHost::new().on_chat(|_| Ok(Message::assistant("Paris")));
//! # host.run(|| {
//! let reply = Chat::new([Message::user("What is the capital of France?")]).stream().send()?;
//! assert_eq!(reply.message.content, "Paris");
//! # Result::<()>::Ok(()) }).unwrap();
//! ```

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

use crate::{Error, Result, calls::Callee, error::parse, registry::input_schema, sys};

/// How often a model is asked for an answer that fits a schema.
const ATTEMPTS: usize = 3;

/// One message of a conversation.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Message {
    /// `system`, `user`, `assistant` or `tool`.
    pub role: String,
    /// Its text.
    pub content: String,
    /// `https:` and `data:image/` URLs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub images: Vec<String>,
    /// The tools that the model wants called.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tool_calls: Vec<ToolCall>,
    /// What only the host and the provider read.
    #[serde(flatten)]
    rest: Map<String, Value>,
}

/// A model's wish for a tool to be called.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ToolCall {
    /// What the result must name.
    pub id: String,
    /// The tool.
    pub name: String,
    /// Its input. A string if what the model wrote is not JSON.
    pub arguments: Value,
}

impl ToolCall {
    /// A call of the tool `name`, as a model in a test would ask for it.
    ///
    /// ```
    /// # use cubby_sdk::{models::ToolCall, prelude::*, testing::TestHost};
    /// let host = TestHost::new().on_chat(|_| {
    ///     let mut message = Message::assistant("");
    ///     message.tool_calls.push(ToolCall::new("1", "weather", json!({ "city": "Paris" })));
    ///     Ok(message)
    /// });
    /// let reply = host.run(|| Chat::new([Message::user("Is it raining?")]).send()).unwrap();
    /// assert_eq!(reply.stop, "tool_calls");
    /// assert_eq!(reply.usage.input_tokens, 0);
    /// ```
    pub fn new(id: impl Into<String>, name: impl Into<String>, arguments: Value) -> Self {
        Self { id: id.into(), name: name.into(), arguments }
    }
}

impl Message {
    fn new(role: &str, content: impl Into<String>) -> Self {
        Self { role: role.into(), content: content.into(), ..Self::default() }
    }

    /// Instructions.
    pub fn system(content: impl Into<String>) -> Self {
        Self::new("system", content)
    }

    /// What a person said.
    pub fn user(content: impl Into<String>) -> Self {
        Self::new("user", content)
    }

    /// What a model said.
    pub fn assistant(content: impl Into<String>) -> Self {
        Self::new("assistant", content)
    }

    /// The result of a `call`.
    pub fn tool(call: &ToolCall, content: impl Into<String>) -> Self {
        Self {
            rest: Map::from_iter([("tool_call_id".into(), call.id.clone().into())]),
            ..Self::new("tool", content)
        }
    }
}

/// What a call to a model used, as its provider counted it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Usage {
    /// Tokens that were sent.
    pub input_tokens: u64,
    /// Tokens that came back.
    pub output_tokens: u64,
    /// US dollars, by the catalogue's prices.
    pub cost: f64,
}

/// What a chat model answered.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Reply {
    /// The model that did, which may be a fallback.
    pub model: String,
    /// Its message, to add to the conversation as it is.
    pub message: Message,
    /// Why it stopped: `end`, `tool_calls`, `length` or `filtered`.
    pub stop: String,
    /// What this answer used, without any earlier ones that did not fit the output schema.
    pub usage: Usage,
    /// The answer, if there is an [output schema](Chat::output) and it fits.
    pub value: Option<Value>,
    /// Why it does not fit.
    pub problem: Option<String>,
}

/// A request to a chat model.
#[derive(Clone, Debug)]
#[must_use]
pub struct Chat {
    messages: Vec<Message>,
    fields: Value,
}

impl Chat {
    /// A request for the next message after these.
    pub fn new(messages: impl IntoIterator<Item = Message>) -> Self {
        Self { messages: messages.into_iter().collect(), fields: json!({ "tools": [] }) }
    }

    fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.fields[key] = value.into();
        self
    }

    /// Uses this model, instead of the first that the configuration or the catalogue has.
    pub fn model<'a>(self, id: impl Into<Option<&'a str>>) -> Self {
        self.with("model", id.into())
    }

    /// How much chance plays in the answer. It is left out for a model that does not take it.
    pub fn temperature(self, temperature: impl Into<Option<f64>>) -> Self {
        self.with("temperature", temperature.into())
    }

    /// The most tokens that the answer may have.
    pub fn max_tokens(self, tokens: impl Into<Option<u32>>) -> Self {
        self.with("max_tokens", tokens.into())
    }

    /// Also sends the text, as it comes, to whoever follows the run.
    pub fn stream(self) -> Self {
        self.with("stream", true)
    }

    /// Offers a tool whose `input` has this JSON Schema.
    pub fn tool(mut self, name: &str, description: &str, input: &Value) -> Self {
        let tool = json!({ "name": name, "description": description, "input": input });
        self.fields["tools"].as_array_mut().into_iter().for_each(|tools| tools.push(tool.clone()));
        self
    }

    /// Offers these as tools.
    pub fn callees(self, callees: &[Callee]) -> Self {
        callees.iter().fold(self, |chat, it| chat.tool(&it.name, &it.description, &it.input))
    }

    /// Has the model answer, and call none of its tools.
    pub fn no_calls(self) -> Self {
        self.with("tool_choice", "none")
    }

    /// Asks for JSON that fits this schema.
    pub fn output(self, schema: Value) -> Self {
        self.with("output", schema)
    }

    /// Sends the request. An answer that does not fit the output schema is asked for again, and
    /// after three the error is `invalid_output`.
    pub fn send(mut self) -> Result<Reply> {
        let mut last = String::new();
        for _ in 0..ATTEMPTS {
            self.fields["messages"] = serde_json::to_value(&self.messages)?;
            let reply: Reply = parse(
                "failed",
                "the reply",
                &sys::models::chat(&self.fields.to_string()).map_err(Error::from_host)?,
            )?;
            let Some(problem) = reply.problem else { return Ok(reply) };
            let correction = format!(
                "That can't be used: {problem}\nAnswer again, with only JSON that fits this schema: {}",
                self.fields["output"]
            );
            self.messages.extend([reply.message, Message::user(correction)]);
            last = problem;
        }
        Err(Error::new("invalid_output", format_args!("after {ATTEMPTS} attempts, {last}")))
    }

    /// Asks for a `T`.
    pub fn extract<T: DeserializeOwned + JsonSchema>(self) -> Result<T> {
        parse(
            "invalid_output",
            "the answer",
            &self.output(input_schema::<T>()).send()?.value.unwrap_or_default().to_string(),
        )
    }
}

pub(crate) fn field<T: DeserializeOwned>(
    reply: Result<String, sys::types::Failure>,
    name: &str,
) -> Result<T> {
    Ok(serde_json::from_value(
        parse::<Value>("failed", "the reply", &reply.map_err(Error::from_host)?)?[name].take(),
    )?)
}

/// A vector for each text.
pub fn embed(model: Option<&str>, texts: &[impl Serialize]) -> Result<Vec<Vec<f32>>> {
    field(sys::models::embed(&json!({ "model": model, "texts": texts }).to_string()), "vectors")
}

/// How well each text answers `query`: the higher, the better.
pub fn rerank(model: Option<&str>, query: &str, texts: &[impl Serialize]) -> Result<Vec<f64>> {
    field(
        sys::models::rerank(&json!({ "model": model, "query": query, "texts": texts }).to_string()),
        "scores",
    )
}
