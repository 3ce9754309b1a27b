//! Tools, workflows and agents for MCP clients.
//!
//! It is itself a client of the API, so every key, limit and trace applies as it does there.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::Body,
    extract::{ConnectInfo, Request},
    response::Response,
};
use cubby_budget::{Job, Memory, unless_stopped};
use cubby_runtime::Offer;
use cubby_types::{Code, Digest, Failure, InputRequest, Listing, RequestId, Run, Status, limits};
use futures::future::BoxFuture;
use http::{Method, header, request::Parts};
use quick_cache::sync::Cache;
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

use crate::{App, Result, api, body, caller::Caller, reply, signin};

/// With no dot, since some clients refuse a whole list for one such name.
const ANSWER: &str = "cubby_answer";
/// How long a name is taken to stand for the same target. It changes only if two names collide.
const NAME_AGE: Duration = Duration::from_secs(5);

/// What the names of tools stood for when they were last listed, so that a call need not list them.
#[derive(Clone)]
pub(crate) struct ToolNames(Arc<Cache<Digest, (String, Instant)>>);

impl Default for ToolNames {
    fn default() -> Self {
        Self(Arc::new(Cache::new(10_000)))
    }
}

type Exchange = dyn Fn(String, Option<Value>) -> BoxFuture<'static, Result<Value>> + Send + Sync;

/// An MCP server.
#[derive(Clone)]
pub struct Mcp {
    exchange: Arc<Exchange>,
    names: ToolNames,
    /// Sets its names apart from those of other callers.
    caller: String,
    /// The request that it serves.
    job: Option<Job>,
}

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
        Ok(Run { id, status, input_requests, .. }) if input_requests.is_empty() => {
            (format!("unavailable: the run {id} has no result yet: it is {status}").into(), true)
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
        Self {
            exchange: Arc::new(exchange),
            names: ToolNames::default(),
            caller: String::new(),
            job: None,
        }
    }

    /// The protocol's library calls a handler in a task of its own.
    async fn in_job<T>(&self, work: impl Future<Output = T>) -> T {
        match self.job.as_ref().filter(|_| Job::current().is_none()) {
            Some(job) => job.run(work).await,
            None => work.await,
        }
    }

    async fn call(&self, request: CallToolRequestParams) -> Result<CallToolResponse, ErrorData> {
        let arguments = request.arguments.unwrap_or_default().into();
        let run = if request.name == ANSWER {
            self.answer(arguments).await
        } else {
            let unknown = || ErrorData::invalid_params("there is no tool of that name", None);
            let target = self.target_of(&request.name).await.map_err(protocol_error)?;
            self.start(target.ok_or_else(unknown)?, arguments).await
        };
        from_json::<CallToolResult>(outcome(run)).map(Into::into).map_err(protocol_error)
    }

    async fn offers(&self) -> Result<Vec<Offer>> {
        let all = from_json::<Listing<Offer>>((self.exchange)("/tools".into(), None).await?)?.items;
        Ok(all.into_iter().filter(|offer| offer.name != ANSWER).collect())
    }

    async fn target_of(&self, name: &str) -> Result<Option<String>> {
        let key = Digest::of_parts([&self.caller, name]);
        if let Some((target, _)) = self.names.0.get(&key).filter(|(_, at)| at.elapsed() < NAME_AGE)
        {
            return Ok(Some(target));
        }
        let target =
            self.offers().await?.into_iter().find(|it| it.name == name).map(|it| it.target);
        target.iter().for_each(|target| self.names.0.insert(key, (target.clone(), Instant::now())));
        Ok(target)
    }

    async fn start(&self, target: String, input: Value) -> Result<Run> {
        let request = json!({ "target": target, "input": input, "wait": true });
        from_json((self.exchange)("/runs".into(), Some(request)).await?)
    }

    async fn answer(&self, arguments: Value) -> Result<Run> {
        let id: RequestId = arguments["request_id"].as_str().unwrap_or_default().parse()?;
        let resolved = (self.exchange)(
            format!("/agent-session-input-requests/{id}/resolve"),
            Some(json!({ "response": arguments["answer"] })),
        )
        .await?;
        from_json(
            (self.exchange)(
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
        let tools = async {
            self.offers()
                .await?
                .iter()
                .map(describe)
                .chain([answer])
                .map(from_json)
                .collect::<Result<_>>()
        };
        let tools = self.in_job(tools).await;
        tools.map(ListToolsResult::with_all_items).map_err(protocol_error)
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        self.in_job(self.call(request)).await
    }
}

/// Serves one request to `/mcp`. It keeps no session, so any host can take the next.
pub(crate) async fn respond(app: App, routes: Router, request: Request) -> Response {
    let (mut head, body) = request.into_parts();
    // Only a bearer token counts, which no page can make a browser send.
    head.headers.remove(header::COOKIE);
    let answered = async {
        signin::require_same_origin(&head.headers)?;
        let caller = app.authenticate(&head).await?;
        let scope = caller.scope().clone();
        app.runtime.as_job(&scope, unless_stopped(serve(&app, routes, caller, head, body))).await
    };
    answered.await.unwrap_or_else(|failure| reply::problem(&failure))
}

async fn serve(
    app: &App,
    routes: Router,
    caller: Caller,
    head: Parts,
    body: Body,
) -> Result<Response> {
    // The request stays in memory until its run has ended.
    let (mut slot, mut memory) =
        (app.open_request(Some(&caller), &head, false)?, Memory::for_dependent());
    let body = body::read(body, limits::REQUEST_BYTES, &mut slot, &mut memory).await?;
    let connection = head.extensions.get().cloned();
    let who = json!([caller.scope(), caller.name()]).to_string();
    let address = head.extensions.get::<ConnectInfo<std::net::SocketAddr>>().copied();
    let server = Mcp::new(move |path, body| {
        let inner = http::Request::builder()
            .method(if body.is_some() { Method::POST } else { Method::GET })
            .uri(format!("{}{path}", api::PREFIX));
        let (inner, routes, caller) = (
            inner.body(Body::from(body.map(|it| it.to_string()).unwrap_or_default())),
            routes.clone(),
            caller.clone(),
        );
        Box::pin(async move {
            let mut inner = inner.map_err(Failure::internal)?;
            inner.extensions_mut().insert(caller);
            address.map(|address| inner.extensions_mut().insert(address));
            let (head, body) = routes.oneshot(inner).await.map_err(Failure::internal)?.into_parts();
            let body = axum::body::to_bytes(body, usize::MAX).await.map_err(Failure::internal)?;
            // A result goes out twice: as text, and as a value.
            cubby_budget::reserve(cubby_text::parsed_size(&body) + 3 * body.len()).await?.keep();
            let body: Value = serde_json::from_slice(&body).map_err(Failure::internal)?;
            if head.status.is_success() {
                Ok(body)
            } else {
                Err(from_json::<Code>(body["code"].clone())?
                    .because(body["detail"].as_str().unwrap_or_default()))
            }
        })
    });
    let server = Mcp { names: app.tool_names.clone(), caller: who, job: Job::current(), ..server };
    let config = StreamableHttpServerConfig::default()
        .with_legacy_session_mode(false)
        .with_json_response(true);
    let config = config.disable_allowed_hosts().with_max_request_body_bytes(limits::REQUEST_BYTES);
    let service = StreamableHttpService::new(
        move || Ok(server.clone()),
        Arc::new(NeverSessionManager::default()),
        config,
    );
    let response = service.handle(Request::from_parts(head, Body::from(body))).await;
    body::count_response(response.map(Body::new), connection).await
}
