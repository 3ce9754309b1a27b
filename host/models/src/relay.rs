//! Stands between `genai` and a provider, on loopback, and cuts off an answer that is too large.
//!
//! `genai` reads whole bodies and whole events with no limit, and takes no transport of ours. A
//! provider is a tenant's choice, so without this any tenant could take all of the host's memory.
//! The relay holds no key, reaches one origin, and lasts for one call.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use cubby_egress::Egress;
use cubby_types::{Failure, limits};
use futures::StreamExt;
use reqwest::{Client, Url};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use crate::{Result, retry::Setback};

const ERROR_BYTES: usize = 64 << 10;
/// Marks an answer as the relay's own word on why there was none.
pub(crate) const UNREACHED: &str = "cubby-unreached";

pub(crate) struct Relay {
    /// What to use in place of the provider's base URL.
    pub(crate) base_url: String,
    /// A client that reaches it.
    pub(crate) client: Client,
    /// What has been passed on since the reader last got to the end of an event.
    pub(crate) unread: Arc<AtomicUsize>,
    _serving: AbortOnDropHandle<std::io::Result<()>>,
}

impl Relay {
    /// `limit` is on what may be `unread`.
    pub(crate) async fn open(egress: &Egress, base_url: &str, limit: usize) -> Result<Self> {
        let (outside, provider) =
            (egress.client_for(base_url)?, Url::parse(base_url).map_err(Failure::internal)?);
        let listener = TcpListener::bind("127.0.0.1:0").await.map_err(Failure::internal)?;
        let base_url = format!(
            "http://{}{}",
            listener.local_addr().map_err(Failure::internal)?,
            provider.path()
        );
        let unread = Arc::<AtomicUsize>::default();
        let counter = unread.clone();
        let pass_on = move |uri: Uri, mut headers: HeaderMap, body: Bytes| {
            let mut url = provider.clone();
            url.set_path(uri.path());
            url.set_query(uri.query());
            headers.remove(header::HOST);
            forward(outside.post(url).headers(headers).body(body), counter.clone(), limit)
        };
        let routes =
            Router::new().fallback(pass_on).layer(axum::extract::DefaultBodyLimit::disable());
        let client = Client::builder()
            .no_proxy()
            .no_gzip()
            .tls_certs_only([])
            .build()
            .map_err(Failure::internal)?;
        Ok(Self {
            base_url,
            client,
            unread,
            _serving: AbortOnDropHandle::new(tokio::spawn(
                axum::serve(listener, routes).into_future(),
            )),
        })
    }
}

async fn forward(
    request: reqwest::RequestBuilder,
    unread: Arc<AtomicUsize>,
    limit: usize,
) -> Response {
    unread.store(0, Relaxed);
    let response = match request.send().await {
        Ok(response) => response,
        Err(error) => {
            return (StatusCode::BAD_GATEWAY, [(UNREACHED, "")], Setback::from(error).cause)
                .into_response();
        }
    };
    // Not `location`: a redirect would be followed with no policy to check it.
    let kept = ["content-type", "retry-after", "retry-after-ms"].into_iter();
    let headers: HeaderMap = kept
        .filter_map(|name| {
            Some((header::HeaderName::from_static(name), response.headers().get(name)?.clone()))
        })
        .collect();
    let (status, mut left) = (
        response.status(),
        if response.status().is_success() { limits::MODEL_STREAM_BYTES } else { ERROR_BYTES },
    );
    let body = response.bytes_stream().map(move |chunk| {
        let chunk = chunk.map_err(std::io::Error::other)?;
        let is_read = unread.fetch_add(chunk.len(), Relaxed) < limit;
        left = left
            .checked_sub(chunk.len())
            .filter(|_| is_read)
            .ok_or(std::io::ErrorKind::FileTooLarge)?;
        Ok::<_, std::io::Error>(chunk)
    });
    (status, headers, Body::from_stream(body)).into_response()
}
