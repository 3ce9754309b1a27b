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
/// A measurement that is quicker may be repeated at once.
const QUICK: Duration = Duration::from_millis(200);

#[derive(Clone, Default)]
pub(crate) struct Storage(Arc<Mutex<HashMap<Slug, Figure>>>);

struct Figure {
    bytes: u64,
    good_until: Instant,
    /// Until then it is not measured again even for one who is refused.
    firm_until: Instant,
}

impl Storage {
    async fn measure(&self, tenancy: &Tenancy) -> Result<u64> {
        let (start, bytes) = (Instant::now(), tenancy.storage().await?);
        let (now, took) = (Instant::now(), start.elapsed());
        let rest = if took < QUICK { Duration::ZERO } else { SHARE * took };
        let figure = Figure { bytes, good_until: now + AGE.max(rest), firm_until: now + rest };
        self.0.lock().insert(tenancy.name().clone(), figure);
        Ok(bytes)
    }

    /// The last figure, and whether it is firm. If it is old, the next is on its way.
    fn known(&self, tenancy: &Tenancy) -> Option<(u64, bool)> {
        let mut figures = self.0.lock();
        let figure = figures.get_mut(tenancy.name())?;
        if figure.good_until < Instant::now() {
            figure.good_until = Instant::now() + AGE;
            let (storage, tenancy) = (self.clone(), tenancy.clone());
            tokio::spawn(async move { storage.measure(&tenancy).await });
        }
        Some((figure.bytes, Instant::now() < figure.firm_until))
    }

    /// Counts `more` bytes if they fit within `quota`, and else returns what is used. Before a
    /// refusal it measures again, unless that is costly.
    pub(crate) async fn take(
        &self,
        tenancy: &Tenancy,
        more: u64,
        quota: u64,
    ) -> Result<Result<(), u64>> {
        let used = match self.known(tenancy).filter(|(used, firm)| *firm || used + more < quota) {
            Some((used, _)) => used,
            None => self.measure(tenancy).await?,
        };
        if used + more >= quota {
            return Ok(Err(used));
        }
        self.0.lock().entry(tenancy.name().clone()).and_modify(|figure| figure.bytes += more);
        Ok(Ok(()))
    }
}
