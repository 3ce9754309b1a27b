//! The parts of a request that a handler can take. Each also describes itself for OpenAPI.

use std::{
    net::{IpAddr, Ipv6Addr, SocketAddr},
    str::FromStr,
};

use axum::extract::ConnectInfo;
use bytes::Bytes;
use cubby_types::{Code, Failure, Problem, limits};
use http::{HeaderMap, request::Parts};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::{
    App, Result,
    caller::{Caller, header},
    openapi::Operation,
    slots::Slot,
};

pub(crate) struct Incoming {
    pub(crate) app: App,
    pub(crate) caller: Option<Caller>,
    pub(crate) head: Parts,
    pub(crate) parameters: std::vec::IntoIter<String>,
    pub(crate) body: Bytes,
    pub(crate) slot: Option<Slot>,
}

pub(crate) trait Part: Sized + Send + 'static {
    /// How large a body this part takes.
    const BODY_LIMIT: usize = 0;

    fn take(incoming: &mut Incoming) -> Result<Self>;

    fn describe(_: &mut Operation) {}
}

impl Part for App {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        Ok(incoming.app.clone())
    }
}

impl Part for Caller {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        incoming.caller.take().ok_or_else(|| Failure::internal("a public route has no caller"))
    }
}

impl Part for HeaderMap {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        Ok(incoming.head.headers.clone())
    }
}

/// For a reply that outlasts its handler, and goes on counting as an open request.
impl Part for Slot {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        incoming.slot.take().ok_or_else(|| Failure::internal("the slot was taken twice"))
    }
}

/// The next parameter of the path. One that can't be read names nothing.
pub(crate) struct Path<T>(pub(crate) T);

impl<T: FromStr + Send + 'static> Part for Path<T> {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        let parsed = incoming.parameters.next().and_then(|text| text.parse().ok());
        parsed
            .map(Self)
            .ok_or_else(|| Code::NOT_FOUND.because("there is nothing by that id or name"))
    }
}

fn parse<'de, T: DeserializeOwned, D: serde::Deserializer<'de>>(what: &str, from: D) -> Result<T> {
    serde_path_to_error::deserialize(from).map_err(|error| {
        let path =
            error.path().iter().fold(String::new(), |path, part| cubby_types::pointer(&path, part));
        // Serde quotes a value of the wrong type, and that may be a secret in the wrong field.
        let message = error.inner().to_string();
        let message =
            match message.split_once(", expected ").filter(|_| message.starts_with("invalid type"))
            {
                Some((_, wanted)) => format!("must be {wanted}"),
                None => message,
            };
        Code::INVALID_INPUT.listing(
            format_args!("{what} is not valid"),
            vec![Problem::at(path, cubby_text::shorten(message, 400))],
        )
    })
}

fn parse_form<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T> {
    parse(what, serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(bytes)))
}

pub(crate) struct Query<T>(pub(crate) T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Part for Query<T> {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        parse_form("the query", incoming.head.uri.query().unwrap_or_default().as_bytes()).map(Self)
    }

    fn describe(operation: &mut Operation) {
        operation.parameters::<T>("query");
    }
}

/// Headers, as the fields of a `T` with their names in lower case.
pub(crate) struct Headers<T>(pub(crate) T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Part for Headers<T> {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        let all = incoming.head.headers.iter().filter(|(_, value)| !value.is_empty());
        let all =
            all.map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes())));
        parse("a header", all.collect::<serde_json::Value>()).map(Self)
    }

    fn describe(operation: &mut Operation) {
        operation.parameters::<T>("header");
    }
}

/// The fields of a form that a browser or an OAuth client posts.
pub(crate) struct Form<T>(pub(crate) T);

impl<T: DeserializeOwned + Send + 'static> Part for Form<T> {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        parse_form("the form", &incoming.body).map(Self)
    }
}

/// A JSON body of up to `LIMIT` bytes. An empty one is `{}`.
pub(crate) struct Body<T, const LIMIT: usize = { limits::REQUEST_BYTES }>(pub(crate) T);

/// The limit for a body that carries an input or an answer.
pub(crate) const WITH_VALUE: usize = limits::VALUE_BYTES + limits::REQUEST_BYTES;

impl<T: DeserializeOwned + JsonSchema + Send + 'static, const LIMIT: usize> Part
    for Body<T, LIMIT>
{
    const BODY_LIMIT: usize = LIMIT;

    fn take(incoming: &mut Incoming) -> Result<Self> {
        let body = std::mem::take(&mut incoming.body);
        let text = if body.is_empty() {
            b"{}"
        } else {
            body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&body)
        };
        if cubby_text::count_values(text) > limits::VALUE_PARTS {
            return Err(Code::LIMIT_EXCEEDED
                .because(format!("the body has more than {} values", limits::VALUE_PARTS)));
        }
        let value: serde_json::Value = serde_json::from_slice(text)
            .map_err(|error| Failure::invalid_input(format!("the body is not JSON: {error}")))?;
        if !value.is_object() {
            return Err(Failure::invalid_input("the body must be a JSON object"));
        }
        cubby_text::check_depth(&value)
            .map_err(|failure| Failure::invalid_input(format!("the body is {failure}")))?;
        parse("the body", value).map(Self)
    }

    fn describe(operation: &mut Operation) {
        operation.body::<T>();
    }
}

/// A file that is uploaded, with its media type.
pub(crate) struct File<const LIMIT: usize = { limits::UPLOAD_BYTES }>(
    pub(crate) Bytes,
    pub(crate) String,
);

impl<const LIMIT: usize> Part for File<LIMIT> {
    const BODY_LIMIT: usize = LIMIT;

    fn take(incoming: &mut Incoming) -> Result<Self> {
        Ok(Self(
            std::mem::take(&mut incoming.body),
            header(&incoming.head.headers, "content-type").unwrap_or_default().to_owned(),
        ))
    }

    fn describe(operation: &mut Operation) {
        operation.file();
    }
}

/// Where a request came from, for limits by address.
pub(crate) struct Address(pub(crate) String);

impl Address {
    pub(crate) fn of(app: &App, head: &Parts) -> Self {
        let forwarded = head.headers.get_all("x-forwarded-for").iter().next_back();
        let forwarded = forwarded
            .filter(|_| app.options.behind_proxy)
            .and_then(|all| all.to_str().ok()?.rsplit(',').next()?.trim().parse::<IpAddr>().ok());
        let peer = head.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
        Self(match forwarded.or(peer).map(|address| address.to_canonical()) {
            // One subscriber has a whole /64 to choose from.
            Some(IpAddr::V6(address)) => {
                Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).to_string()
            }
            other => other.map(|address| address.to_string()).unwrap_or_default(),
        })
    }
}

impl Part for Address {
    fn take(incoming: &mut Incoming) -> Result<Self> {
        Ok(Self::of(&incoming.app, &incoming.head))
    }
}
