//! Each provider's form of a request and of a stream, where `genai` alone would get it wrong.

use cubby_types::ModelProvider::{self, Anthropic, Gemini, Ollama, OpenAi, OpenAiResponses};
use genai::chat::{self, ChatOptions, JsonSpec};
use serde_json::{Value, json};

use crate::{
    ChatRequest, Endpoint,
    message::{Tool, ToolChoice},
    relay::Amendments,
    retry::Setback,
    tool_schema,
};

const TOOL_CALLS: u64 = 128;

impl Endpoint {
    pub(crate) fn options(&self, request: &ChatRequest, sampling: bool) -> ChatOptions {
        let provider = self.settings().provider;
        let tool_choice =
            request.tool_choice.filter(|_| !request.tools.is_empty()).map(|choice| match choice {
                ToolChoice::Auto => chat::ToolChoice::Auto,
                ToolChoice::None => chat::ToolChoice::None,
                ToolChoice::Required => chat::ToolChoice::Required,
            });
        let output = request.output.as_ref().filter(|_| matches!(provider, Anthropic | Gemini));
        ChatOptions {
            temperature: request.temperature.filter(|_| sampling),
            top_p: request.top_p.filter(|_| sampling),
            max_tokens: request.max_tokens,
            tool_choice,
            response_format: output.map(|schema| JsonSpec::new("answer", schema.clone()).into()),
            capture_usage: Some(true),
            capture_content: Some(true),
            // Gemini would be asked for its thoughts, which a model that has none refuses.
            capture_reasoning_content: Some(provider != Gemini),
            capture_tool_calls: Some(true),
            ..ChatOptions::default()
        }
    }

    pub(crate) fn amendments(&self, request: &ChatRequest) -> Amendments {
        let provider = self.settings().provider;
        let mut fields = vec![("tools", tools(provider, request))];
        if provider != Gemini {
            // `genai` would shorten `qwen3-max` to `qwen3`, and `ft:gpt-4o:acme::id` to `id`.
            fields.push(("model", self.name().into()));
        }
        // OpenAI's strict mode, which `genai` asks for, refuses a schema with an optional field.
        fields.extend(request.output.as_ref().and_then(|schema| match provider {
            OpenAi => {
                let schema = json!({ "name": "answer", "schema": schema });
                Some(("response_format", json!({ "type": "json_schema", "json_schema": schema })))
            }
            OpenAiResponses => {
                let format =
                    json!({ "type": "json_schema", "name": "answer", "schema": schema, "strict": false });
                Some(("text", json!({ "format": format })))
            }
            Ollama => Some(("format", schema.clone())),
            _ => None,
        }));
        match provider {
            OpenAi if self.settings().base_url.is_none() => fields.extend([
                ("max_tokens", Value::Null),
                ("max_completion_tokens", json!(request.max_tokens)),
            ]),
            // Models that don't reason refuse these. The others send their reasoning unasked.
            OpenAiResponses => {
                fields.extend([("reasoning", Value::Null), ("include", Value::Null)])
            }
            _ => {}
        }
        fields
    }
}

/// `genai` would take a tool named `web_search` or `codeExecution` to mean the provider's own,
/// which would then run there, under no grant.
fn tools(provider: ModelProvider, request: &ChatRequest) -> Value {
    // Ollama has no `tool_choice`.
    let is_withheld = provider == Ollama && matches!(request.tool_choice, Some(ToolChoice::None));
    if request.tools.is_empty() || is_withheld {
        return Value::Null;
    }
    let declare = |Tool { name, description, input }: &Tool| {
        let schema = tool_schema(input.as_ref().unwrap_or(&Value::Null));
        let with = |field: &str| json!({ "name": name, "description": description, field: schema });
        match provider {
            Anthropic => with("input_schema"),
            Gemini => with("parametersJsonSchema"),
            OpenAiResponses => {
                let mut tool = with("parameters");
                tool["type"] = "function".into();
                tool["strict"] = false.into();
                tool
            }
            _ => json!({ "type": "function", "function": with("parameters") }),
        }
    };
    let all: Value = request.tools.iter().map(declare).collect();
    if provider == Gemini { json!([{ "functionDeclarations": all }]) } else { all }
}

/// Why a stream must end at `event`, where `genai` would read on or give the wrong reason.
pub(crate) fn fault(event: &Value) -> Option<Setback> {
    let calls = event["choices"][0]["delta"]["tool_calls"].as_array();
    let failure = &event["response"]["error"];
    // `genai` would allocate a place for every call up to that number.
    if calls.into_iter().flatten().any(|call| call["index"].as_u64() >= Some(TOOL_CALLS)) {
        Some(Setback::lasting("its stream makes no sense"))
    } else if let Some(message) = event["error"].as_str() {
        Some(Setback::passing(format!("its stream broke off: {message}")))
    } else if let Some(message) = failure["message"].as_str() {
        let cause = format!("its stream broke off: {message}");
        Some(match failure["code"].as_str() {
            Some("server_error" | "rate_limit_exceeded") => Setback::passing(cause),
            _ => Setback::lasting(cause),
        })
    } else if let Some(reason) = event["promptFeedback"]["blockReason"].as_str() {
        Some(Setback::lasting(format!("it blocked the prompt: {reason}")))
    } else if event["candidates"][0]["finishReason"] == "MALFORMED_FUNCTION_CALL" {
        Some(Setback::passing("it garbled a call to a tool"))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offering(name: &str, choice: &str) -> ChatRequest {
        let request = json!({ "messages": [{ "role": "user" }], "tools": [{ "name": name }], "tool_choice": choice });
        serde_json::from_value(request).unwrap()
    }

    #[test]
    fn no_name_turns_a_tool_into_one_of_the_providers_own() {
        for (provider, name, schema) in [
            (Anthropic, "web_search", "/0/input_schema"),
            (OpenAiResponses, "web_search", "/0/parameters"),
            (Gemini, "codeExecution", "/0/functionDeclarations/0/parametersJsonSchema"),
        ] {
            let request = offering(name, "auto");
            assert!(request.for_model("m", provider).unwrap().tools.is_none());
            assert_eq!(tools(provider, &request).pointer(schema).unwrap()["type"], "object");
        }
    }

    #[test]
    fn ollama_is_shown_no_tool_that_it_must_not_call() {
        assert!(tools(Ollama, &offering("slug", "none")).is_null());
        assert!(tools(OpenAi, &offering("slug", "none")).is_array());
    }
}
