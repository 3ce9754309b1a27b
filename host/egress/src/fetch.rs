//! One request, through its redirects, to a whole response.

use std::time::Duration;

use cubby_budget::Memory;
use cubby_types::{
    BoundSecret, Code, Failure, HostRule, Interval,
    http::{Request, Response, Timeouts},
    limits,
};
use reqwest::{
    Method,
    header::{CONTENT_LENGTH, HeaderName, HeaderValue},
};
use url::Url;

use crate::{
    Egress,
    client::CONNECT_LIMIT,
    decode::decode,
    policy::{authority, covers},
    secrets,
};

/// A body is in memory as it came, masked, and as JSON.
const COPIES: usize = 3;

/// Headers about the connection, which is the host's. With `accept-encoding` a response could
/// echo a secret in a form that the host can't decode, and so can't mask.
const RESERVED: [&str; 9] = [
    "host",
    "connection",
    "content-length",
    "transfer-encoding",
    "upgrade",
    "te",
    "keep-alive",
    "proxy-authorization",
    "accept-encoding",
];

impl Egress {
    /// Says whether `request` would be let out, as far as that shows without resolving its name.
    pub fn check(&self, request: &Request, granted: &[HostRule]) -> Result<Url, Failure> {
        let url = Url::parse(&request.url)
            .map_err(|error| Failure::invalid_input(format!("the URL is not valid: {error}")))?;
        let headers: usize =
            request.headers.iter().map(|(name, value)| name.len() + value.len()).sum();
        if request.body.len() > limits::VALUE_BYTES
            || headers + request.url.len() > limits::HEADER_BYTES
        {
            return Err(too_large("request"));
        }
        self.reach(granted, &request.method.to_ascii_uppercase(), &url).map(|_| url)
    }

    /// Sends `request` if it is `granted`. The placeholders of the `secrets` that are bound to its
    /// host are filled in, and their values are masked in the response.
    pub async fn fetch(
        &self,
        mut request: Request,
        granted: &[HostRule],
        secrets: &[BoundSecret],
    ) -> Result<Response, Failure> {
        let mut url = self.check(&request, granted)?;
        request.method.make_ascii_uppercase();
        let (origin, safe) = (url.origin(), request.is_safe());
        let mut known = secrets::Masks::new(secrets);
        let mut abroad = false;
        for hop in 0..=limits::REDIRECTS {
            let bound = |secret: &&BoundSecret| {
                secret.hosts.iter().any(|rule| covers(rule, &request.method, &url))
            };
            let filled = secrets::fill(
                &request,
                &url,
                secrets.iter().filter(|it| !abroad && bound(it)),
                &mut known,
            );
            let sent = self.send(filled, &url, granted).await;
            let response =
                known.mask(sent.map_err(|it| Failure {
                    retryable: it.retryable && (safe || hop == 0),
                    ..it
                })?);
            let location = response.headers.iter().find(|(name, _)| name == "location");
            let next = location.filter(|_| matches!(response.status, 301..=303 | 307 | 308));
            let Some(next) = next.and_then(|(_, location)| url.join(location).ok()) else {
                return Ok(response);
            };
            if (response.status == 303 && request.method != "HEAD")
                || (response.status < 303 && request.method == "POST")
            {
                request.method = "GET".into();
                request.body.clear();
                request
                    .headers
                    .retain(|(name, _)| !name.to_ascii_lowercase().starts_with("content-"));
            }
            // Once a redirect has left the first host, no secret goes along, even on the way back.
            if next.origin() != origin {
                abroad = true;
                request.headers.retain(|(name, _)| {
                    !["authorization", "cookie"].iter().any(|it| name.eq_ignore_ascii_case(it))
                });
            }
            url = next;
        }
        Err(Code::NETWORK
            .because(format!("the request was redirected more than {} times", limits::REDIRECTS)))
    }

    /// `request` has its secrets in it, and `url` is its URL without them.
    async fn send(
        &self,
        request: Request,
        url: &Url,
        granted: &[HostRule],
    ) -> Result<Response, Failure> {
        let client = self.client(self.reach(granted, &request.method, url)?)?;
        let method =
            Method::from_bytes(request.method.as_bytes()).ok().filter(|it| it != Method::CONNECT);
        let mut builder = client.request(
            method.ok_or_else(|| Failure::invalid_input("the request's method is not valid"))?,
            &request.url,
        );
        for (name, value) in &request.headers {
            let header = HeaderName::from_bytes(name.as_bytes())
                .ok()
                .zip(HeaderValue::from_bytes(value.as_bytes()).ok());
            let (name, value) = header.ok_or_else(|| {
                Failure::invalid_input("a header has a character that headers can't have")
            })?;
            if !RESERVED.contains(&name.as_str()) {
                builder = builder.header(name, value);
            }
        }
        let safe = request.is_safe();
        let explain = |error| self.explain(error, url, safe);
        let builder = match request.body.is_empty() {
            true if safe => builder,
            // Without this, some servers answer 411.
            true => builder.header(CONTENT_LENGTH, 0),
            false => builder.body(request.body),
        };
        let Timeouts { connect, first_byte, between_bytes } = request.timeouts;
        let sent = CONNECT_LIMIT.scope(connect, builder.send());
        let mut response = within(first_byte, url, safe, sent).await?.map_err(explain)?;
        // Masking may change the length of the body, which arrives whole anyway.
        let kept = |name: &HeaderName| {
            !RESERVED.contains(&name.as_str())
                || (name == "content-length" && request.method == "HEAD")
        };
        let headers = response.headers().iter().filter(|(name, _)| kept(name));
        let headers = headers.map(|(name, it)| {
            (name.to_string(), String::from_utf8_lossy(it.as_bytes()).into_owned())
        });
        let mut whole = Response {
            status: response.status().as_u16(),
            headers: headers.collect(),
            body: Vec::new(),
        };
        let mut memory = Memory::default();
        while let Some(chunk) =
            within(between_bytes, url, safe, response.chunk()).await?.map_err(explain)?
        {
            append(&mut whole.body, &chunk, &mut memory).await?;
        }
        decode(&mut whole, &mut memory).await.map(|()| whole)
    }
}

/// Adds to a response's body, within the limit and the budget.
pub(crate) async fn append(
    body: &mut Vec<u8>,
    more: &[u8],
    memory: &mut Memory,
) -> Result<(), Failure> {
    if body.len() + more.len() > limits::VALUE_BYTES {
        return Err(too_large("response"));
    }
    memory.grow(COPIES * more.len()).await.map(|()| body.extend_from_slice(more))
}

/// Waits for the next part of the response from `url`.
async fn within<T>(
    limit: Option<Duration>,
    url: &Url,
    safe: bool,
    part: impl Future<Output = T>,
) -> Result<T, Failure> {
    let Some(limit) = limit else { return Ok(part.await) };
    tokio::time::timeout(limit, part).await.map_err(|_| {
        let message = format!("{} sent nothing for {}", authority(url), Interval(limit));
        Failure { retryable: safe, ..Code::READ_TIMEOUT.because(message) }
    })
}

fn too_large(what: &str) -> Failure {
    let (body, headers) = (limits::VALUE_BYTES >> 20, limits::HEADER_BYTES >> 10);
    Code::LIMIT_EXCEEDED.because(format!(
        "the {what} is over the limit of {body} MiB, with {headers} KiB of headers"
    ))
}
