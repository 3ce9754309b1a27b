//! Stands between `genai` and a provider, on loopback, and cuts off an answer that is too large.
//!
//! `genai` reads whole bodies and whole events with no limit, and takes no transport of ours. A
//! provider is a tenant's choice, so without this any tenant could take all of the host's memory.
//! The relay holds no key, reaches one origin, lasts for one call, and serves only a random path.
//! It also amends the request, since `genai` lets only some forms be added to, and none be cut.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::post,
    serve::ListenerExt,
};
use cubby_budget::Memory;
use cubby_egress::Egress;
use cubby_types::{Failure, limits};
use futures::{StreamExt, TryStreamExt};
use reqwest::{Client, Url};
use serde_json::{
    Value,
    value::{RawValue, to_raw_value},
};
use tokio::{net::TcpListener, sync::Mutex};
use tokio_util::task::AbortOnDropHandle;

use crate::{Result, retry::Setback};

const ERROR_BYTES: usize = 64 << 10;
/// An answer is in memory as it came, in the parts that were read of it, and as the reply.
pub(crate) const COPIES: usize = 3;
/// Marks an answer as the relay's own word on why there was none.
pub(crate) const UNREACHED: &str = "cubby-unreached";

/// It keeps no connection, since a relay's port may be anyone's once its call has ended.
static CLIENT: LazyLock<Result<Client>> = LazyLock::new(|| {
    let builder = Client::builder().no_proxy().no_gzip().tls_certs_only([]);
    builder.pool_max_idle_per_host(0).build().map_err(Failure::internal)
});

/// Fields that replace those of a request's body. One that is null is left out.
pub(crate) type Amendments = Vec<(&'static str, Value)>;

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
    pub(crate) async fn open(
        egress: &Egress,
        base_url: &str,
        limit: usize,
        amendments: Amendments,
    ) -> Result<Self> {
        let (outside, provider) =
            (egress.client_for_model(base_url)?, Url::parse(base_url).map_err(Failure::internal)?);
        let listener = TcpListener::bind("127.0.0.1:0").await.map_err(Failure::internal)?;
        let (secret, amendments) = (format!("/{:x}", rand::random::<u128>()), Arc::new(amendments));
        let route = format!("{secret}/{{*path}}");
        let base_url = format!(
            "http://{}{secret}{}",
            listener.local_addr().map_err(Failure::internal)?,
            provider.path()
        );
        let unread = Arc::<AtomicUsize>::default();
        let counter = unread.clone();
        let memory = Arc::new(Mutex::new(Memory::default()));
        let pass_on = move |uri: Uri, mut headers: HeaderMap, body: Bytes| {
            let mut url = provider.clone();
            url.set_path(uri.path().trim_start_matches(secret.as_str()));
            url.set_query(uri.query());
            headers.remove(header::HOST);
            headers.remove(header::CONTENT_LENGTH);
            let body = amended(&body, &amendments).unwrap_or_default();
            let request = outside.post(url).headers(headers).body(body);
            forward(request, counter.clone(), limit, memory.clone())
        };
        let routes = Router::new()
            .route(&route, post(pass_on))
            .layer(axum::extract::DefaultBodyLimit::disable());
        // Else each small event would wait for the one before it to be acknowledged.
        let listener = listener.tap_io(|socket| _ = socket.set_nodelay(true));
        Ok(Self {
            base_url,
            client: (*CLIENT).clone()?,
            unread,
            _serving: AbortOnDropHandle::new(tokio::spawn(
                axum::serve(listener, routes).into_future(),
            )),
        })
    }
}

fn amended(body: &[u8], amendments: &[(&str, Value)]) -> serde_json::Result<Vec<u8>> {
    let mut fields: BTreeMap<String, Box<RawValue>> = serde_json::from_slice(body)?;
    for (name, value) in amendments {
        if value.is_null() {
            fields.remove(*name);
        } else {
            fields.insert((*name).to_owned(), to_raw_value(value)?);
        }
    }
    serde_json::to_vec(&fields)
}

async fn forward(
    request: reqwest::RequestBuilder,
    unread: Arc<AtomicUsize>,
    limit: usize,
    memory: Arc<Mutex<Memory>>,
) -> Response {
    unread.store(0, Relaxed);
    memory.lock().await.shrink(usize::MAX);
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
    let body = body.and_then(move |chunk| {
        let memory = memory.clone();
        async move {
            let granted = memory.lock().await.grow(COPIES * chunk.len()).await;
            granted.map(|()| chunk).map_err(std::io::Error::other)
        }
    });
    (status, headers, Body::from_stream(body)).into_response()
}

#[cfg(test)]
mod tests {
    use cubby_egress::{Connections, Policy};

    use super::*;

    #[tokio::test]
    async fn only_a_request_to_the_secret_path_is_passed_on() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let provider = format!("http://{}/v1/", listener.local_addr().unwrap());
        let echo = Router::new().route("/v1/chat", post(|body: Bytes| async move { body }));
        tokio::spawn(axum::serve(listener, echo).into_future());
        let egress = Connections::new(Policy::Local).egress(&cubby_types::Scope::local().tenant);
        let amendments = vec![("a", Value::Null), ("c", Value::from(30))];
        let relay = Relay::open(&egress, &provider, 1_000, amendments).await.unwrap();
        let base = Url::parse(&relay.base_url).unwrap();
        let send = |path: &str| {
            relay.client.post(base.join(path).unwrap()).body(r#"{"a":1,"b":2}"#).send()
        };
        assert_eq!(send("/v1/chat").await.unwrap().status(), 404);
        assert_eq!(send("chat").await.unwrap().text().await.unwrap(), r#"{"b":2,"c":30}"#);
    }
}
