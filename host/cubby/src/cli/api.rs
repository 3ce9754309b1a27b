//! The HTTP API as commands use it: a server's, or the same routes within this process.

use std::{fmt::Display, sync::Arc};

use axum::{Router, body::Body};
use bytes::Bytes;
use cubby_server::{ENVIRONMENT_HEADER, Operator, WORKSPACE_HEADER};
use cubby_types::{Code, Environment, Event, Failure, Problem, RunId, Scope, Secret, Slug};
use eventsource_stream::Eventsource;
use futures::{Stream, StreamExt, TryStreamExt, future::ready, stream};
use http::{Method, Request, Response, header};
use http_body_util::BodyExt;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tower::ServiceExt;
use url::Url;

use super::{Result, session::Session};

#[derive(Clone)]
pub(super) enum Api {
    Local(Router, Scope),
    Remote(Arc<Remote>),
}

pub(super) struct Remote {
    pub(super) server: Server,
    pub(super) credentials: Credentials,
    pub(super) workspace: Option<Slug>,
    pub(super) environment: Option<Environment>,
}

pub(super) enum Credentials {
    Key(Secret),
    Session(Box<Session>),
}

/// A server, before anyone has signed in to it.
#[derive(Clone)]
pub(super) struct Server {
    pub(super) url: Url,
    pub(super) client: reqwest::Client,
}

impl Server {
    pub(super) fn new(url: &str) -> Result<Self> {
        let url = url.parse::<Url>().ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            Failure::invalid_input("a server's address starts with http:// or https://")
        })?;
        cubby_egress::use_ring();
        let builder = reqwest::Client::builder();
        // A server that has no memory for an upload yet reads none of it, maybe for minutes.
        #[cfg(target_os = "linux")]
        let builder = builder.tcp_user_timeout(None);
        let client = builder
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(std::time::Duration::from_secs(15));
        Ok(Self { url, client: client.build().map_err(Failure::internal)? })
    }

    pub(super) fn address(&self, path: &str) -> String {
        format!("{}{path}", self.url.as_str().trim_end_matches('/'))
    }

    pub(super) fn unreachable(&self, error: &dyn std::error::Error) -> Failure {
        let cause =
            std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
        Code::UNAVAILABLE
            .because(format!("can't reach {}: {cause}", self.url.origin().ascii_serialization()))
    }
}

/// `text` as one segment of a path.
pub(super) fn segment(text: impl Display) -> String {
    url::form_urlencoded::byte_serialize(text.to_string().as_bytes())
        .collect::<String>()
        .replace('+', "%20")
}

/// `path`, with the fields of `query` that have a value.
pub(super) fn with_query(path: &str, query: impl Serialize) -> Result<String> {
    let mut fields = serde_json::to_value(query).map_err(Failure::internal)?;
    fields
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|_, value| !value.is_null()));
    let query = serde_urlencoded::to_string(fields).map_err(Failure::internal)?;
    Ok(format!("{path}{}{query}", if path.contains('?') { '&' } else { '?' }))
}

fn cut_off(cause: impl Display) -> Failure {
    Code::UNAVAILABLE.because(format!("the server's answer was cut off: {cause}"))
}

async fn whole(response: Response<Body>) -> Result<Bytes> {
    Ok(response.into_body().collect().await.map_err(cut_off)?.to_bytes())
}

#[derive(Deserialize)]
struct ProblemDetails {
    code: Code,
    detail: String,
    errors: Vec<Problem>,
}

