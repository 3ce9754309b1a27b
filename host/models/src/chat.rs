//! One turn of a conversation, which is always read as a stream.

use std::{
    panic::{AssertUnwindSafe, resume_unwind},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use cubby_egress::Egress;
use cubby_types::ModelProvider::{Anthropic, OpenAi};
use futures::{FutureExt, TryStreamExt};
use genai::chat::{self, ChatFrameSink, ChatOptions, ChatStreamEvent, FrameCtx, RawFrameRef};

use crate::{ChatReply, ChatRequest, Endpoint, Result, form, relay::Relay, retry::Setback};

/// The starts of the names of models that refuse `temperature` and `top_p`. One that is not listed
/// says so itself, at the cost of a request.
const FIXED_SAMPLING: [&str; 5] = ["o1", "o3", "o4", "gpt-5", "gpt-6"];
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

/// Stops a stream at a [`form::fault`]. A sink can't return an error, so it unwinds, silently, with
/// the [`Setback`]. It also tells the relay of each event that has been read.
struct Guard(Arc<AtomicUsize>);

impl ChatFrameSink for Guard {
    fn on_frame(&self, _: &FrameCtx, frame: RawFrameRef<'_>) {
        self.0.store(0, Ordering::Relaxed);
        if let Some(setback) = frame.json().as_ref().and_then(form::fault) {
            resume_unwind(Box::new(setback));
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
        let conversation = request.for_model(&self.model.id, self.settings().provider)?;
        let output = request.validator()?;
        let relay =
            Relay::open(egress, &self.base_url(), EVENT_BYTES, self.amendments(request)).await?;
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
                let read = AssertUnwindSafe(self.read(stream, listener)).catch_unwind().await;
                read.unwrap_or_else(|thrown| match thrown.downcast::<Setback>() {
                    Ok(setback) => Err(*setback),
                    Err(_) => Err(Setback::lasting("its stream makes no sense")),
                })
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
        // Gemini counts no answer if all of the tokens went on thinking.
        let thinking = usage.completion_tokens_details.and_then(|it| it.reasoning_tokens);
        Ok(ChatReply::new(
            &self.model.id,
            end,
            self.usage(usage.prompt_tokens, usage.completion_tokens.or(thinking)),
            output.as_ref(),
        ))
    }

    async fn read(
        &self,
        mut stream: chat::ChatStream,
        listener: &dyn Listener,
    ) -> Result<chat::StreamEnd, Setback> {
        // In the other forms, `genai` reports an end even for a stream that merely stops.
        let is_marked = matches!(self.settings().provider, OpenAi | Anthropic);
        while let Some(event) = stream.try_next().await? {
            match event {
                ChatStreamEvent::Chunk(chunk) => listener.text(&chunk.content),
                ChatStreamEvent::End(end) if is_marked || end.captured_stop_reason.is_some() => {
                    return Ok(end);
                }
                _ => {}
            }
        }
        Err(Setback::passing("its stream ended before the answer did"))
    }
}
