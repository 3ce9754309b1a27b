//! `wasi:io/poll`, with an outcome that does not depend on timing.
//!
//! When a guest waits, its finished requests are all sent and answered first. If nothing that it
//! waits for is ready even then, the clock moves to its earliest timer.

use std::{pin::pin, task::Poll};

use tokio::task::unconstrained;
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi::p2::DynPollable;
use wasmtime_wasi_io::bindings::wasi::io::poll::{Host, HostPollable};

use super::Clock;
use crate::instance::Instance;

type Pollable = Resource<DynPollable>;

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    let mut interface = super::reopen(linker, "io/poll")?;
    interface.func_wrap_async("poll", |mut store, (all,): (Vec<Pollable>,)| {
        Box::new(async move {
            let Instance { clock, table, .. } = settled(store.data_mut()).await?;
            let ready = wait(clock, table.poll(all)).await?;
            store.data_mut().settle().await.map(|()| (ready,))
        })
    })?;
    interface.func_wrap_async("[method]pollable.block", |mut store, (one,): (Pollable,)| {
        Box::new(async move {
            let Instance { clock, table, .. } = settled(store.data_mut()).await?;
            wait(clock, table.block(one)).await?;
            store.data_mut().settle().await
        })
    })?;
    interface.func_wrap_async("[method]pollable.ready", |mut store, (one,): (Pollable,)| {
        Box::new(async move {
            Ok((unconstrained(settled(store.data_mut()).await?.table.ready(one)).await?,))
        })
    })
}

async fn settled(instance: &mut Instance) -> Result<&mut Instance> {
    instance.send_requests().await?;
    instance.clock.tick();
    instance.clock.take_awaited();
    Ok(instance)
}

async fn wait<T>(clock: &Clock, ready: impl Future<Output = T>) -> T {
    // Tokio's budget would make a channel that is ready seem not to be, at arbitrary moments.
    let mut ready = pin!(unconstrained(ready));
    if let Poll::Ready(result) = futures::poll!(&mut ready) {
        return result;
    }
    let Some(time) = clock.take_awaited() else { return ready.await };
    tokio::select! {
        biased;
        () = clock.reach(time) => ready.await,
        result = &mut ready => result,
    }
}