impl Api {
    pub(super) async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.upload(Method::GET, path, "application/json", Bytes::new()).await
    }

    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: impl Serialize,
    ) -> Result<T> {
        self.send(Method::POST, path, body).await
    }

    pub(super) async fn delete(&self, path: &str) -> Result<()> {
        self.request(Method::DELETE, path, None, Bytes::new()).await.map(drop)
    }

    pub(super) async fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: impl Serialize,
    ) -> Result<T> {
        self.upload(
            method,
            path,
            "application/json",
            serde_json::to_vec(&body).map_err(Failure::internal)?.into(),
        )
        .await
    }

    pub(super) async fn upload<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        media_type: &str,
        body: Bytes,
    ) -> Result<T> {
        let response = self
            .request(method, path, Some((header::CONTENT_TYPE.as_str(), media_type)), body)
            .await?;
        serde_json::from_slice(&whole(response).await?).map_err(|error| {
            Code::UNAVAILABLE.because(format!("the answer is not a Cubby server's: {error}"))
        })
    }

    pub(super) async fn download(&self, path: &str) -> Result<Bytes> {
        whole(self.request(Method::GET, path, None, Bytes::new()).await?).await
    }

    /// A run's events after the one with the id `after`: those so far or, with `follow`, all.
    pub(super) async fn events(
        &self,
        run: RunId,
        after: u64,
        follow: bool,
    ) -> Result<impl Stream<Item = Result<Event>> + use<>> {
        let path = format!("/runs/{run}/events?follow={follow}");
        let response = self
            .request(Method::GET, &path, Some(("last-event-id", &after.to_string())), Bytes::new())
            .await?;
        let events = response.into_body().into_data_stream().eventsource().map_err(cut_off);
        // The last is named `run`. A stream that ends before it was cut off.
        let events = events.chain(stream::iter([Err(cut_off("the events ended early"))]));
        let events = events.try_take_while(|event| ready(Ok(event.event != "run")));
        // A newer server may send kinds of event that this release does not know.
        Ok(events.try_filter_map(|event| ready(Ok(serde_json::from_str(&event.data).ok()))))
    }

    async fn request(
        &self,
        method: Method,
        path: &str,
        extra: Option<(&str, &str)>,
        body: Bytes,
    ) -> Result<Response<Body>> {
        let request =
            extra.into_iter().fold(Request::builder().method(method), |request, (name, value)| {
                request.header(name, value)
            });
        let response = match self {
            Self::Local(router, scope) => {
                let request = request
                    .uri(format!("/api/v1{path}"))
                    .extension(Operator(scope.clone()))
                    .body(Body::from(body));
                router
                    .clone()
                    .oneshot(request.map_err(Failure::internal)?)
                    .await
                    .map_err(Failure::internal)?
            }
            Self::Remote(remote) => remote.exchange(request, path, body).await?,
        };
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        Err(match serde_json::from_slice(&whole(response).await?) {
            Ok(ProblemDetails { code, detail, errors }) => {
                Failure { errors, ..code.because(detail) }
            }
            Err(_) => Code::UNAVAILABLE
                .because(format!("the server answered {status}; is its address right?")),
        })
    }
}

impl Remote {
    async fn exchange(
        &self,
        request: http::request::Builder,
        path: &str,
        body: Bytes,
    ) -> Result<Response<Body>> {
        let token = match &self.credentials {
            Credentials::Key(key) => key.clone(),
            Credentials::Session(session) => session.access_token(&self.server).await?,
        };
        let workspace = self.workspace.iter().map(|it| (WORKSPACE_HEADER, it.to_string()));
        let headers =
            workspace.chain(self.environment.map(|it| (ENVIRONMENT_HEADER, it.to_string())));
        let request = headers.fold(request, |request, (name, value)| request.header(name, value));
        let request = request
            .uri(self.server.address(&format!("/api/v1{path}")))
            .header(header::AUTHORIZATION, format!("Bearer {}", token.expose().trim()));
        let request = request.body(body).map_err(|_| {
            Failure::invalid_input("CUBBY_API_KEY holds something that is not a key")
        })?;
        let response =
            self.server.client.execute(request.try_into().map_err(Failure::internal)?).await;
        Ok(Response::from(response.map_err(|error| self.server.unreachable(&error))?)
            .map(Body::new))
    }
}
