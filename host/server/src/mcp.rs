//! Tools, workflows and agents for MCP clients.
//!
//! It is itself a client of the API, so every key, limit and trace applies as it does there.

use std::sync::Arc;

use axum::{
    Router,
    body::Body,
    extract::{ConnectInfo, Request},
    response::Response,
};
use cubby_runtime::Offer;
use cubby_types::{Code, Failure, InputRequest, Listing, RequestId, Run, Status, limits};
use futures::future::BoxFuture;
use http::{Method, header};
use rmcp::{
    ErrorData, RoleServer, ServerHandler,
    model::{
        CallToolRequestParams, CallToolResponse, CallToolResult, Implementation, ListToolsResult,
        PaginatedRequestParams, ServerCapabilities, ServerConfig,
    },
    service::RequestContext,
    transport::streamable_http_server::{
        StreamableHttpServerConfig, StreamableHttpService, session::never::NeverSessionManager,
    },
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::{App, Result, api, reply, signin};

/// No offer can have this name: theirs have no dots.
const ANSWER: &str = "cubby.answer";

type Exchange = dyn Fn(String, Option<Value>) -> BoxFuture<'static, Result<Value>> + Send + Sync;

/// An MCP server.
#[derive(Clone)]
pub struct Mcp(Arc<Exchange>);

fn from_json<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_json::from_value(value).map_err(Failure::internal)
}

fn protocol_error(failure: Failure) -> ErrorData {
    ErrorData::internal_error(failure.message, Some(json!({ "code": failure.code })))
}

fn describe(offer: &Offer) -> Value {
    let input = cubby_models::tool_schema(&offer.input);
    let description = Some(&offer.description).filter(|it| !it.is_empty()).unwrap_or(&offer.target);
    // A workflow may answer that it is waiting instead, which would not fit its schema.
    let output = offer
        .output
        .as_ref()
        .filter(|schema| offer.kind == "tool" && schema["type"] == "object")
        .map(cubby_models::tool_schema);
    json!({ "name": offer.name, "description": description, "inputSchema": input, "outputSchema": output, "annotations": { "idempotentHint": offer.idempotent } })
}

fn outcome(run: Result<Run>) -> Value {
    let (value, is_error) = match run {
        Ok(run) if run.status == Status::Completed => (run.output, false),
        Ok(Run { error: Some(failure), .. }) | Err(failure) => {
            (format!("{}: {failure}", failure.code).into(), true)
        }
        Ok(Run { id, status, input_requests, .. }) => {
            let next = format!("Ask the person, and pass their answer to the tool `{ANSWER}`.");
            (
                json!({ "status": status, "run_id": id, "input_requests": input_requests, "next": next }),
                false,
            )
        }
    };
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let mut result = json!({ "content": [{ "type": "text", "text": text }], "isError": is_error });
    if value.is_object() {
        result["structuredContent"] = value;
    }
    result
}

impl Mcp {
    /// `exchange` GETs a path of the API or, given a body, POSTs to it.
    pub fn new(
        exchange: impl Fn(String, Option<Value>) -> BoxFuture<'static, Result<Value>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self(Arc::new(exchange))
    }

    async fn offers(&self) -> Result<Vec<Offer>> {
        Ok(from_json::<Listing<Offer>>(self.0("/tools".into(), None).await?)?.items)
    }

    async fn start(&self, offer: &Offer, input: Value) -> Result<Run> {
        from_json(
            self.0(
                "/runs".into(),
                Some(json!({ "target": offer.target, "input": input, "wait": true })),
            )
            .await?,
        )
    }

    async fn answer(&self, arguments: Value) -> Result<Run> {
        let id: RequestId = arguments["request_id"].as_str().unwrap_or_default().parse()?;
        let resolved = self.0(
            format!("/agent-session-input-requests/{id}/resolve"),
            Some(json!({ "response": arguments["answer"] })),
        )
        .await?;
        from_json(
            self.0(
                format!("/runs/{}?wait=true", from_json::<InputRequest>(resolved)?.run_id),
                None,
            )
            .await?,
        )
    }
}

impl ServerHandler for Mcp {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("cubby", env!("CARGO_PKG_VERSION")))
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        let answer = json!({
            "name": ANSWER, "description": "Gives a person's answer to an input request, and goes on with the run that waits for it.",
            "inputSchema": { "type": "object", "required": ["request_id", "answer"], "properties": { "request_id": { "type": "string" }, "answer": {} } },
        });
        let tools = self
            .offers()
            .await
            .and_then(|all| all.iter().map(describe).chain([answer]).map(from_json).collect());
        tools.map(ListToolsResult::with_all_items).map_err(protocol_error)
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let arguments = request.arguments.unwrap_or_default().into();
        let run = match self
            .offers()
            .await
            .map_err(protocol_error)?
            .iter()
            .find(|offer| offer.name == request.name)
        {
            Some(offer) => self.start(offer, arguments).await,
            None if request.name == ANSWER => self.answer(arguments).await,
            None => return Err(ErrorData::invalid_params("there is no tool of that name", None)),
        };
        from_json::<CallToolResult>(outcome(run)).map(Into::into).map_err(protocol_error)
    }
}

/// Serves one request to `/mcp`. It keeps no session, so any host can take the next.
pub(crate) async fn respond(app: App, routes: Router, request: Request) -> Response {
    let (mut head, body) = request.into_parts();
    // Only a bearer token counts, which no page can make a browser send.
    head.headers.remove(header::COOKIE);
    let slot = async {
        signin::require_same_origin(&head.headers)
            .and(app.gauges.open(Some(&app.authenticate(&head).await?)))
    };
    let _slot = match slot.await {
        Ok(slot) => slot,
        Err(failure) => return reply::problem(&failure),
    };
    let (mut headers, address) =
        (head.headers.clone(), head.extensions.get::<ConnectInfo<std::net::SocketAddr>>().copied());
    _ = (headers.remove(header::CONTENT_LENGTH), headers.remove("idempotency-key"));
    let server = Mcp::new(move |path, body| {
        let inner = http::Request::builder()
            .method(if body.is_some() { Method::POST } else { Method::GET })
            .uri(format!("{}{path}", api::PREFIX));
        let (inner, routes, headers) = (
            inner.body(Body::from(body.map(|it| it.to_string()).unwrap_or_default())),
            routes.clone(),
            headers.clone(),
        );
        Box::pin(async move {
            let mut inner = inner.map_err(Failure::internal)?;
            *inner.headers_mut() = headers;
            address.map(|address| inner.extensions_mut().insert(address));
            let (head, body) = routes.oneshot(inner).await.map_err(Failure::internal)?.into_parts();
            let body: Value = serde_json::from_slice(
                &axum::body::to_bytes(body, usize::MAX).await.map_err(Failure::internal)?,
            )
            .map_err(Failure::internal)?;
            if head.status.is_success() {
                Ok(body)
            } else {
                Err(from_json::<Code>(body["code"].clone())?
                    .because(body["detail"].as_str().unwrap_or_default()))
            }
        })
    });
    let config = StreamableHttpServerConfig::default()
        .with_legacy_session_mode(false)
        .with_json_response(true);
    let config = config.disable_allowed_hosts().with_max_request_body_bytes(limits::REQUEST_BYTES);
    let service = StreamableHttpService::new(
        move || Ok(server.clone()),
        Arc::new(NeverSessionManager::default()),
        config,
    );
    service.handle(Request::from_parts(head, body)).await.map(Body::new)
}
