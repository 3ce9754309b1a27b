//! The host's side of `wit/`.

use cubby_types::{Code, Failure, limits};

wasmtime::component::bindgen!({
    path: "wit",
    world: "node",
    imports: {
        "cubby:plugin/http": async | trappable,
        "cubby:plugin/kv": async | trappable,
        "cubby:plugin/secrets": async | trappable,
        "cubby:plugin/models": async | trappable,
        "cubby:plugin/knowledge": async | trappable,
        "cubby:plugin/calls.call": async | trappable,
        "cubby:plugin/calls.call-all": async | trappable,
        "cubby:plugin/input": async | trappable,
        default: trappable,
    },
});

pub(crate) use cubby::plugin::*;

impl From<Failure> for types::Failure {
    fn from(Failure { code, message, retryable, .. }: Failure) -> Self {
        Self { code: code.to_string(), message, retryable }
    }
}

impl From<types::Failure> for Failure {
    fn from(types::Failure { code, message, retryable }: types::Failure) -> Self {
        let message = cubby_text::shorten(message, limits::MESSAGE_BYTES);
        Self { retryable, ..Code::from_guest(code).because(message) }
    }
}
