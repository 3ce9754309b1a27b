use std::time::SystemTime;

use cubby_sdk::prelude::*;

#[tool]
fn echo(value: Value) -> Value {
    value
}

#[tool]
fn say(text: String) -> Result<()> {
    println!("{text}");
    eprint!("no line break");
    log::warn("careful");
    log::emit("progress", &json!({ "done": 1 }))
}

#[tool]
fn surroundings(Config(config): Config<Value>) -> Value {
    json!({
        "config": config,
        "step": context::step(),
        "thread": context::thread_id(),
        "run": context::run_id(),
        "variables": std::env::vars().count(),
    })
}

/// Fails, retryably or not, until attempt number `until`.
#[tool]
fn flaky(until: u32, retryable: bool) -> Result<Value> {
    log::info(context::idempotency_key());
    let error = Error::new("flaky", format_args!("attempt {}", context::attempt()));
    match context::attempt() < until {
        true => Err(if retryable { error.retryable() } else { error }),
        false => Ok(json!({ "attempt": context::attempt() })),
    }
}

/// All that would differ between two runs of a guest whose world was not recorded.
#[tool]
pub(crate) fn chance() -> Result<Value> {
    let now = SystemTime::UNIX_EPOCH.elapsed()?.as_micros() as u64;
    Ok(json!({ "now": now, "random": random() }))
}

#[cfg(target_family = "wasm")]
fn random() -> u64 {
    wasip2::random::random::get_random_u64()
}

#[cfg(not(target_family = "wasm"))]
fn random() -> u64 {
    0
}

/// `SECRET` in a header or the body stands for the placeholder of the stored secret `token`.
#[tool]
pub(crate) fn fetch(
    url: String,
    method: Option<String>,
    authorization: Option<String>,
    body: Option<String>,
) -> Result<Value> {
    let fill = |text: String| {
        if text.contains("SECRET") {
            secrets::get("token").map(|it| text.replace("SECRET", &it))
        } else {
            Ok(text)
        }
    };
    let mut request = http::request(method.as_deref().unwrap_or("GET"), url)
        .header("idempotency-key", context::idempotency_key());
    if let Some(authorization) = authorization.map(fill).transpose()? {
        request =
            request.header("authorization", &authorization).header("x-api-key", authorization);
    }
    let response = request.body(fill(body.unwrap_or_default())?).send()?.error_for_status()?;
    Ok(json!({ "status": response.status, "body": response.text() }))
}

/// Asks each kind of model that is named.
#[tool]
fn consult(chat: Option<String>, embed: Option<String>, rerank: Option<String>) -> Result<Value> {
    let texts = ["a cat", "a tax form"];
    let said = chat.map(|id| Chat::new([Message::user("Hello")]).model(&*id).send()).transpose()?;
    let vectors = embed.map(|id| models::embed(Some(&id), &texts)).transpose()?;
    let scores = rerank.map(|id| models::rerank(Some(&id), "pets", &texts)).transpose()?;
    Ok(json!({ "said": said.map(|it| it.message.content), "vectors": vectors, "scores": scores }))
}

#[tool]
fn reveal_length() -> Result<usize> {
    Ok(secrets::reveal("token")?.len())
}

#[tool]
fn count(key: String) -> Result<Value> {
    let count = kv::get::<u32>(&key)?.unwrap_or(0) + 1;
    kv::set(&key, &count)?;
    kv::set("gone", &true)?;
    kv::delete("gone")?;
    Ok(json!({ "count": count, "keys": kv::keys("")? }))
}

#[tool]
fn read_file(path: String) -> Result<String> {
    Ok(std::fs::read_to_string(path)?)
}

#[tool]
fn write_file(path: String, text: String, #[serde(default)] then_sleep_ms: u64) -> Result<()> {
    std::fs::write(path, text)?;
    std::thread::sleep(std::time::Duration::from_millis(then_sleep_ms));
    Ok(())
}
