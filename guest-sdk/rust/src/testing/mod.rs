//! A host for unit tests, which runs a guest's logic natively, with no WebAssembly.
//!
//! ```
//! use cubby_sdk::{prelude::*, testing::TestHost};
//!
//! #[state]
//! struct Counter {
//!     count: u32,
//! }
//!
//! #[node]
//! fn double(state: Counter) -> Result<Update> {
//!     Ok(Update::new().set(state.count, state.count.get()? * 2))
//! }
//!
//! let outcome = TestHost::new().state("count", 21).run_node("double").unwrap();
//! assert_eq!(outcome["update"]["count"], 42);
//! ```
//!
//! It checks no schemas, fills no defaults and enforces no permissions: `cubby run` does that.

pub(crate) mod sys;

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use serde_json::{Value, json};

use crate::{
    Result,
    http::{Request, Response},
    models::Message,
    registry,
};

/// A pretend host. Clones share what it holds.
#[derive(Clone, Default)]
pub struct TestHost(Rc<RefCell<World>>);

type Handler<I, O> = Rc<dyn Fn(I) -> Result<O>>;

#[derive(Default)]
struct World {
    config: Option<Value>,
    input: Value,
    state: BTreeMap<String, Value>,
    kv: BTreeMap<String, String>,
    secrets: BTreeMap<String, String>,
    answers: BTreeMap<String, Value>,
    fetch: Option<Handler<Request, Response>>,
    callees: BTreeMap<String, Handler<Value, Value>>,
    chat: Option<Handler<Value, Message>>,
    /// By the name of the host's function.
    others: BTreeMap<&'static str, Handler<Value, Value>>,
    logs: Vec<String>,
}

thread_local! {
    static CURRENT: RefCell<TestHost> = RefCell::default();
}

impl TestHost {
    /// A host with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(self, change: impl FnOnce(&mut World)) -> Self {
        change(&mut self.0.borrow_mut());
        self
    }

    /// Sets the configuration.
    pub fn config(self, config: Value) -> Self {
        self.with(|world| world.config = Some(config))
    }

    /// Sets a node's input.
    pub fn input(self, input: Value) -> Self {
        self.with(|world| world.input = input)
    }

    /// Sets a key of the state.
    pub fn state(self, key: &str, value: impl Into<Value>) -> Self {
        self.with(|world| _ = world.state.insert(key.into(), value.into()))
    }

    /// Adds a secret. Its placeholder is the value itself.
    pub fn secret(self, name: &str, value: &str) -> Self {
        self.with(|world| _ = world.secrets.insert(name.into(), value.into()))
    }

    /// Answers the questions with this key.
    pub fn answer(self, key: &str, answer: Value) -> Self {
        self.with(|world| _ = world.answers.insert(key.into(), answer))
    }

    /// Answers HTTP requests, which are denied otherwise.
    pub fn on_fetch(self, handler: impl Fn(Request) -> Result<Response> + 'static) -> Self {
        self.with(|world| world.fetch = Some(Rc::new(handler)))
    }

    /// Answers the calls to `target`.
    pub fn on_call(self, target: &str, handler: impl Fn(Value) -> Result<Value> + 'static) -> Self {
        self.with(|world| _ = world.callees.insert(target.into(), Rc::new(handler)))
    }

    /// Plays the chat model. It gets each request as JSON.
    pub fn on_chat(self, handler: impl Fn(Value) -> Result<Message> + 'static) -> Self {
        self.with(|world| world.chat = Some(Rc::new(handler)))
    }

    /// Plays the embedding model, for one text at a time.
    pub fn on_embed(self, handler: impl Fn(&str) -> Vec<f32> + 'static) -> Self {
        self.on(
            "embed",
            move |request| json!({ "vectors": texts(&request).map(&handler).collect::<Value>() }),
        )
    }

    /// Plays the rerank model, for the query and one text at a time.
    pub fn on_rerank(self, handler: impl Fn(&str, &str) -> f64 + 'static) -> Self {
        self.on("rerank", move |request| json!({ "scores": texts(&request).map(|text| handler(query(&request), text)).collect::<Value>() }))
    }

    /// Plays the knowledge bases: it gets the query, and returns sources with their texts.
    pub fn on_search(self, handler: impl Fn(&str) -> Vec<(String, String)> + 'static) -> Self {
        let passage = |(source, text)| json!({ "base": "test", "source": source, "position": 1, "text": text, "score": 1 });
        self.on("search", move |request| json!({ "passages": handler(query(&request)).into_iter().map(passage).collect::<Value>() }))
    }

    fn on(self, function: &'static str, handler: impl Fn(Value) -> Value + 'static) -> Self {
        self.with(|world| {
            _ = world.others.insert(function, Rc::new(move |request| Ok(handler(request))))
        })
    }

    /// Runs any code with this as its host.
    pub fn run<T>(&self, code: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(self.clone());
        let result = code();
        CURRENT.set(outer);
        result
    }

    /// Calls a `#[tool]`.
    pub fn call_tool(&self, name: &str, input: Value) -> Result<Value> {
        Ok(serde_json::from_str(&self.run(|| registry::call_tool(name, &input.to_string()))?)?)
    }

    /// Runs a `#[node]`, and returns its `{"update", "next"}`.
    pub fn run_node(&self, name: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.run(|| registry::run_node(name))?)?)
    }

    /// The graph that the `#[workflow]` builds, as a workflow file would have it.
    pub fn build_graph(&self) -> Result<Value> {
        self.run(registry::build_graph)
    }

    /// What the component says of itself.
    pub fn manifest(&self) -> Value {
        self.run(registry::describe)
    }

    /// What has been logged, each line after its level or its event's name: `info: hello`.
    pub fn logs(&self) -> Vec<String> {
        self.0.borrow().logs.clone()
    }
}

fn world<T>(read: impl FnOnce(&mut World) -> T) -> T {
    CURRENT.with_borrow(|host| read(&mut host.0.borrow_mut()))
}

fn texts(request: &Value) -> impl Iterator<Item = &str> {
    request["texts"].as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn query(request: &Value) -> &str {
    request["query"].as_str().unwrap_or_default()
}

fn empty() -> Value {
    json!({})
}
