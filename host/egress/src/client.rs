//! The connections. A name is resolved once, and only addresses that passed are connected to.

use std::{
    error::Error,
    sync::{Arc, OnceLock},
    time::Duration,
};

use cubby_types::{Code, Failure, HostRule, Slug};
use reqwest::{
    Client,
    dns::{Addrs, Name, Resolve, Resolving},
    redirect,
};
use tokio::time::{error::Elapsed, timeout};
use tower::{BoxError, Service, ServiceExt};
use url::Url;

use crate::{
    Policy,
    policy::{Reach, Sender, authority, is_public},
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

tokio::task_local! {
    /// How long the request that is being sent may take to connect. `reqwest` has such a setting
    /// only for a whole client.
    pub(crate) static CONNECT_LIMIT: Option<Duration>;
}

/// The connections of a host, under one [`Policy`]. Clones share them.
#[derive(Clone)]
pub struct Connections {
    policy: Policy,
    /// One for each [`Reach`], so that a connection made with leave is never reused without it.
    /// They are made on first use, since loading the system's certificates takes a while.
    clients: Arc<[OnceLock<Result<Client, Failure>>; 2]>,
}

impl Connections {
    /// None yet.
    pub fn new(policy: Policy) -> Self {
        Self { policy, clients: Arc::default() }
    }

    /// What sends the requests of `tenant`.
    pub fn egress(&self, tenant: &Slug) -> Egress {
        Egress { connections: self.clone(), tenant: tenant.clone() }
    }
}

/// Sends one tenant's requests.
#[derive(Clone)]
pub struct Egress {
    connections: Connections,
    tenant: Slug,
}

impl Egress {
    /// A client for a model at `url`, which a person has named. It follows no redirect.
    pub fn client_for_model(&self, url: &str) -> Result<Client, Failure> {
        let url = Url::parse(url)
            .map_err(|error| Failure::invalid_input(format!("the URL is not valid: {error}")))?;
        let sender = Sender { tenant: self.tenant.clone(), calls_model: true };
        let named = [authority(&url).parse()?];
        self.client(self.connections.policy.check(&sender, &named, "POST", &url)?)
    }

    /// The addresses that any other request may connect to.
    pub(crate) fn reach(
        &self,
        granted: &[HostRule],
        method: &str,
        url: &Url,
    ) -> Result<Reach, Failure> {
        let sender = Sender { tenant: self.tenant.clone(), calls_model: false };
        self.connections.policy.check(&sender, granted, method, url)
    }

    pub(crate) fn client(&self, reach: Reach) -> Result<Client, Failure> {
        let build = || {
            use_ring();
            // A proxy from the environment would do its own resolving, unchecked, and `reqwest`
            // would decompress a body with no limit.
            let builder = Client::builder().no_proxy().no_gzip().redirect(redirect::Policy::none());
            let builder = builder
                .connect_timeout(CONNECT_TIMEOUT)
                .connector_layer(tower::layer::layer_fn(within_connect_limit))
                .user_agent(concat!("cubby/", env!("CARGO_PKG_VERSION")));
            let builder =
                if reach == Reach::Public { builder.dns_resolver(PublicOnly) } else { builder };
            builder.build().map_err(|error| {
                Failure::internal(format!("can't set up TLS: {}", root_cause(&error)))
            })
        };
        self.connections.clients[reach as usize].get_or_init(build).clone()
    }

    /// What a failed exchange with `url` means. The URL itself is left out: it may hold a secret.
    pub(crate) fn explain(&self, error: reqwest::Error, url: &Url, safe: bool) -> Failure {
        let (unsent, error) = (error.is_connect(), error.without_url());
        let cause = root_cause(&error);
        if cause.is::<NotPublic>() {
            return self.connections.policy.refusal(url);
        }
        if cause.is::<ConnectedTooLate>() {
            return Code::CONNECT_TIMEOUT
                .because(format!("{} {cause}", authority(url)))
                .retryable();
        }
        let failure =
            Code::NETWORK.because(format!("the request to {} failed: {cause}", authority(url)));
        // Once a request may have arrived, only one that changes nothing can be sent again.
        Failure { retryable: unsent || safe, ..failure }
    }
}

fn within_connect_limit<S, Target>(
    connector: S,
) -> impl Service<Target, Response = S::Response, Error = BoxError, Future: Send> + Clone + Send + Sync
where
    S: Service<Target, Error = BoxError, Future: Send> + Clone + Send + Sync,
    Target: Send,
{
    tower::service_fn(move |target| {
        let limit = CONNECT_LIMIT.try_get().ok().flatten().unwrap_or(Duration::MAX);
        let connecting = timeout(limit, connector.clone().oneshot(target));
        async { connecting.await.map_err(|_: Elapsed| ConnectedTooLate)? }
    })
}

#[derive(Debug, thiserror::Error)]
#[error("took longer to connect than the request allowed")]
struct ConnectedTooLate;

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}

#[derive(Debug, thiserror::Error)]
#[error("the name has no public address")]
struct NotPublic;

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
