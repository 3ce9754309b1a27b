//! A turn as each form of API streams it. A whole one counts 10 tokens in and 5 out.

use serde_json::{Value, json};

use super::Turn;

fn halves(text: &str) -> [&str; 2] {
    text.split_at(text.floor_char_boundary(text.len() / 2)).into()
}

pub(super) fn openai(turn: Turn) -> Vec<String> {
    let delta = |delta: Value| json!({ "choices": [{ "index": 0, "delta": delta }] });
    let mut events = match turn {
        Turn::Say(text) => halves(text).map(|text| delta(json!({ "content": text }))).into(),
        Turn::Call(calls) => {
            let call = |call: Value| delta(json!({ "tool_calls": [call] }));
            let heads = calls.iter().enumerate().map(|(at, (name, _))| {
                call(
                    json!({ "index": at, "id": format!("call{at}"), "function": { "name": name } }),
                )
            });
            // The fragments of several calls come mixed.
            let parts = (0..2).flat_map(|half| {
                calls.iter().enumerate().map(move |(at, it)| {
                    call(json!({ "index": at, "function": { "arguments": halves(it.1)[half] } }))
                })
            });
            heads.chain(parts).collect()
        }
        _ => vec![delta(json!({ "content": "so far" }))],
    };
    let is_whole = matches!(turn, Turn::Say(_) | Turn::Call(_));
    events.extend(
        matches!(turn, Turn::Break).then(|| json!({ "error": { "message": "overloaded" } })),
    );
    events.extend(is_whole.then(
        || json!({ "choices": [], "usage": { "prompt_tokens": 10, "completion_tokens": 5 } }),
    ));
    events
        .iter()
        .map(Value::to_string)
        .chain(is_whole.then(|| "[DONE]".into()))
        .map(|data| format!("data: {data}\n\n"))
        .collect()
}

pub(super) fn anthropic(turn: Turn) -> Vec<String> {
    let block = |start: Value, field: &str, text: &str| {
        let deltas =
            halves(text).map(|half| ("content_block_delta", json!({ "delta": { field: half } })));
        [
            vec![("content_block_start", json!({ "content_block": start }))],
            deltas.into(),
            vec![("content_block_stop", json!({}))],
        ]
        .concat()
    };
    let mut events =
        vec![("message_start", json!({ "message": { "usage": { "input_tokens": 10 } } }))];
    match turn {
        Turn::Call(calls) => {
            events.extend(block(
                json!({ "type": "thinking", "signature": "signed" }),
                "thinking",
                "Let me see.",
            ));
            for (at, (name, arguments)) in calls.iter().enumerate() {
                events.extend(block(
                    json!({ "type": "tool_use", "id": format!("call{at}"), "name": name }),
                    "partial_json",
                    arguments,
                ));
            }
        }
        _ => events.extend(block(
            json!({ "type": "text" }),
            "text",
            if let Turn::Say(text) = turn { text } else { "so far" },
        )),
    }
    match turn {
        Turn::Break => events.push(("error", json!({ "error": { "message": "overloaded" } }))),
        Turn::Say(_) | Turn::Call(_) => events.extend([
            ("message_delta", json!({ "usage": { "output_tokens": 5 } })),
            ("message_stop", json!({})),
        ]),
        _ => {}
    }
    events.iter().map(|(name, data)| format!("event: {name}\ndata: {data}\n\n")).collect()
}

/// The text of a turn, and its calls. In the forms below, text comes before calls too.
fn parts(turn: Turn) -> ([&'static str; 2], &'static [(&'static str, &'static str)]) {
    match turn {
        Turn::Say(text) => (halves(text), &[]),
        Turn::Call(calls) => (halves("Let me see."), calls),
        _ => (halves("so far"), &[]),
    }
}

fn ending(turn: Turn, whole: Value, broken: Value) -> Option<Value> {
    match turn {
        Turn::Say(_) | Turn::Call(_) => Some(whole),
        Turn::Break => Some(broken),
        _ => None,
    }
}

pub(super) fn responses(turn: Turn) -> Vec<String> {
    let (text, calls) = parts(turn);
    let done = |at: usize, item: Value| json!({ "type": "response.output_item.done", "output_index": at, "item": item });
    let mut events = vec![done(0, json!({ "type": "reasoning", "encrypted_content": "signed" }))];
    events.extend(text.map(|it| json!({ "type": "response.output_text.delta", "delta": it })));
    for (at, (name, arguments)) in calls.iter().enumerate() {
        let id = format!("call{at}");
        events.push(done(
            at + 2,
            json!({ "type": "function_call", "call_id": id, "name": name, "arguments": arguments }),
        ));
    }
    let end = |status: &str, field: &str, value: Value| {
        let response = json!({ "id": "r", "model": "m", "status": status, field: value });
        json!({ "type": format!("response.{status}"), "response": response })
    };
    events.extend(ending(
        turn,
        end("completed", "usage", json!({ "input_tokens": 10, "output_tokens": 5 })),
        end("failed", "error", json!({ "code": "server_error", "message": "overloaded" })),
    ));
    events.iter().map(|data| format!("data: {data}\n\n")).collect()
}

pub(super) fn gemini(turn: Turn) -> Vec<String> {
    let (text, calls) = parts(turn);
    let chunk = |part: Value| json!({ "candidates": [{ "content": { "role": "model", "parts": [part] } }] });
    let mut events = Vec::from(text.map(|it| chunk(json!({ "text": it }))));
    for (at, (name, arguments)) in calls.iter().enumerate() {
        let call = json!({ "name": name, "args": arguments.parse::<Value>().unwrap() });
        events.push(chunk(
            json!({ "functionCall": call, "thoughtSignature": (at == 0).then_some("signed") }),
        ));
    }
    let usage =
        json!({ "promptTokenCount": 10, "candidatesTokenCount": 3, "thoughtsTokenCount": 2 });
    events.extend(ending(
        turn,
        json!({ "candidates": [{ "finishReason": "STOP" }], "usageMetadata": usage }),
        json!({ "error": { "message": "overloaded" } }),
    ));
    events.iter().map(|data| format!("data: {data}\r\n\r\n")).collect()
}

pub(super) fn ollama(turn: Turn) -> Vec<String> {
    let (text, calls) = parts(turn);
    let mut events = Vec::from(text.map(|it| json!({ "message": { "content": it } })));
    for (name, arguments) in calls {
        let call = json!({ "name": name, "arguments": arguments.parse::<Value>().unwrap() });
        events.push(json!({ "message": { "tool_calls": [{ "function": call }] } }));
    }
    events.extend(ending(
        turn,
        json!({ "done": true, "done_reason": "stop", "prompt_eval_count": 10, "eval_count": 5 }),
        json!({ "error": "overloaded" }),
    ));
    events.iter().map(|data| format!("{data}\n")).collect()
}
