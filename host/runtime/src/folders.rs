//! Tenants' own folders. A grant of a bare name is one of these, and never a part of the host's disk.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Weak},
};

use cubby_sandbox::Room;
use cubby_types::{Access, Code, Digest, Failure, Folder, Slug};
use parking_lot::Mutex;

use crate::{Result, Space};

pub(crate) struct Areas {
    root: PathBuf,
    /// Measured anew whenever no call of the tenant's is writing.
    rooms: Mutex<HashMap<Slug, Weak<Room>>>,
}

impl Areas {
    pub(crate) fn new(root: PathBuf) -> Self {
        Self { root, rooms: Mutex::default() }
    }
}

/// Links count as themselves, and a folder that can't be read as more than any quota.
fn size(root: &Path) -> u64 {
    let (mut total, mut folders) = (0_u64, vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        let entries = match fs::read_dir(folder) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => return u64::MAX,
            entries => entries.into_iter().flatten().flatten(),
        };
        for (entry, facts) in
            entries.filter_map(|entry| entry.metadata().ok().map(|facts| (entry, facts)))
        {
            total =
                total.saturating_add(Room::ENTRY + if facts.is_dir() { 0 } else { facts.len() });
            folders.extend(facts.is_dir().then(|| entry.path()));
        }
    }
    total
}

impl Space {
    /// Where the `granted` folders really are, and the room that is left if any is the tenant's own.
    pub(crate) async fn open_folders(
        &self,
        granted: &[Folder],
    ) -> Result<(Vec<Folder>, Option<Arc<Room>>)> {
        if granted.iter().all(|folder| folder.path.is_absolute()) {
            return Ok((granted.to_vec(), None));
        }
        // By digests, since names that differ only in case are one folder on some systems.
        let (scope, areas, short) = (self.store.scope(), &self.shared().areas, |text: &str| {
            Digest::of(text).hex()[..32].to_owned()
        });
        let area = areas.root.join(short(scope.tenant.as_str()));
        let mut folders = granted.to_vec();
        for folder in folders.iter_mut().filter(|it| it.path.is_relative()) {
            folder.path = area.join(short(&format!(
                "{} {} {}",
                scope.workspace,
                scope.environment,
                folder.path.display()
            )));
            fs::create_dir_all(&folder.path).map_err(|error| {
                Code::UNAVAILABLE
                    .because(format!("can't make the folder {}: {error}", folder.guest))
            })?;
        }
        let shared = areas.rooms.lock().get(&scope.tenant).and_then(Weak::upgrade);
        if shared.is_some() || granted.iter().all(|folder| folder.access == Access::Read) {
            return Ok((folders, shared));
        }
        let used =
            tokio::task::spawn_blocking(move || size(&area)).await.map_err(Failure::internal)?;
        let measured = Arc::new(Room::new(
            self.store.tenancy().get().await?.quotas.storage.saturating_sub(used),
        ));
        let mut rooms = areas.rooms.lock();
        let room = rooms.get(&scope.tenant).and_then(Weak::upgrade).unwrap_or(measured);
        rooms.insert(scope.tenant.clone(), Arc::downgrade(&room));
        Ok((folders, Some(room)))
    }
}
