//! How much each tenant has stored. Finding out reads all its rows, so the figure is kept.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use cubby_store::Tenancy;
use cubby_types::Slug;
use parking_lot::Mutex;

use crate::Result;

/// How old a figure may get before it is measured again.
const AGE: Duration = Duration::from_secs(30);
/// For a tenant with very many rows, measuring takes no more than this share of the time.
const SHARE: u32 = 50;

#[derive(Clone, Default)]
pub(crate) struct Storage(Arc<Mutex<HashMap<Slug, Figure>>>);

struct Figure {
    bytes: u64,
    good_until: Instant,
}

impl Storage {
    async fn measure(&self, tenancy: &Tenancy) -> Result<u64> {
        let (start, bytes) = (Instant::now(), tenancy.storage().await?);
        let good_until = Instant::now() + AGE.max(SHARE * start.elapsed());
        self.0.lock().insert(tenancy.name().clone(), Figure { bytes, good_until });
        Ok(bytes)
    }

    /// The last figure. If it is old, the next is on its way.
    fn known(&self, tenancy: &Tenancy) -> Option<u64> {
        let mut figures = self.0.lock();
        let figure = figures.get_mut(tenancy.name())?;
        if figure.good_until < Instant::now() {
            figure.good_until = Instant::now() + AGE;
            let (storage, tenancy) = (self.clone(), tenancy.clone());
            tokio::spawn(async move { storage.measure(&tenancy).await });
        }
        Some(figure.bytes)
    }

    /// Counts `more` bytes if they fit within `quota`, and else returns what is used. Nothing is
    /// refused on an old figure.
    pub(crate) async fn take(
        &self,
        tenancy: &Tenancy,
        more: u64,
        quota: u64,
    ) -> Result<Result<(), u64>> {
        let used = match self.known(tenancy).filter(|used| used + more < quota) {
            Some(used) => used,
            None => self.measure(tenancy).await?,
        };
        if used + more >= quota {
            return Ok(Err(used));
        }
        self.0.lock().entry(tenancy.name().clone()).and_modify(|figure| figure.bytes += more);
        Ok(Ok(()))
    }
}
