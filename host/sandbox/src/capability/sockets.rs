//! `wasi:sockets`, which is always denied: a raw socket would pass by the egress policy.

use wasmtime::{
    Result, StoreContextMut,
    component::{Linker, Resource},
};
use wasmtime_wasi::{
    WasiCtxBuilder,
    p2::{
        Network, TcpSocket, UdpSocket,
        bindings::sockets::{
            ip_name_lookup::ResolveAddressStream,
            network::{ErrorCode, IpAddressFamily},
        },
    },
};

use crate::instance::Instance;

pub(crate) fn close(wasi: &mut WasiCtxBuilder) {
    wasi.allow_tcp(false).allow_udp(false).allow_ip_name_lookup(false);
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    super::reopen(linker, "sockets/tcp-create-socket")?
        .func_wrap("create-tcp-socket", deny::<(IpAddressFamily,), TcpSocket>)?;
    super::reopen(linker, "sockets/udp-create-socket")?
        .func_wrap("create-udp-socket", deny::<(IpAddressFamily,), UdpSocket>)?;
    super::reopen(linker, "sockets/ip-name-lookup")?
        .func_wrap("resolve-addresses", deny::<(Resource<Network>, String), ResolveAddressStream>)
}

fn deny<P, T>(store: StoreContextMut<Instance>, _: P) -> Result<(Result<Resource<T>, ErrorCode>,)> {
    store.data().log.deny("sockets can't be granted; use HTTP, with --allow-net");
    Ok((Err(ErrorCode::AccessDenied),))
}
