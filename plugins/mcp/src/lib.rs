//! A client of remote MCP servers, over Streamable HTTP. `cubby mcp add` deploys it.
//!
//! It is a guest so that its requests are granted, journalled and replayed like any others.

use cubby_sdk::prelude::*;

export!(name = "cubby.mcp", permissions = { "net": ["*"], "secrets": ["*"] });

const REVISION: &str = "2025-11-25";

#[data]
struct Server {
    url: String,
    /// A stored secret to send as the bearer token.
    secret: Option<String>,
}

struct Session {
    url: String,
    headers: Vec<(&'static str, String)>,
    requests: u32,
}

impl Session {
    fn open(Server { url, secret }: Server) -> Result<Self> {
        let mut headers = vec![
            ("content-type", "application/json".into()),
            ("accept", "application/json, text/event-stream".into()),
        ];
        headers.extend(
            secret
                .map(|name| secrets::get(&name))
                .transpose()?
                .map(|token| ("authorization", format!("Bearer {token}"))),
        );
        let mut session = Self { url, headers, requests: 0 };
        let hello = json!({ "protocolVersion": REVISION, "capabilities": {}, "clientInfo": { "name": "cubby", "version": "1" } });
        let revision = session.ask("initialize", hello)?["protocolVersion"]
            .as_str()
            .unwrap_or(REVISION)
            .to_owned();
        session.headers.push(("mcp-protocol-version", revision));
        session.send(
            "POST",
            json!({ "jsonrpc": "2.0", "method": "notifications/initialized" }).to_string(),
        )?;
        Ok(session)
    }

    fn send(&self, method: &str, body: String) -> Result<http::Response> {
        let request =
            self.headers.iter().fold(http::request(method, &self.url), |request, (name, value)| {
                request.header(name, value)
            });
        request.body(body).send()?.error_for_status()
    }

    fn ask(&mut self, method: &str, params: Value) -> Result<Value> {
        self.requests += 1;
        let response = self.send(
            "POST",
            json!({ "jsonrpc": "2.0", "id": self.requests, "method": method, "params": params })
                .to_string(),
        )?;
        self.headers.extend(
            response
                .header("mcp-session-id")
                .filter(|_| self.requests == 1)
                .map(|id| ("mcp-session-id", id.to_owned())),
        );
        let text = response.text().replace("\r\n", "\n");
        let events = text.split("\n\n").map(|event| {
            event.lines().filter_map(|line| line.strip_prefix("data:")).collect::<String>()
        });
        let mut messages =
            [text.clone()].into_iter().chain(events).filter_map(|it| it.parse::<Value>().ok());
        match messages.find(|it| it["id"] == self.requests && it.get("method").is_none()) {
            Some(mut reply) if reply["result"].is_object() => Ok(reply["result"].take()),
            Some(reply) => Err(Error::new(
                "failed",
                format_args!("the MCP server refused: {}", reply["error"]["message"]),
            )),
            None => Err(Error::new("failed", "the answer is not an MCP server's")),
        }
    }

    /// A server that keeps sessions also lets them expire, so this may fail.
    fn close(self) {
        if self.headers.iter().any(|(name, _)| *name == "mcp-session-id") {
            _ = self.send("DELETE", String::new());
        }
    }
}

/// Lists the tools of an MCP server.
#[tool(idempotent, categories = ["mcp"])]
fn list(server: Server) -> Result<Vec<Value>> {
    let (mut session, mut tools, mut params) = (Session::open(server)?, Vec::new(), json!({}));
    loop {
        let page = session.ask("tools/list", params)?;
        tools.extend(page["tools"].as_array().into_iter().flatten().cloned());
        let Some(cursor) = page["nextCursor"].as_str() else { break };
        params = json!({ "cursor": cursor });
    }
    session.close();
    Ok(tools)
}

/// Calls a tool of an MCP server. The result is its structured content, or else its text.
#[tool(categories = ["mcp"])]
fn call(server: Server, name: String, arguments: Value) -> Result<Value> {
    let mut session = Session::open(server)?;
    let result = session.ask("tools/call", json!({ "name": name, "arguments": arguments }));
    session.close();
    let mut result = result?;
    let text = result["content"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|part| part["text"].as_str().or(part["resource"]["text"].as_str()))
        .collect::<Vec<_>>()
        .join("\n");
    match result["structuredContent"].take() {
        _ if result["isError"] == true => Err(Error::new("failed", text)),
        Value::Null => Ok(text.into()),
        structured => Ok(structured),
    }
}
