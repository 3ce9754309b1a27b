//! Each tenant's share of SQLite's one writer.

use std::{collections::HashMap, sync::Arc};

use cubby_types::Slug;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// A tenant has no more than this on its way to the disk, since any other's commit may wait for it.
pub(crate) const BATCH_BYTES: usize = 512 << 10;
/// A smaller transaction takes no longer for its bytes.
pub(super) const SLIGHT_BYTES: usize = 4 << 10;

#[derive(Default)]
pub(super) struct Shares(Mutex<HashMap<Slug, Arc<Semaphore>>>);

impl Shares {
    /// Waits until `tenant` may write so many `bytes`.
    pub(super) async fn take(&self, tenant: &Slug, bytes: usize) -> Option<OwnedSemaphorePermit> {
        let new = || Arc::new(Semaphore::new(BATCH_BYTES));
        let share = self.0.lock().entry(tenant.clone()).or_insert_with(new).clone();
        share.acquire_many_owned(bytes.min(BATCH_BYTES) as u32).await.ok()
    }
}
