//! All that a guest can import, one module for each capability.
//!
//! Each is linked once, and prepared for an instance in [`Instance::new`]. All of WASI links,
//! since JavaScript and Python guests import it all. The parts that reach outside, or that would
//! differ on a replay, are then replaced.

mod calls;
mod clock;
mod context;
mod files;
mod http;
mod kv;
mod listings;
mod log;
mod models;
mod poll;
mod random;
mod request_body;
mod room;
mod secrets;
mod settings;
mod sockets;
mod state;
mod wasi_http;

use wasmtime::{
    Result,
    component::{HasSelf, Linker, LinkerInstance},
};

pub use self::room::Room;
pub(crate) use self::{
    clock::Clock, files::Files, log::Log, random::seed, sockets::close as close_sockets,
    wasi_http::Outbox,
};
use crate::{bindings, instance::Instance};

/// The release that `wasmtime-wasi` links. Guests built for any other 0.2 resolve to it.
const WASI_VERSION: &str = "0.2.12";

pub(crate) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    bindings::Node::add_to_linker::<_, HasSelf<_>>(linker, |instance| instance)?;
    wasmtime_wasi::p2::add_to_linker_async(linker)?;
    wasmtime_wasi_http::p2::add_only_http_to_linker_async(linker)?;
    linker.allow_shadowing(true);
    [
        clock::link,
        files::link,
        listings::link,
        poll::link,
        request_body::link,
        room::link,
        settings::link,
        sockets::link,
        wasi_http::link,
    ]
    .iter()
    .try_for_each(|link| link(linker))
}

/// Opens a WASI interface that is linked already, to replace some of its functions.
fn reopen<'a>(
    linker: &'a mut Linker<Instance>,
    interface: &str,
) -> Result<LinkerInstance<'a, Instance>> {
    linker.instance(&format!("wasi:{interface}@{WASI_VERSION}"))
}

impl bindings::types::Host for Instance {}
