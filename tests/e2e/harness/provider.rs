//! A model provider on loopback that follows a script, in every form of API.

mod streams;

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
};

use axum::{
    Json, Router,
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use futures::{StreamExt, stream};
use serde_json::{Value, json};

use super::{Cubby, block_on};

pub(crate) const PROVIDER_KEY: &str = "PLANTED-provider-key";

/// How the provider answers one request to chat.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Turn {
    Say(&'static str),
    /// Each tool's name, and the text of its arguments.
    Call(&'static [(&'static str, &'static str)]),
    /// A status, a `retry-after`, and a message.
    Refuse(u16, &'static str, &'static str),
    /// These begin with the text `so far`, and then send an error, close, or never end.
    Break,
    Cut,
    Hang,
    /// One line that never ends.
    Flood,
    /// The data of one event.
    Raw(&'static str),
}

#[derive(Default)]
struct Script {
    turns: VecDeque<Turn>,
    received: Vec<(HeaderMap, Value)>,
}

pub(crate) struct Provider {
    pub(crate) host: String,
    script: Arc<Mutex<Script>>,
    server: tokio::task::JoinHandle<()>,
}

impl Provider {
    pub(crate) fn new() -> Self {
        let script = Arc::<Mutex<Script>>::default();
        let listener = block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let (host, routes) = (
            listener.local_addr().unwrap().to_string(),
            Router::new().fallback(respond).with_state(script.clone()),
        );
        Self {
            host,
            script,
            server: block_on(async {
                Some(tokio::spawn(async { axum::serve(listener, routes).await.unwrap() }))
            })
            .unwrap(),
        }
    }

    /// A provider of the models `chat`, `embedding` and `rerank` in the catalogue.
    pub(crate) fn of(cubby: &Cubby, form: &str) -> Self {
        let provider = Self::new();
        for (kind, form) in [("chat", form), ("embedding", "openai"), ("rerank", "cohere")] {
            provider.add(
                cubby,
                kind,
                &[
                    "--type",
                    kind,
                    "--provider",
                    form,
                    "--input-price",
                    "1000",
                    "--output-price",
                    "2000",
                ],
            );
        }
        provider
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/v1", self.host)
    }

    pub(crate) fn add(&self, cubby: &Cubby, id: &str, flags: &[&str]) {
        let mut command = cubby.spawn(
            &[&["model", "add", id, "--base-url", &self.url(), "--key-stdin"], flags].concat(),
        );
        command.type_in(PROVIDER_KEY);
        command.end().exits(0);
    }

    pub(crate) fn will(&self, turns: impl IntoIterator<Item = Turn>) -> &Self {
        self.script.lock().unwrap().turns.extend(turns);
        self
    }

    /// The requests to chat.
    pub(crate) fn requests(&self) -> Vec<Value> {
        self.script.lock().unwrap().received.iter().map(|(_, body)| body.clone()).collect()
    }

    pub(crate) fn header(&self, name: &str) -> Option<String> {
        self.script
            .lock()
            .unwrap()
            .received
            .last()?
            .0
            .get(name)
            .map(|it| it.to_str().unwrap().into())
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// How much a text is about animals, and about money.
fn meaning(text: &Value) -> [f32; 3] {
    let count = |words: [&str; 3]| {
        words.iter().filter(|word| text.as_str().unwrap().contains(**word)).count() as f32
    };
    [count(["cat", "pet", "kitten"]), count(["tax", "invoice", "refund"]), 0.1]
}

async fn respond(
    State(script): State<Arc<Mutex<Script>>>,
    uri: Uri,
    headers: HeaderMap,
    Json(body): Json<Value>,
) -> Response {
    let each = |field: &str, make: &dyn Fn(usize, &Value) -> Value| -> Value {
        body[field]
            .as_array()
            .map_or(std::slice::from_ref(&body[field]), Vec::as_slice)
            .iter()
            .enumerate()
            .rev()
            .map(|(at, it)| make(at, it))
            .collect()
    };
    let events = match uri.path() {
        "/v1/chat/completions" => streams::openai,
        "/v1/messages" => streams::anthropic,
        "/v1/responses" => streams::responses,
        "/v1/models/chat:streamGenerateContent" => streams::gemini,
        "/v1/api/chat" => streams::ollama,
        "/v1/models/embedding:batchEmbedContents" if headers.contains_key("x-goog-api-key") => {
            let requests = body["requests"].as_array().unwrap().iter();
            let all = requests.map(|it| json!({ "values": meaning(&it["content"]["parts"][0]["text"]) }));
            return Json(json!({ "embeddings": all.collect::<Value>() })).into_response();
        }
        "/v1/api/embed" if headers.contains_key("authorization") => {
            let all: Vec<_> = body["input"].as_array().unwrap().iter().map(meaning).collect();
            return Json(json!({ "embeddings": all })).into_response();
        }
        "/v1/embeddings" => {
            let data = each("input", &|at, text| json!({ "object": "embedding", "index": at, "embedding": meaning(text) }));
            return Json(json!({ "object": "list", "data": data, "model": "m", "usage": { "prompt_tokens": 3, "total_tokens": 3 } })).into_response();
        }
        "/v1/rerank" => return Json(json!({ "results": each("documents", &|at, text| json!({ "index": at, "relevance_score": meaning(text)[0] })) })).into_response(),
        _ => return StatusCode::NOT_FOUND.into_response(),
    };
    let mut script = script.lock().unwrap();
    script.received.push((headers, body));
    let text =
        match script.turns.pop_front().unwrap_or(Turn::Refuse(400, "", "the script has ended")) {
            Turn::Refuse(status, wait, message) => {
                return (
                    StatusCode::from_u16(status).unwrap(),
                    [("retry-after", wait)],
                    Json(json!({ "error": { "message": message } })),
                )
                    .into_response();
            }
            Turn::Raw(data) => stream::iter([format!("data: {data}\n\n")]).boxed(),
            Turn::Flood => stream::repeat("x".repeat(4 << 20)).boxed(),
            Turn::Hang => stream::iter(events(Turn::Hang)).chain(stream::pending()).boxed(),
            turn => stream::iter(events(turn)).boxed(),
        };
    ([("content-type", "text/event-stream")], Body::from_stream(text.map(Ok::<_, std::io::Error>)))
        .into_response()
}
