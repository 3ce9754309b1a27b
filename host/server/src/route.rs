//! A route, and what happens around every handler: who may call it, how much it may send, what is
//! counted, and what goes into the audit log.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use axum::{
    extract::{FromRequestParts, RawPathParams, Request},
    response::Response,
};
use cubby_budget::{Job, Memory, unless_stopped};
use cubby_types::{Code, Failure, did_you_mean};
use futures::future::BoxFuture;
use http::Method;
use tracing::Instrument;

use crate::{
    App, Result, body,
    caller::{Caller, Who},
    extract::{Incoming, Part},
    openapi::Operation,
    reply::{self, InAuditLog, Reply, Subject},
};

/// The largest body of a request that no credentials came with.
const ANONYMOUS_BYTES: usize = 64 << 10;
const ANONYMOUS_TIME: Duration = Duration::from_secs(10);

pub(crate) struct Route {
    pub(crate) method: Method,
    pub(crate) path: &'static str,
    /// Its handler's name, which is also its operation's, and its action's in the audit log.
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) who: Who,
    /// Such a route is never refused for load, so that no flood can hide the health checks.
    pub(crate) is_about_host: bool,
    pub(crate) describe: fn(&mut Operation),
    handle: Box<dyn Fn(Incoming) -> BoxFuture<'static, Result<Response>> + Send + Sync>,
    body_limit: usize,
    query_names: OnceLock<Vec<String>>,
}

/// An async function of [`Part`]s that returns a [`Reply`].
pub(crate) trait Handler<Parts>: Copy + Send + Sync + 'static {
    const BODY_LIMIT: usize;

    fn handle(self, incoming: Incoming) -> BoxFuture<'static, Result<Response>>;

    fn describe(operation: &mut Operation);
}

macro_rules! handlers {
    ($(($($part:ident)+))+) => {$(
        impl<F, Work, R, $($part),+> Handler<($($part,)+)> for F
        where
            F: Fn($($part),+) -> Work + Copy + Send + Sync + 'static,
            Work: Future<Output = Result<R>> + Send + 'static,
            R: Reply,
            $($part: Part),+
        {
            const BODY_LIMIT: usize = 0 $(+ $part::BODY_LIMIT)+;

            fn handle(self, mut incoming: Incoming) -> BoxFuture<'static, Result<Response>> {
                Box::pin(async move { Ok(self($($part::take(&mut incoming)?),+).await?.into_response()) })
            }

            fn describe(operation: &mut Operation) {
                $($part::describe(operation);)+
                R::describe(operation);
            }
        }
    )+};
}

handlers!((A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E G));

/// A table of routes. Each row is: method, path, who may call it, handler, and summary.
macro_rules! routes {
    ($($method:ident $path:literal $who:expr => $module:ident::$handler:ident, $summary:literal;)+) => {
        vec![$($crate::route::Route::new(http::Method::$method, $path, $who, (stringify!($handler), $summary), $module::$handler)),+]
    };
}

pub(crate) use routes;

impl Route {
    pub(crate) fn new<P, H: Handler<P>>(
        method: Method,
        path: &'static str,
        who: Who,
        (name, summary): (&'static str, &'static str),
        handler: H,
    ) -> Self {
        let body_limit =
            if who == Who::Anyone { ANONYMOUS_BYTES } else { H::BODY_LIMIT.max(ANONYMOUS_BYTES) };
        Self {
            method,
            path,
            name,
            summary,
            who,
            is_about_host: false,
            describe: H::describe,
            handle: Box::new(move |it| handler.handle(it)),
            body_limit,
            query_names: OnceLock::new(),
        }
    }

    pub(crate) async fn respond(self: Arc<Self>, app: App, request: Request) -> Response {
        let (started, span) = (
            Instant::now(),
            tracing::info_span!("request", route = self.name, status = tracing::field::Empty),
        );
        let response = self
            .guarded(&app, request)
            .instrument(span.clone())
            .await
            .unwrap_or_else(|failure| reply::problem(&failure));
        span.record("status", response.status().as_u16());
        app.metrics.count(self.name, response.status(), started.elapsed());
        response
    }

    async fn guarded(&self, app: &App, request: Request) -> Result<Response> {
        let (mut head, body) = request.into_parts();
        let caller =
            if self.who == Who::Anyone { None } else { Some(app.authenticate(&head).await?) };
        let parameters = RawPathParams::from_request_parts(&mut head, &()).await;
        let parameters: Vec<_> =
            parameters.iter().flatten().map(|(_, value)| value.to_owned()).collect();
        let named =
            (!parameters.is_empty()).then(|| cubby_text::shorten(parameters.join("@"), 200));
        let connection = head.extensions.get().cloned();
        let work = async {
            caller.iter().try_for_each(|caller| caller.require(self.who))?;
            self.check_query(head.uri.query().unwrap_or_default())?;
            let mut slot = app.open_request(caller.as_ref(), &head, self.is_about_host)?;
            let patience = if caller.is_some() { Duration::MAX } else { ANONYMOUS_TIME };
            let mut memory = Memory::default();
            let reading = body::read(body, self.body_limit, &mut slot, &mut memory);
            let body = tokio::time::timeout(patience, reading).await.map_err(body::stalled)??;
            memory.keep();
            let (app, caller, parameters) = (app.clone(), caller.clone(), parameters.into_iter());
            let incoming = Incoming { app, caller, head, parameters, body, slot: Some(slot) };
            body::count_response((self.handle)(incoming).await?, connection).await
        };
        // The requests that an MCP request is turned into are part of its job.
        let result = match caller.as_ref().filter(|_| Job::current().is_none()) {
            Some(caller) => app.runtime.as_job(caller.scope(), unless_stopped(work)).await,
            None => work.await,
        };
        let is_logged =
            result.as_ref().is_ok_and(|it| it.extensions().get::<InAuditLog>().is_some());
        if let Some(caller) =
            caller.filter(|it| self.method != Method::GET && it.is_audited() && !is_logged)
        {
            let outcome =
                result.as_ref().map(|response| response.extensions().get::<Subject>().cloned());
            self.audit(&caller, named, outcome).await;
        }
        result
    }

    /// A misspelt filter would otherwise give the whole list, and a misspelt `dry_run` the real thing.
    fn check_query(&self, query: &str) -> Result<()> {
        // OAuth has servers ignore the parameters that they don't know.
        if query.is_empty() || self.who == Who::Anyone {
            return Ok(());
        }
        let known = self.query_names.get_or_init(|| Operation::query_names(self.describe));
        match url::form_urlencoded::parse(query.as_bytes())
            .find(|(it, _)| !known.iter().any(|name| name == it))
        {
            Some((name, _)) => {
                let (hint, name) =
                    (did_you_mean(&name, known), cubby_text::shorten(name.into(), 100));
                Err(Failure::invalid_input(format!("this route has no parameter `{name}`{hint}")))
            }
            None => Ok(()),
        }
    }

    /// Records what was done, and what someone tried to do and may not.
    async fn audit(
        &self,
        caller: &Caller,
        named: Option<String>,
        outcome: Result<Option<Subject>, &Failure>,
    ) {
        let (target, error) = match outcome {
            Ok(made) => (named.or(made.map(|it| it.0)), None),
            Err(failure) if failure.code == Code::FORBIDDEN => {
                (named, Some(failure.code.to_string()))
            }
            Err(_) => return,
        };
        if let Err(failure) = caller.store().audit(caller.name(), self.name, target, error).await {
            tracing::error!("can't write the audit log: {failure}");
        }
    }
}
