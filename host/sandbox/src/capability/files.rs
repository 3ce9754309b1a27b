//! `wasi:filesystem`: the granted folders, and nothing beyond them.
//!
//! `wasmtime-wasi` opens every path beneath its folder's handle, as cap-std does, so neither `..`
//! nor a link leads out. This module adds what a journal and a trace need: word before the first
//! change, and a record of each refusal.

use std::{collections::HashMap, sync::Arc};

use cubby_budget::Memory;
use cubby_types::{Access, Code, Failure, Folder};
use wasmtime::{
    Result,
    component::{Linker, Resource},
};
use wasmtime_wasi::{
    FsPerms, WasiCtxBuilder,
    filesystem::WasiFilesystemView,
    p2::{
        FsResult,
        bindings::filesystem::{
            preopens,
            types::{
                Descriptor, DescriptorFlags, ErrorCode, HostDescriptor, NewTimestamp, OpenFlags,
                PathFlags,
            },
        },
    },
};

use super::{Log, Room};
use crate::{Halt, HostCall, instance::Instance};

type Fd = Resource<Descriptor>;

pub(crate) struct Files {
    /// The most that any granted folder allows.
    access: Option<Access>,
    pub(super) room: Option<Arc<Room>>,
    /// The size of each listing that the guest has opened, by its place in the resource table.
    pub(super) listings: HashMap<u32, (usize, Memory)>,
    looked: bool,
    changed: bool,
}

impl Files {
    pub(crate) fn new(
        folders: &[Folder],
        room: Option<Arc<Room>>,
        wasi: &mut WasiCtxBuilder,
    ) -> Result<Self, Failure> {
        for Folder { path, guest, access } in folders {
            let permissions =
                if *access == Access::Write { FsPerms::ReadWrite } else { FsPerms::ReadOnly };
            wasi.preopened_dir(path, guest, permissions).map_err(|error| {
                Code::NOT_FOUND.because(format!("can't open the granted folder {guest}: {error}"))
            })?;
        }
        Ok(Self {
            access: folders.iter().map(|folder| folder.access).max(),
            room,
            listings: HashMap::new(),
            looked: false,
            changed: false,
        })
    }

    /// With no folder, a guest's libc fails on its own and never tells the host which path it
    /// wanted. All that the host sees is that it looked for folders, and how it failed.
    pub(crate) fn report_if_missed(&self, failure: &Failure, log: &Log) {
        let signs =
            ["No such file", "ENOENT", "pre-opened", "preopen", "Capabilities insufficient"];
        if self.looked
            && self.access.is_none()
            && signs.iter().any(|sign| failure.message.contains(sign))
        {
            log.deny("no folder is granted; if it needs files, pass --allow-read DIR or --allow-write DIR");
        }
    }
}

impl Instance {
    async fn before_change(&mut self) -> Result<()> {
        if self.files.access == Some(Access::Write)
            && !std::mem::replace(&mut self.files.changed, true)
        {
            self.perform(HostCall::ChangeFiles).await?.map_err(Halt::from)?;
        }
        Ok(())
    }

    pub(super) fn after<T>(
        &self,
        changing: bool,
        result: FsResult<T>,
    ) -> Result<(Result<T, ErrorCode>,)> {
        let code = match result {
            Ok(value) => return Ok((Ok(value),)),
            Err(error) => error.downcast()?,
        };
        match code {
            ErrorCode::NotPermitted | ErrorCode::ReadOnly if changing => {
                self.log.deny(
                    "the path is in no folder that is granted for writing; pass --allow-write DIR",
                );
            }
            ErrorCode::NotPermitted => {
                self.log.deny("the path leads out of the granted folders; pass --allow-read DIR")
            }
            _ => {}
        }
        Ok((Err(code),))
    }
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    super::reopen(linker, "filesystem/preopens")?.func_wrap(
        "get-directories",
        |mut store, (): ()| {
            store.data_mut().files.looked = true;
            Ok((preopens::Host::get_directories(&mut store.data_mut().filesystem())?,))
        },
    )?;

    let mut interface = super::reopen(linker, "filesystem/types")?;
    macro_rules! watch {
        ($($name:literal $method:ident($($argument:ident: $type:ty),*) if $changing:expr, takes $room:expr;)+) => {$(
            let name = concat!("[method]descriptor.", $name);
            interface.func_wrap_async(name, |mut store, ($($argument,)*): ($($type,)*)| {
                Box::new(async move {
                    let (instance, changing) = (store.data_mut(), $changing);
                    if changing {
                        instance.take_room($room)?;
                        instance.before_change().await?;
                    }
                    let result = instance.filesystem().$method($($argument),*).await;
                    instance.after(changing, result)
                })
            })?;
        )+};
    }
    // A stream needs a file that was opened for writing, so `open-at` stands for it.
    watch! {
        "open-at" open_at(fd: Fd, follow: PathFlags, path: String, how: OpenFlags, flags: DescriptorFlags)
            if how.intersects(OpenFlags::CREATE | OpenFlags::TRUNCATE) || flags.contains(DescriptorFlags::WRITE), takes Room::ENTRY;
        "write" write(fd: Fd, bytes: Vec<u8>, offset: u64) if true, takes Room::ENTRY + bytes.len() as u64;
        "set-size" set_size(fd: Fd, size: u64) if true, takes size;
        "create-directory-at" create_directory_at(fd: Fd, path: String) if true, takes Room::ENTRY;
        "remove-directory-at" remove_directory_at(fd: Fd, path: String) if true, takes 0;
        "unlink-file-at" unlink_file_at(fd: Fd, path: String) if true, takes 0;
        "rename-at" rename_at(fd: Fd, path: String, to: Fd, to_path: String) if true, takes 0;
        "link-at" link_at(fd: Fd, follow: PathFlags, path: String, to: Fd, to_path: String) if true, takes Room::ENTRY;
        "symlink-at" symlink_at(fd: Fd, target: String, path: String) if true, takes Room::ENTRY;
        "set-times" set_times(fd: Fd, read: NewTimestamp, written: NewTimestamp) if true, takes 0;
        "set-times-at" set_times_at(fd: Fd, follow: PathFlags, path: String, read: NewTimestamp, written: NewTimestamp) if true, takes 0;
    }
    Ok(())
}
