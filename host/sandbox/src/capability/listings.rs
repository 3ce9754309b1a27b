//! Bounds the listings of folders that a guest holds.
//!
//! `wasmtime-wasi` reads a whole folder into the host's memory for each handle to its listing.

use cubby_types::{Code, limits};
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi::{
    filesystem::WasiFilesystemView,
    p2::{
        ReaddirIterator,
        bindings::filesystem::types::{Descriptor, ErrorCode, HostDescriptor},
    },
};

use crate::{Halt, instance::Instance};

/// All the listings that one call has open.
const MOST_BYTES: usize = 2 * limits::VALUE_BYTES;
/// What an entry takes beside its name.
const ENTRY_BYTES: usize = 64;

type Listed = Result<(Result<Resource<ReaddirIterator>, ErrorCode>,)>;

impl Instance {
    /// Ends the guest unless it has room for `more` bytes beside the listings that it still holds.
    fn check_listings(&mut self, more: usize) -> Result<()> {
        let (table, held) = (&self.table, &mut self.files.listings);
        held.retain(|place, _| table.get(&Resource::<ReaddirIterator>::new_borrow(*place)).is_ok());
        if more + held.values().map(|(bytes, _)| bytes).sum::<usize>() > MOST_BYTES {
            let message = format!("holds over {} MiB of folder listings", MOST_BYTES >> 20);
            return Err(Halt::from(Code::LIMIT_EXCEEDED.because(message)).into());
        }
        Ok(())
    }

    async fn list(&mut self, folder: Resource<Descriptor>) -> Listed {
        // A listing can be measured only by using it up, so the guest gets a second one.
        let trial = self.filesystem().read_directory(Resource::new_borrow(folder.rep())).await;
        let bytes: usize = match trial {
            Ok(trial) => {
                let entries = self.table.delete(trial)?.into_iter();
                entries.map(|entry| ENTRY_BYTES + entry.map_or(0, |it| it.name.len())).sum()
            }
            refused @ Err(_) => return self.after(false, refused),
        };
        self.check_listings(bytes)?;
        let memory = cubby_budget::reserve(bytes).await.map_err(Halt::from)?;
        let listing = self.filesystem().read_directory(folder).await;
        if let Ok(listing) = &listing {
            self.files.listings.insert(listing.rep(), (bytes, memory));
        }
        self.after(false, listing)
    }
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    super::reopen(linker, "filesystem/types")?.func_wrap_async(
        "[method]descriptor.read-directory",
        |mut store, (folder,): (Resource<Descriptor>,)| {
            Box::new(async move { store.data_mut().list(folder).await })
        },
    )
}
