//! An HTTP server on loopback that remembers what it was sent.
//!
//! `/redirect?STATUS,URL` redirects, and `/drip` never ends. A path that starts with `/held` is
//! not answered until the test releases it, and one with `/down` gets a 503 until then. Anything
//! else is echoed: under `/gzip` compressed, and so many times over as its query says.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::{Body, Bytes},
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, Method, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use tokio_util::sync::CancellationToken;

use super::{block_on, eventually};

#[derive(Clone, Debug)]
pub(crate) struct Received {
    pub(crate) method: String,
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

#[derive(Clone, Default)]
struct Shared {
    received: Arc<Mutex<Vec<Received>>>,
    released: CancellationToken,
    hung_up: CancellationToken,
}

pub(crate) struct Mock {
    /// `127.0.0.1:PORT`
    pub(crate) host: String,
    shared: Shared,
    server: tokio::task::JoinHandle<()>,
}

impl Mock {
    pub(crate) fn new() -> Self {
        let shared = Shared::default();
        block_on(async {
            let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
            let (host, routes) = (
                listener.local_addr().unwrap().to_string(),
                Router::new()
                    .fallback(respond)
                    .layer(DefaultBodyLimit::disable())
                    .with_state(shared.clone()),
            );
            Self {
                host,
                shared,
                server: tokio::spawn(async { axum::serve(listener, routes).await.unwrap() }),
            }
        })
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.host)
    }

    /// The flags that let a run reach it.
    pub(crate) fn allowed(&self) -> [&str; 2] {
        ["--allow-net", &self.host]
    }

    pub(crate) fn received(&self) -> Vec<Received> {
        self.shared.received.lock().unwrap().clone()
    }

    pub(crate) fn count(&self, path: &str) -> usize {
        self.received().iter().filter(|it| it.path == path).count()
    }

    pub(crate) fn wait_for(&self, path: &str) {
        eventually(|| (self.count(path) > 0).then_some(()));
    }

    pub(crate) fn release(&self) {
        self.shared.released.cancel();
    }

    /// Waits until the client of `/drip` has closed its connection.
    pub(crate) fn wait_for_hang_up(&self) {
        eventually(|| self.shared.hung_up.is_cancelled().then_some(()));
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.server.abort();
    }
}

async fn respond(
    State(shared): State<Shared>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let body = String::from_utf8_lossy(&body).into_owned();
    let echo =
        format!("{} {body}", headers.get("authorization").map_or("", |it| it.to_str().unwrap()));
    shared.received.lock().unwrap().push(Received {
        method: method.to_string(),
        path: uri.path().into(),
        headers,
        body,
    });
    match uri.path() {
        "/redirect" => {
            let (status, to) = uri.query().unwrap().split_once(',').unwrap();
            (status.parse::<StatusCode>().unwrap(), [("location", to)]).into_response()
        }
        "/drip" => {
            let drops = futures::stream::unfold(shared.hung_up.drop_guard(), async |guard| {
                tokio::time::sleep(Duration::from_millis(20)).await;
                Some((Ok::<_, std::io::Error>(Bytes::from("x")), guard))
            });
            Body::from_stream(drops).into_response()
        }
        "/gzip" => {
            let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            let times = uri.query().map_or(1, |it| it.parse().unwrap());
            std::io::Write::write_all(&mut packed, echo.trim().repeat(times).as_bytes()).unwrap();
            ([("content-encoding", "gzip")], packed.finish().unwrap()).into_response()
        }
        path if path.starts_with("/down") && !shared.released.is_cancelled() => {
            StatusCode::SERVICE_UNAVAILABLE.into_response()
        }
        path => {
            if path.starts_with("/held") {
                shared.released.cancelled().await;
            }
            echo.trim().to_owned().into_response()
        }
    }
}
