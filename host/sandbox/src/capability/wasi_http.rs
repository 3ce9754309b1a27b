//! `wasi:http`, sent down the same path as the simple fetch.
//!
//! A request waits in the outbox until its body is finished and the guest next waits for
//! anything. Then it goes out whole, and its response comes back whole, so that the guest sees the
//! same on a replay.

use bytes::Bytes;
use cubby_types::{
    Code, Failure,
    http::{Request, Response, Timeouts},
    limits,
};
use futures::FutureExt;
use http_body_util::{BodyExt, Full};
use serde::Deserialize;
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi_http::{
    Error, RequestOptions, WasiBody, WasiHttpCtx, WasiHttpCtxView, WasiHttpHooks, WasiHttpView,
    p2::{
        bindings::http::{outgoing_handler, types},
        types::{HostFutureIncomingResponse as FutureResponse, HostOutgoingRequest},
    },
};

use super::request_body::{CHUNK_BYTES, CHUNKS, UnsentBytes};
use crate::{
    HostCall,
    instance::{Answer, Instance},
};

pub(crate) struct Outbox {
    settings: WasiHttpCtx,
    hooks: Hooks,
    unsent: Vec<Unsent>,
    pub(super) unsent_bytes: UnsentBytes,
}

#[derive(Default)]
struct Hooks {
    handed_over: Option<(http::Request<WasiBody>, Timeouts)>,
}

struct Unsent {
    /// Where the guest's future of the response stands in the resource table.
    future: u32,
    request: Request,
    rest: WasiBody,
}

impl Outbox {
    pub(crate) fn new() -> Self {
        let mut settings = WasiHttpCtx::new();
        settings.set_field_size_limit(limits::HEADER_BYTES);
        Self {
            settings,
            hooks: Hooks::default(),
            unsent: Vec::new(),
            unsent_bytes: UnsentBytes::default(),
        }
    }
}

impl WasiHttpView for Instance {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView {
            ctx: &mut self.outbox.settings,
            hooks: &mut self.outbox.hooks,
            table: &mut self.table,
        }
    }
}

type Done = Box<dyn Future<Output = Result<(), Error>> + Send>;

impl WasiHttpHooks for Hooks {
    fn send_request(
        &mut self,
        request: http::Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Done,
    ) -> Box<dyn Future<Output = Result<(http::Response<WasiBody>, Done), Error>> + Send> {
        let timeouts = options.map(|it| Timeouts {
            connect: it.connect_timeout,
            first_byte: it.first_byte_timeout,
            between_bytes: it.between_bytes_timeout,
        });
        self.handed_over = Some((request, timeouts.unwrap_or_default()));
        Box::new(std::future::pending())
    }

    fn set_host_header(&mut self) -> bool {
        false
    }

    fn p2_outgoing_body_buffer_chunks(&mut self) -> usize {
        CHUNKS
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        CHUNK_BYTES
    }
}

/// `wasmtime-wasi-http` bounds a request's headers, scheme and path, and would keep a method or an
/// authority of any length.
fn link_setters(linker: &mut Linker<Instance>) -> Result<()> {
    let mut interface = super::reopen(linker, "http/types")?;
    interface.func_wrap(
        "[method]outgoing-request.set-method",
        |mut store, (request, method): (Resource<HostOutgoingRequest>, types::Method)| {
            if matches!(&method, types::Method::Other(it) if it.len() > limits::HEADER_BYTES) {
                return Ok((Err(()),));
            }
            let mut view = store.data_mut().http();
            Ok((types::HostOutgoingRequest::set_method(&mut view, request, method)?,))
        },
    )?;
    interface.func_wrap(
        "[method]outgoing-request.set-authority",
        |mut store, (request, authority): (Resource<HostOutgoingRequest>, Option<String>)| {
            if authority.as_ref().is_some_and(|it| it.len() > limits::HEADER_BYTES) {
                return Ok((Err(()),));
            }
            let mut view = store.data_mut().http();
            Ok((types::HostOutgoingRequest::set_authority(&mut view, request, authority)?,))
        },
    )
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    type Parameters = (Resource<HostOutgoingRequest>, Option<Resource<types::RequestOptions>>);
    link_setters(linker)?;
    super::reopen(linker, "http/outgoing-handler")?.func_wrap(
        "handle",
        |mut store, (request, options): Parameters| {
            let instance = store.data_mut();
            let future =
                match outgoing_handler::Host::handle(&mut instance.http(), request, options) {
                    Ok(future) => future,
                    Err(error) => return Ok((Err(error.downcast()?),)),
                };
            let Outbox { hooks, unsent, .. } = &mut instance.outbox;
            // A request whose future was dropped is called off, and its place may be this one now.
            unsent.retain(|earlier| earlier.future != future.rep());
            if let Some((request, timeouts)) = hooks.handed_over.take() {
                unsent.push(Unsent::new(future.rep(), request, timeouts));
            }
            Ok((Ok::<_, types::ErrorCode>(future),))
        },
    )
}

