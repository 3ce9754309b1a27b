//! The stream that a guest writes a `wasi:http` request's body to.
//!
//! A request goes out only once it is whole, so nothing empties the stream meanwhile, and a write
//! that waited for room would wait for ever. So there is always room, and a bound on bytes instead.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use cubby_budget::Memory;
use cubby_types::{Code, limits};
use parking_lot::Mutex;
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi::p2::{
    DynOutputStream, OutputStream, Pollable, StreamError, StreamResult, pipe::SinkOutputStream,
};
use wasmtime_wasi_http::{
    WasiHttpView,
    p2::{bindings::http::types, body::HostOutgoingBody},
};

use crate::{Halt, instance::Instance};

/// The most that WASI lets a blocking write carry.
pub(super) const CHUNK_BYTES: usize = 4_096;
/// The bodies of one call that have been written and not sent.
const UNSENT_BYTES: usize = 2 * limits::VALUE_BYTES;
/// Any two chunks in a row hold more than one chunk's worth, so this many hold any body.
pub(super) const CHUNKS: usize = 2 * UNSENT_BYTES / CHUNK_BYTES + 2;

/// Counts the bodies of one call that have been written and not sent.
#[derive(Clone, Default)]
pub(super) struct UnsentBytes(Arc<Mutex<Memory>>);

impl UnsentBytes {
    fn add(&self, bytes: usize) -> StreamResult<()> {
        let mut memory = self.0.lock();
        if memory.bytes() + bytes > UNSENT_BYTES {
            let message = format!("has over {} MiB of requests under way", UNSENT_BYTES >> 20);
            return Err(StreamError::Trap(
                Halt::from(Code::LIMIT_EXCEEDED.because(message)).into(),
            ));
        }
        memory.charge(bytes);
        Ok(())
    }

    pub(super) fn remove(&self, bytes: usize) {
        self.0.lock().shrink(bytes);
    }
}

/// Joins small writes, each of which would take far more memory than its bytes.
struct Joining {
    inner: DynOutputStream,
    pending: BytesMut,
    unsent: UnsentBytes,
}

impl Joining {
    fn pass_on(&mut self) -> StreamResult<()> {
        self.inner.write(self.pending.split().freeze())
    }
}

#[async_trait::async_trait]
impl OutputStream for Joining {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        if bytes.len() > self.inner.check_write()? {
            return Err(StreamError::trap("wrote more than `check-write` allowed"));
        }
        self.unsent.add(bytes.len())?;
        if self.pending.len() + bytes.len() > CHUNK_BYTES {
            self.pass_on()?;
        }
        self.pending.extend_from_slice(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        self.inner.flush()
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        self.inner.check_write()
    }
}

#[async_trait::async_trait]
impl Pollable for Joining {
    async fn ready(&mut self) {}
}

impl Drop for Joining {
    /// A guest drops the stream before it finishes the body, which reports a wrong length.
    fn drop(&mut self) {
        _ = self.pass_on();
    }
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    super::reopen(linker, "http/types")?.func_wrap(
        "[method]outgoing-body.write",
        |mut store, (body,): (Resource<HostOutgoingBody>,)| {
            let instance = store.data_mut();
            let opened = types::HostOutgoingBody::write(&mut instance.http(), body)?;
            if let Ok(handle) = &opened {
                let stream = instance.table.get_mut(handle)?;
                *stream = Box::new(Joining {
                    inner: std::mem::replace(stream, Box::new(SinkOutputStream)),
                    pending: BytesMut::new(),
                    unsent: instance.outbox.unsent_bytes.clone(),
                });
            }
            Ok((opened,))
        },
    )
}
