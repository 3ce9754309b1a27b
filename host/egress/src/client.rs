//! The connections. A name is resolved once, and only addresses that passed are connected to.

use std::{
    error::Error,
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use cubby_types::{Code, Failure};
use reqwest::{
    Client,
    dns::{Addrs, Name, Resolve, Resolving},
    redirect,
};
use url::Url;

use crate::{
    Policy,
    policy::{Reach, authority, is_public},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// Makes `ring` the process's TLS provider, unless it has one. Every `reqwest` client needs that.
#[expect(
    deprecated,
    reason = "`ring` lacks post-quantum key exchange, but it is the one TLS stack that sqlx shares"
)]
pub fn use_ring() {
    _ = rustls::crypto::ring::default_provider().install_default();
}

/// Sends requests under one [`Policy`]. Clones share their connections.
#[derive(Clone)]
pub struct Egress {
    pub(crate) policy: Policy,
    /// One for each [`Reach`], so that a connection made with leave is never reused without it.
    /// They are made on first use, since loading the system's certificates takes a while.
    clients: Arc<[OnceLock<Result<Client, Failure>>; 2]>,
}

impl Egress {
    /// A client that keeps to `policy`.
    pub fn new(policy: Policy) -> Self {
        Self { policy, clients: Arc::default() }
    }

    /// A client for requests to the host of `url`, which a person has named. It follows no redirect.
    pub fn client_for(&self, url: &str) -> Result<Client, Failure> {
        let url = Url::parse(url)
            .map_err(|error| Failure::invalid_input(format!("the URL is not valid: {error}")))?;
        self.client(self.policy.check(&[authority(&url).parse()?], "POST", &url)?)
    }

    pub(crate) fn client(&self, reach: Reach) -> Result<Client, Failure> {
        let build = || {
            use_ring();
            // A proxy from the environment would do its own resolving, unchecked, and a small
            // compressed answer can stand for a huge one.
            let builder = Client::builder().no_proxy().no_gzip().redirect(redirect::Policy::none());
            let builder = builder
                .connect_timeout(CONNECT_TIMEOUT)
                .user_agent(concat!("cubby/", env!("CARGO_PKG_VERSION")));
            let builder =
                if reach == Reach::Public { builder.dns_resolver(PublicOnly) } else { builder };
            builder.build().map_err(|error| {
                Failure::internal(format!("can't set up TLS: {}", root_cause(&error)))
            })
        };
        self.clients[reach as usize].get_or_init(build).clone()
    }

    /// What a failed exchange with `url` means. The URL itself is left out: it may hold a secret.
    pub(crate) fn explain(&self, error: reqwest::Error, url: &Url, safe: bool) -> Failure {
        let (unsent, error) = (error.is_connect(), error.without_url());
        let cause = root_cause(&error);
        if cause.is::<NotPublic>() {
            return self.policy.refusal(url);
        }
        let failure =
            Code::NETWORK.because(format!("the request to {} failed: {cause}", authority(url)));
        // Once a request may have arrived, only one that changes nothing can be sent again.
        Failure { retryable: unsent || safe, ..failure }
    }
}

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}

#[derive(Debug)]
struct NotPublic;

impl fmt::Display for NotPublic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the name has no public address")
    }
}

impl Error for NotPublic {}

struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let public: Vec<_> = found.filter(|address| is_public(address.ip())).collect();
            if public.is_empty() {
                Err(NotPublic.into())
            } else {
                Ok(Box::new(public.into_iter()) as Addrs)
            }
        })
    }
}
