//! One turn of a conversation, which is always read as a stream.

use std::{
    panic::{AssertUnwindSafe, resume_unwind},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use cubby_egress::Egress;
use cubby_types::ModelProvider;
use futures::{FutureExt, TryStreamExt};
use genai::chat::{
    self, ChatFrameSink, ChatOptions, ChatStreamEvent, FrameCtx, JsonSpec, RawFrameRef,
};
use serde_json::{Value, json};

use crate::{
    ChatReply, ChatRequest, Endpoint, Result, message::ToolChoice, relay::Relay, retry::Setback,
};

/// The starts of the names of models that refuse `temperature` and `top_p`. One that is not listed
/// says so itself, at the cost of a request.
const FIXED_SAMPLING: [&str; 5] = ["o1", "o3", "o4", "gpt-5", "gpt-6"];
const TOOL_CALLS: u64 = 128;
const EVENT_BYTES: usize = 2 << 20;

/// Hears how a call to a model is going.
pub trait Listener: Sync {
    /// More of the answer's text.
    fn text(&self, _more: &str) {}

    /// An attempt begins, so any text so far is void.
    fn begin(&self) {}

    /// Something that belongs in the trace.
    fn remark(&self, _message: String) {}
}

impl Listener for () {}

/// Stops a stream that would have `genai` allocate without bound: one that numbers a tool call in
/// the billions. A sink can't return an error, so it unwinds, silently. It also tells the relay of
/// each event that has been read.
struct Guard(Arc<AtomicUsize>);

impl ChatFrameSink for Guard {
    fn on_frame(&self, _: &FrameCtx, frame: RawFrameRef<'_>) {
        let is_far_out = || {
            let frame: Value = frame.data.parse().unwrap_or_default();
            let calls = frame["choices"][0]["delta"]["tool_calls"].as_array();
            calls.into_iter().flatten().any(|call| call["index"].as_u64() >= Some(TOOL_CALLS))
        };
        self.0.store(0, Ordering::Relaxed);
        if is_far_out() {
            resume_unwind(Box::new(()));
        }
    }
}

impl Endpoint {
    /// Asks the model, and tries again as far as that is worthwhile.
    pub async fn chat(
        &self,
        egress: &Egress,
        request: &ChatRequest,
        listener: &dyn Listener,
    ) -> Result<ChatReply> {
        let (conversation, output) = (request.for_model(&self.model.id)?, request.validator()?);
        let relay = Relay::open(egress, &self.base_url(), EVENT_BYTES).await?;
        let (client, target) = self.client(&relay)?;
        let ask = |sampling: bool| {
            let (client, target, conversation, unread) =
                (&client, &target, &conversation, &relay.unread);
            self.persist(listener, move || async move {
                listener.begin();
                let options = ChatOptions {
                    raw_frame_sink: Some(Arc::new(Guard(unread.clone()))),
                    ..self.options(request, sampling)
                };
                let stream = client
                    .exec_chat_stream(target.clone(), conversation.clone(), Some(&options))
                    .await?
                    .stream;
                let read = AssertUnwindSafe(read(stream, listener)).catch_unwind().await;
                read.unwrap_or_else(|_| Err(Setback::lasting("its stream makes no sense")))
            })
        };
        let is_set = request.temperature.or(request.top_p).is_some();
        let refuses = |message: &str| message.contains("temperature") || message.contains("top_p");
        let mut end = None;
        if !(is_set && FIXED_SAMPLING.iter().any(|start| self.name().starts_with(start))) {
            end = Some(ask(true).await).filter(|end| {
                !end.as_ref().is_err_and(|it| is_set && !it.retryable && refuses(&it.message))
            });
        }
        let end = if let Some(end) = end {
            end?
        } else {
            listener.remark(format!(
                "`temperature` and `top_p` are left out: `{}` does not take them",
                self.model.id
            ));
            ask(false).await?
        };
        let usage = end.captured_usage.clone().unwrap_or_default();
        Ok(ChatReply::new(
            &self.model.id,
            end,
            self.usage(usage.prompt_tokens, usage.completion_tokens),
            output.as_ref(),
        ))
    }

    fn options(&self, request: &ChatRequest, sampling: bool) -> ChatOptions {
        let tool_choice =
            request.tool_choice.filter(|_| request.has_tools()).map(|choice| match choice {
                ToolChoice::Auto => chat::ToolChoice::Auto,
                ToolChoice::None => chat::ToolChoice::None,
                ToolChoice::Required => chat::ToolChoice::Required,
            });
        let mut options = ChatOptions {
            temperature: request.temperature.filter(|_| sampling),
            top_p: request.top_p.filter(|_| sampling),
            max_tokens: request.max_tokens,
            tool_choice,
            response_format: request
                .output
                .clone()
                .map(|schema| JsonSpec::new("answer", schema).into()),
            capture_usage: Some(true),
            capture_content: Some(true),
            capture_reasoning_content: Some(true),
            capture_tool_calls: Some(true),

            ..ChatOptions::default()
        };
        if self.settings().provider == ModelProvider::OpenAi {
            let mut extra = json!({});
            // Strict mode refuses any schema that has an optional field.
            if options.response_format.take().is_some() {
                extra["response_format"] = json!({ "type": "json_schema", "json_schema": { "name": "answer", "schema": request.output } });
            }
            if let Some(most) = options.max_tokens.take_if(|_| self.settings().base_url.is_none()) {
                extra["max_completion_tokens"] = most.into();
            }
            options.extra_body = Some(extra);
        }
        options
    }
}

async fn read(
    mut stream: chat::ChatStream,
    listener: &dyn Listener,
) -> Result<chat::StreamEnd, Setback> {
    while let Some(event) = stream.try_next().await? {
        match event {
            ChatStreamEvent::Chunk(chunk) => listener.text(&chunk.content),
            ChatStreamEvent::End(end) => return Ok(end),
            _ => {}
        }
    }
    Err(Setback::passing("its stream ended before the answer did"))
}
