//! The router, the routes about the host itself, and a server's life from start to shutdown.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::Request,
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
    serve::ListenerExt,
};
use cubby_types::{Code, Failure};
use http::{HeaderValue, StatusCode, header};
use tokio::net::TcpListener;

use crate::{
    App, Result, api, background,
    caller::Who::Anyone,
    console, openapi, reply,
    route::{Route, routes},
    signin,
};

/// How long running work gets to finish when the server is told to stop.
const GRACE: Duration = Duration::from_secs(20);

mod host {
    use super::*;

    pub(super) async fn health(_: App) -> Result<Response> {
        Ok("ok\n".into_response())
    }

    pub(super) async fn readiness(app: App) -> Result<Response> {
        if app.closing.is_cancelled() {
            return Err(Code::UNAVAILABLE.because("the server is shutting down"));
        }
        app.store().ping().await.map(|()| "ready\n".into_response())
    }

    pub(super) async fn metrics(app: App) -> Result<Response> {
        let kind =
            [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
        Ok((kind, app.metrics.encode(&app.runtime.statistics())).into_response())
    }

    pub(super) async fn specification(_: App) -> Result<Response> {
        static DOCUMENT: std::sync::LazyLock<serde_json::Value> =
            std::sync::LazyLock::new(openapi::document);
        Ok(axum::Json(&*DOCUMENT).into_response())
    }
}

fn host_routes() -> Vec<Route> {
    routes! {
        GET "/" Anyone => console::console_page, "The console";
        GET "/console.js" Anyone => console::console_script, "Its script";
        GET "/console.css" Anyone => console::console_styles, "Its styles";
        GET "/healthz" Anyone => host::health, "Whether the process is up";
        GET "/readyz" Anyone => host::readiness, "Whether it can take requests";
        GET "/metrics" Anyone => host::metrics, "Prometheus metrics";
        GET "/openapi.json" Anyone => host::specification, "The API's description";
    }
}

async fn with_usual_headers(mut response: Response) -> Response {
    let usual = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    for (name, value) in usual {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

impl App {
    /// All routes.
    pub fn router(&self) -> Router {
        let api = api::routes().into_iter().map(|route| (api::PREFIX, route));
        let others = host_routes().into_iter().chain(signin::routes()).map(|route| ("", route));
        let router = api.chain(others).fold(Router::new(), |router, (prefix, route)| {
            let (path, app, route) =
                (format!("{prefix}{}", route.path), self.clone(), Arc::new(route));
            let method = MethodFilter::try_from(route.method.clone()).unwrap_or(MethodFilter::GET);
            router.route(&path, on(method, move |request: Request| route.respond(app, request)))
        });
        let wrong_method = async || {
            reply::problem_with(
                StatusCode::METHOD_NOT_ALLOWED,
                &Failure::invalid_input("this path does not take that method"),
            )
        };
        let (app, routes) = (self.clone(), router.clone());
        router
            .route(
                "/mcp",
                axum::routing::any(move |request: Request| {
                    crate::mcp::respond(app, routes, request)
                }),
            )
            .method_not_allowed_fallback(wrong_method)
            .fallback(async || {
                reply::problem(
                    &Code::NOT_FOUND.because("there is no such route; /openapi.json lists them"),
                )
            })
            .layer(axum::middleware::map_response(with_usual_headers))
    }

    /// Serves until `stop`. Then it takes no new work, and gives what is running time to finish.
    pub async fn serve(&self, listener: TcpListener, stop: impl Future<Output = ()>) -> Result<()> {
        let (listener, routes) =
            (listener.tap_io(|socket| _ = socket.set_nodelay(true)), self.router());
        let server =
            axum::serve(listener, routes.into_make_service_with_connect_info::<SocketAddr>());
        let server = tokio::spawn(
            server.with_graceful_shutdown(self.closing.clone().cancelled_owned()).into_future(),
        );
        tokio::select! {
            () = background::work(self) => {}
            () = stop => {}
        }
        self.closing.cancel();
        let (_, served) =
            tokio::join!(self.runtime.drain(GRACE), tokio::time::timeout(GRACE, server));
        // A request that was under way may have started a run since.
        self.runtime.drain(GRACE).await;
        served
            .map_or(Ok(()), |served| served.map_err(Failure::internal)?.map_err(Failure::internal))
    }
}
