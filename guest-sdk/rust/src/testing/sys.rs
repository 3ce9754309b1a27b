//! The host interfaces, in the shape of their generated bindings.

use super::world;
use crate::Error;

pub(crate) mod types {
    pub(crate) struct Failure {
        pub(crate) code: String,
        pub(crate) message: String,
        pub(crate) retryable: bool,
    }
}

type Result<T> = std::result::Result<T, types::Failure>;

fn unprepared(what: &str, name: &str) -> types::Failure {
    Error::new("denied", format_args!("the TestHost has no {what} for `{name}`")).into_host()
}

pub(crate) mod config {
    pub(crate) fn get() -> String {
        super::world(|it| it.config.clone()).unwrap_or_else(super::super::empty).to_string()
    }
}

pub(crate) mod context {
    pub(crate) fn run_id() -> String {
        "test-run".into()
    }

    pub(crate) fn thread_id() -> Option<String> {
        None
    }

    pub(crate) fn step() -> String {
        "test-step".into()
    }

    pub(crate) fn attempt() -> u32 {
        1
    }

    pub(crate) fn idempotency_key() -> String {
        "test-key".into()
    }
}

pub(crate) mod log {
    #[derive(Debug)]
    pub(crate) enum Level {
        Debug,
        Info,
        Warn,
        Error,
    }

    pub(crate) fn write(level: Level, message: &str) {
        emit(&format!("{level:?}").to_lowercase(), message);
    }

    pub(crate) fn emit(name: &str, data: &str) {
        super::world(|it| it.logs.push(format!("{name}: {data}")));
    }
}

pub(crate) mod state {
    use super::world;

    pub(crate) fn input() -> String {
        world(|it| it.input.to_string())
    }

    pub(crate) fn get(key: &str) -> Option<String> {
        world(|it| it.state.get(key).map(ToString::to_string))
    }

    pub(crate) fn tail(key: &str, count: u32) -> String {
        let items = world(|it| it.state.get(key)?.as_array().cloned()).unwrap_or_default();
        serde_json::Value::from(&items[items.len().saturating_sub(count as usize)..]).to_string()
    }

    pub(crate) fn keys() -> Vec<String> {
        world(|it| it.state.keys().cloned().collect())
    }
}

pub(crate) mod http {
    use super::{Error, Result, unprepared, world};
    pub(crate) use crate::http::Request;

    pub(crate) fn fetch(request: &Request) -> Result<crate::http::Response> {
        let handler =
            world(|it| it.fetch.clone()).ok_or_else(|| unprepared("`on_fetch`", &request.url))?;
        handler(request.clone()).map_err(Error::into_host)
    }
}

pub(crate) mod kv {
    use super::{Result, world};

    pub(crate) fn get(key: &str) -> Result<Option<String>> {
        Ok(world(|it| it.kv.get(key).cloned()))
    }

    pub(crate) fn set(key: &str, value: &str) -> Result<()> {
        world(|it| it.kv.insert(key.into(), value.into()));
        Ok(())
    }

    pub(crate) fn delete(key: &str) -> Result<()> {
        world(|it| it.kv.remove(key));
        Ok(())
    }

    pub(crate) fn keys(prefix: &str) -> Result<Vec<String>> {
        Ok(world(|it| it.kv.keys().filter(|key| key.starts_with(prefix)).cloned().collect()))
    }
}

pub(crate) mod secrets {
    pub(crate) use self::get as reveal;

    pub(crate) fn get(name: &str) -> super::Result<String> {
        super::world(|it| it.secrets.get(name).cloned())
            .ok_or_else(|| super::unprepared("secret", name))
    }
}

pub(crate) mod calls {
    use serde_json::{Value, json};

    use super::{Error, Result, unprepared, world};

    pub(crate) struct Request {
        pub(crate) target: String,
        pub(crate) input: String,
    }

    pub(crate) fn available() -> String {
        let callee = |name| json!({ "target": name, "name": name, "kind": "tool", "description": "", "input": {} });
        world(|it| it.callees.keys().cloned().map(callee).collect::<Value>()).to_string()
    }

    pub(crate) fn call(target: &str, input: &str) -> Result<String> {
        let handler = world(|it| it.callees.get(target).cloned())
            .ok_or_else(|| unprepared("`on_call`", target))?;
        handler(serde_json::from_str(input).unwrap_or_default())
            .map(|it| it.to_string())
            .map_err(Error::into_host)
    }

    pub(crate) fn call_all(requests: &[Request]) -> Vec<Result<String>> {
        requests.iter().map(|request| call(&request.target, &request.input)).collect()
    }
}

fn consult(function: &str, request: &str) -> Result<String> {
    let handler = world(|it| it.others.get(function).cloned())
        .ok_or_else(|| unprepared("handler", function))?;
    handler(request.parse().unwrap_or_default())
        .map(|reply| reply.to_string())
        .map_err(Error::into_host)
}

pub(crate) mod models {
    use serde_json::{Value, json};

    use super::{Error, Result, consult, unprepared, world};
    use crate::models::Usage;

    pub(crate) fn chat(request: &str) -> Result<String> {
        let (handler, request) = (
            world(|it| it.chat.clone()).ok_or_else(|| unprepared("handler", "chat"))?,
            request.parse::<Value>().unwrap_or_default(),
        );
        let (wants_json, message) =
            (request.get("output").is_some(), handler(request).map_err(Error::into_host)?);
        let stop = if message.tool_calls.is_empty() { "end" } else { "tool_calls" };
        let parsed = (wants_json && stop == "end")
            .then(|| message.content.parse::<Value>().map_err(|error| error.to_string()));
        let (value, problem) =
            (parsed.clone().and_then(|it| it.ok()), parsed.and_then(|it| it.err()));
        let reply = json!({
            "model": "test",
            "message": message,
            "stop": stop,
            "usage": Usage::default(),
            "value": value,
            "problem": problem,
        });
        Ok(reply.to_string())
    }

    pub(crate) fn embed(request: &str) -> Result<String> {
        consult("embed", request)
    }

    pub(crate) fn rerank(request: &str) -> Result<String> {
        consult("rerank", request)
    }
}

pub(crate) mod knowledge {
    pub(crate) fn search(request: &str) -> super::Result<String> {
        super::consult("search", request)
    }
}

pub(crate) mod input {
    pub(crate) fn ask(request: &str) -> super::Result<String> {
        let request: serde_json::Value = serde_json::from_str(request).unwrap_or_default();
        let key = request["key"].as_str().unwrap_or_default();
        super::world(|it| it.answers.get(key).map(ToString::to_string))
            .ok_or_else(|| super::unprepared("answer", key))
    }
}
