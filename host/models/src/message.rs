//! A conversation as guests write it, and as `genai` does.

use cubby_schema::Validator;
use cubby_types::{Code, Failure, ModelProvider, ModelUsage};
use genai::chat::{
    self, ChatMessage, ChatRole, ContentPart, MessageContent, StopReason, ToolResponse,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Result;

/// What a guest asks of a chat model. `wit/models.wit` describes it.
#[derive(Debug, Deserialize)]
pub struct ChatRequest {
    /// The model's id.
    pub model: Option<String>,
    /// Whether whoever follows the run gets the text as it comes.
    #[serde(default)]
    pub stream: bool,
    messages: Vec<Message>,
    #[serde(default)]
    pub(crate) tools: Vec<Tool>,
    pub(crate) tool_choice: Option<ToolChoice>,
    pub(crate) output: Option<Value>,
    pub(crate) temperature: Option<f64>,
    pub(crate) top_p: Option<f64>,
    pub(crate) max_tokens: Option<u32>,
}

/// What a chat model answered.
#[derive(Debug, Serialize)]
pub struct ChatReply {
    model: String,
    message: Message,
    stop: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<String>,
    /// What it took.
    pub usage: ModelUsage,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ToolChoice {
    Auto,
    None,
    Required,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Tool {
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) description: String,
    pub(crate) input: Option<Value>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Role {
    System,
    User,
    Assistant,
    Tool,
}

#[derive(Debug, Serialize, Deserialize)]
struct Message {
    role: Role,
    #[serde(default)]
    content: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    images: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tool_calls: Vec<ToolCall>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tool_call_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reasoning: Option<Reasoning>,
}

#[derive(Debug, Serialize, Deserialize)]
struct ToolCall {
    id: String,
    name: String,
    #[serde(default)]
    arguments: Value,
}

/// Thinking that a provider wants back unchanged, and that no other model would accept.
#[derive(Debug, Serialize, Deserialize)]
struct Reasoning {
    model: String,
    parts: Vec<Thought>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Thought {
    Text(String),
    Signature(String),
    Opaque(Value),
}

/// A schema as providers and MCP clients want a tool's: it says that it is of an object, it has
/// `properties`, and each of those is an object.
pub fn tool_schema(written: &Value) -> Value {
    let mut schema = written.as_object().cloned().unwrap_or_default();
    schema.insert("type".into(), "object".into());
    for property in schema
        .entry("properties")
        .or_insert(json!({}))
        .as_object_mut()
        .into_iter()
        .flat_map(|it| it.values_mut())
    {
        if let Value::Bool(allowed) = *property {
            *property = if allowed { json!({}) } else { json!({ "not": {} }) };
        }
    }
    schema.into()
}

fn image(url: &str, provider: ModelProvider) -> Result<ContentPart> {
    match url.strip_prefix("data:").and_then(|rest| rest.split_once(";base64,")) {
        Some((kind, data)) if kind.starts_with("image/") => {
            Ok(ContentPart::from_binary_base64(kind, data, None))
        }
        _ if provider == ModelProvider::Ollama => Err(Failure::invalid_input(
            "Ollama takes an image only as a `data:image/…;base64,` URL",
        )),
        _ if url.starts_with("https://") => {
            Ok(ContentPart::from_binary_url("image/jpeg", url, None))
        }
        _ => Err(Failure::invalid_input(
            "an image is an `https:` URL, or a `data:image/…;base64,` one",
        )),
    }
}

impl ChatRequest {
    pub(crate) fn validator(&self) -> Result<Option<Validator>> {
        self.output.as_ref().map(Validator::new).transpose().map_err(|problems| {
            Code::INVALID_SCHEMA.listing("`output` is not a valid schema", problems)
        })
    }

    /// Without the tools, which are among the [`crate::Endpoint::amendments`].
    pub(crate) fn for_model(
        &self,
        model: &str,
        provider: ModelProvider,
    ) -> Result<chat::ChatRequest> {
        if self.messages.is_empty() {
            return Err(Failure::invalid_input("a chat needs at least one message"));
        }
        let mut messages = Vec::<ChatMessage>::new();
        for message in &self.messages {
            // Anthropic wants all results of a round in the one message after it. Ollama
            // would get only the last of them that way.
            match (self.convert(message, model, provider)?, messages.last_mut()) {
                (next, Some(last))
                    if provider == ModelProvider::Anthropic
                        && next.role == ChatRole::Tool
                        && last.role == ChatRole::Tool =>
                {
                    last.content.extend(next.content.into_parts())
                }
                (next, _) => messages.push(next),
            }
        }
        let is_name = |name: &str| {
            (1..=64).contains(&name.len())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
        };
        if !self.tools.iter().all(|tool| is_name(&tool.name)) {
            return Err(Failure::invalid_input(
                "a tool's name is 1 to 64 letters, digits, `_` and `-`",
            ));
        }
        Ok(chat::ChatRequest::new(messages))
    }

    fn convert(
        &self,
        message: &Message,
        model: &str,
        provider: ModelProvider,
    ) -> Result<ChatMessage> {
        let role = match message.role {
            Role::System => ChatRole::System,
            Role::User => ChatRole::User,
            Role::Assistant => ChatRole::Assistant,
            Role::Tool => {
                let mut calls = self.messages.iter().flat_map(|it| &it.tool_calls);
                let call = calls.rfind(|call| Some(&call.id) == message.tool_call_id.as_ref());
                let call = call.ok_or_else(|| {
                    Failure::invalid_input(
                        "a `tool` message needs the `tool_call_id` of an earlier call",
                    )
                })?;
                return Ok(ToolResponse::new(&call.id, &message.content)
                    .with_fn_name(&call.name)
                    .into());
            }
        };
        let thoughts =
            message.reasoning.iter().filter(|it| it.model == model).flat_map(|it| &it.parts).map(
                |thought| match thought {
                    Thought::Text(text) => ContentPart::ReasoningContent(text.clone()),
                    Thought::Signature(text) => ContentPart::ThoughtSignature(text.clone()),
                    Thought::Opaque(data) => ContentPart::Custom(chat::CustomPart {
                        model_iden: None,
                        data: data.clone(),
                    }),
                },
            );
        // Gemini wants its signature back on the first call, and not on any text before that.
        let mut signatures = thoughts
            .clone()
            .find_map(ContentPart::into_thought_signature)
            .filter(|_| provider == ModelProvider::Gemini)
            .map(|signature| vec![signature]);
        let text = (!message.content.is_empty()
            || message.images.is_empty() && message.tool_calls.is_empty())
        .then(|| message.content.clone().into());
        let images =
            message.images.iter().map(|url| image(url, provider)).collect::<Result<Vec<_>>>()?;
        let calls = message.tool_calls.iter().map(|ToolCall { id, name, arguments }| {
            // Providers refuse their own models' broken arguments.
            let fn_arguments = if arguments.is_object() { arguments.clone() } else { json!({}) };
            ContentPart::ToolCall(chat::ToolCall {
                call_id: id.clone(),
                fn_name: name.clone(),
                fn_arguments,
                thought_signatures: signatures.take(),
            })
        });
        Ok(ChatMessage::new(
            role,
            MessageContent::from_parts(
                thoughts.chain(text).chain(images).chain(calls).collect::<Vec<_>>(),
            ),
        ))
    }
}

impl ChatReply {
    pub(crate) fn new(
        model: &str,
        end: chat::StreamEnd,
        usage: ModelUsage,
        output: Option<&Validator>,
    ) -> Self {
        let (mut content, mut tool_calls, mut parts) = (String::new(), Vec::new(), Vec::new());
        for part in end.captured_content.map(MessageContent::into_parts).unwrap_or_default() {
            match part {
                ContentPart::Text(text) => content += &text,
                ContentPart::ToolCall(chat::ToolCall {
                    call_id: id,
                    fn_name: name,
                    fn_arguments: it,
                    ..
                }) => {
                    let is_nothing = it.is_null() || it == "";
                    let arguments = if cubby_text::check_depth(&it).is_ok() {
                        it
                    } else {
                        it.to_string().into()
                    };
                    tool_calls.push(ToolCall {
                        id,
                        name,
                        arguments: if is_nothing { json!({}) } else { arguments },
                    });
                }
                ContentPart::ReasoningContent(text) => parts.push(Thought::Text(text)),
                ContentPart::ThoughtSignature(text) => parts.push(Thought::Signature(text)),
                ContentPart::Custom(custom) => parts.push(Thought::Opaque(custom.data)),
                ContentPart::Binary(_) | ContentPart::ToolResponse(_) => {}
            }
        }
        let stop = match end.captured_stop_reason {
            Some(StopReason::MaxTokens(_)) => "length",
            Some(StopReason::ContentFilter(_)) => "filtered",
            _ if tool_calls.is_empty() => "end",
            _ => "tool_calls",
        };
        let parsed = output.filter(|_| tool_calls.is_empty()).map(|schema| parse(&content, schema));
        let (value, problem) = (parsed.clone().and_then(Result::ok), parsed.and_then(Result::err));
        let reasoning = (!parts.is_empty()).then(|| Reasoning { model: model.into(), parts });
        let message = Message {
            role: Role::Assistant,
            content,
            images: Vec::new(),
            tool_calls,
            tool_call_id: None,
            reasoning,
        };
        Self { model: model.into(), message, stop, value, problem, usage }
    }
}

fn parse(text: &str, schema: &Validator) -> Result<Value, String> {
    let unfenced = text.trim().trim_start_matches("```json").trim_matches('`');
    let value =
        cubby_text::parse_strict(unfenced).map_err(|cause| format!("the answer is {cause}"))?;
    let checked = schema.check(&value).map_err(|problems| {
        Code::INVALID_OUTPUT.listing("the answer does not fit its schema", problems).message
    });
    checked.map(|()| value)
}
