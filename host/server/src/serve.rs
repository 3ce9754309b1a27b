//! The router, the routes about the host itself, and a server's life from start to shutdown.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    extract::Request,
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use cubby_types::{Code, Failure};
use http::{HeaderValue, StatusCode, header};
use tokio::net::TcpListener;

use crate::{
    App, Result, Role, api, background,
    caller::Who::Anyone,
    connections, console, openapi, reply,
    route::{Route, routes},
    signin,
};

/// How long running work gets to finish when the server is told to stop.
const GRACE: Duration = Duration::from_secs(20);

const PING_TIME: Duration = Duration::from_secs(3);

mod host {
    use super::*;

    pub(super) async fn health(_: App) -> Result<Response> {
        Ok("ok\n".into_response())
    }

    pub(super) async fn readiness(app: App) -> Result<Response> {
        if app.closing.is_cancelled() {
            return Err(Code::UNAVAILABLE.because("the server is shutting down"));
        }
        let silent = |_| Code::UNAVAILABLE.because("the database does not answer");
        tokio::time::timeout(PING_TIME, app.store().ping()).await.map_err(silent)??;
        Ok("ready\n".into_response())
    }

    pub(super) async fn metrics(app: App) -> Result<Response> {
        let kind =
            [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
        Ok((kind, app.metrics.encode(&app.runtime)).into_response())
    }

    pub(super) async fn specification(_: App) -> Result<Response> {
        static DOCUMENT: std::sync::LazyLock<serde_json::Value> =
            std::sync::LazyLock::new(openapi::document);
        Ok(axum::Json(&*DOCUMENT).into_response())
    }
}

fn host_routes() -> Vec<Route> {
    routes! {
        GET "/healthz" Anyone => host::health, "Whether the process is up";
        GET "/readyz" Anyone => host::readiness, "Whether it can take requests";
        GET "/metrics" Anyone => host::metrics, "Prometheus metrics";
    }
}

fn page_routes() -> Vec<Route> {
    routes! {
        GET "/" Anyone => console::console_page, "The console";
        GET "/console.js" Anyone => console::console_script, "Its script";
        GET "/console.css" Anyone => console::console_styles, "Its styles";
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
    fn table(&self, routes: impl Iterator<Item = (&'static str, Route)>) -> Router {
        routes.fold(Router::new(), |router, (prefix, route)| {
            let (path, app, route) =
                (format!("{prefix}{}", route.path), self.clone(), Arc::new(route));
            let method = MethodFilter::try_from(route.method.clone()).unwrap_or(MethodFilter::GET);
            router.route(&path, on(method, move |request: Request| route.respond(app, request)))
        })
    }

    /// All routes that its role has.
    pub fn router(&self) -> Router {
        let own = host_routes().into_iter().map(|mut route| {
            route.is_about_host = true;
            ("", route)
        });
        if self.options.role == Role::Worker {
            let elsewhere = Code::NOT_FOUND.because("this host is a worker, and has no API");
            return self.table(own).fallback(async move || reply::problem(&elsewhere));
        }
        let api = api::routes().into_iter().map(|route| (api::PREFIX, route));
        let pages = page_routes().into_iter().chain(signin::routes()).map(|route| ("", route));
        let router = self.table(own.chain(api).chain(pages));
        let wrong_method = async || {
            reply::problem_with(
                StatusCode::METHOD_NOT_ALLOWED,
                &Failure::invalid_input("this path does not take that method"),
            )
        };
        let (app, routes) = (self.clone(), router.clone().with_state(()));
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
            // Or axum would make a service of the handler anew for each request.
            .with_state(())
    }

    /// Serves until `stop`. Then it takes no new work, and gives what is running time to finish.
    pub async fn serve(&self, listener: TcpListener, stop: impl Future<Output = ()>) {
        let server =
            tokio::spawn(connections::serve(listener, self.router(), self.closing.clone()));
        let app = self.clone();
        let chores = tokio::spawn(async move { background::work(&app).await });
        stop.await;
        chores.abort();
        _ = chores.await;
        self.closing.cancel();
        let drained =
            async { tokio::join!(self.runtime.drain(GRACE), tokio::time::timeout(GRACE, server)) };
        tokio::select! {
            _ = drained => {}
            () = background::release_strays(self) => {}
        }
        // A request that was under way may have started a run since.
        self.runtime.drain(GRACE).await;
        if let Err(failure) = self.runtime.charge_host_time().await {
            tracing::warn!("charging tenants: {failure}");
        }
    }
}
