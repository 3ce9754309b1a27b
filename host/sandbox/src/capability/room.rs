//! Counts what guests write to folders against the room that their tenant has left.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use bytes::Bytes;
use cubby_types::Code;
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi::{
    filesystem::WasiFilesystemView,
    p2::{
        DynOutputStream, FsResult, OutputStream, Pollable, StreamError, StreamResult,
        bindings::filesystem::types::{Descriptor, ErrorCode, HostDescriptor},
        pipe::SinkOutputStream,
    },
};

use crate::{Halt, instance::Instance};

/// The bytes that may still be written. Calls that run side by side share one.
#[derive(Debug)]
pub struct Room(AtomicU64);

impl Room {
    /// A block of the disk. A file, a folder or a link takes one, and so may a write at a new place.
    pub const ENTRY: u64 = 4_096;

    /// Room for so many bytes.
    pub fn new(bytes: u64) -> Self {
        Self(bytes.into())
    }

    fn take(&self, bytes: u64) -> Result<()> {
        let taken = self
            .0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes));
        Ok(taken.map(drop).map_err(|_| {
            Halt::from(Code::QUOTA_EXCEEDED.because(
                "the tenant's folders are full; remove files, or ask the operator for more storage",
            ))
        })?)
    }
}

struct Metered(DynOutputStream, Arc<Room>);

#[async_trait::async_trait]
impl OutputStream for Metered {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        // WASI says that this traps. `wasmtime-wasi` would hold on to a write of any size.
        if bytes.len() > self.0.check_write()? {
            return Err(StreamError::trap("wrote more than `check-write` allowed"));
        }
        self.1.take(bytes.len() as u64).map_err(StreamError::Trap)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> StreamResult<()> {
        self.0.flush()
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        self.0.check_write()
    }

    async fn cancel(&mut self) {
        self.0.cancel().await;
    }
}

#[async_trait::async_trait]
impl Pollable for Metered {
    async fn ready(&mut self) {
        self.0.ready().await;
    }
}

impl Instance {
    pub(super) fn take_room(&self, bytes: u64) -> Result<()> {
        self.files.room.iter().try_for_each(|room| room.take(bytes))
    }

    fn meter(
        &mut self,
        opened: FsResult<Resource<DynOutputStream>>,
    ) -> Result<(Result<Resource<DynOutputStream>, ErrorCode>,)> {
        if let (Ok(handle), Some(room)) = (&opened, &self.files.room) {
            room.take(Room::ENTRY)?;
            let stream = self.table.get_mut(handle)?;
            *stream = Box::new(Metered(
                std::mem::replace(stream, Box::new(SinkOutputStream)),
                room.clone(),
            ));
        }
        self.after(true, opened)
    }
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    let mut interface = super::reopen(linker, "filesystem/types")?;
    interface.func_wrap(
        "[method]descriptor.write-via-stream",
        |mut store, (fd, offset): (Resource<Descriptor>, u64)| {
            let opened = store.data_mut().filesystem().write_via_stream(fd, offset);
            store.data_mut().meter(opened)
        },
    )?;
    interface.func_wrap(
        "[method]descriptor.append-via-stream",
        |mut store, (fd,): (Resource<Descriptor>,)| {
            let opened = store.data_mut().filesystem().append_via_stream(fd);
            store.data_mut().meter(opened)
        },
    )
}