impl Unsent {
    fn new(future: u32, request: http::Request<WasiBody>, timeouts: Timeouts) -> Self {
        let (head, rest) = request.into_parts();
        let headers = head.headers.iter();
        let headers = headers.map(|(name, it)| {
            (name.to_string(), String::from_utf8_lossy(it.as_bytes()).into_owned())
        });
        let (method, url) = (head.method.to_string(), head.uri.to_string());
        Self {
            future,
            request: Request {
                method,
                url,
                headers: headers.collect(),
                body: Vec::new(),
                timeouts,
            },
            rest,
        }
    }

    /// Takes in what has been written of the body, and says whether that is all.
    fn drain(&mut self) -> Result<bool, Error> {
        loop {
            match tokio::task::unconstrained(self.rest.frame()).now_or_never() {
                None => return Ok(false),
                Some(None) => return Ok(true),
                Some(Some(frame)) => {
                    self.request.body.extend(frame?.into_data().unwrap_or_default())
                }
            }
        }
    }
}

impl Instance {
    /// Sends the requests that are finished, and hands the guest their responses.
    pub(super) async fn send_requests(&mut self) -> Result<()> {
        let (mut futures, mut calls) = (Vec::new(), Vec::new());
        for mut unsent in std::mem::take(&mut self.outbox.unsent) {
            let future = Resource::<FutureResponse>::new_borrow(unsent.future);
            let Ok(slot @ FutureResponse::Pending(_)) = self.table.get_mut(&future) else {
                continue;
            };
            match unsent.drain() {
                Ok(false) => self.outbox.unsent.push(unsent),
                Ok(true) => {
                    self.outbox.unsent_bytes.remove(unsent.request.body.len());
                    futures.push(future);
                    calls.push(HostCall::Fetch(unsent.request));
                }
                Err(error) => *slot = FutureResponse::Ready(Err(error)),
            }
        }
        if calls.is_empty() {
            return Ok(());
        }
        for (future, answer) in futures.iter().zip(self.perform_all(calls).await?) {
            let response =
                to_wasi(answer).map(|response| (response, wasmtime_wasi::runtime::spawn(async {})));
            *self.table.get_mut(future)? = FutureResponse::Ready(response);
        }
        Ok(())
    }
}

fn to_wasi(answer: Answer) -> Result<http::Response<WasiBody>, Error> {
    let other = |cause: &dyn std::fmt::Display| Error::InternalError(Some(cause.to_string()));
    let answer = answer.map_err(|failure: Failure| match failure.code {
        code if code == Code::DENIED => Error::HttpRequestDenied,
        code if code == Code::CONNECT_TIMEOUT => Error::ConnectionTimeout,
        code if code == Code::READ_TIMEOUT => Error::ConnectionReadTimeout,
        _ => other(&failure.message),
    })?;
    let Response { status, headers, body } =
        Response::deserialize(&*answer).map_err(|error| other(&error))?;
    let head = headers
        .iter()
        .fold(http::Response::builder().status(status), |it, (name, value)| it.header(name, value));
    head.body(Full::new(Bytes::from(body)).map_err(|never| match never {}).boxed_unsync())
        .map_err(|error| other(&error))
}
