//! Writes large blobs in small transactions, ahead of the one that makes them part of something.
//!
//! SQLite has one writer, so a transaction of many megabytes would hold up every tenant.

use std::time::Duration;

use cubby_types::{Digest, Timestamp};

use crate::{
    Result, Scoped, Store,
    blobs::PIECE_BYTES,
    db::{BATCH_BYTES, Query, Source, Tx, query},
};

/// What a blob costs a transaction beside its bytes, as if that were more bytes.
const ROW_BYTES: usize = 4 << 10;
/// A draft of this age was left by a host that died.
const DRAFT_AGE: Duration = Duration::from_secs(3_600);

pub(crate) type Blob<'a> = (Digest, &'a [u8]);

/// What writing `blobs` costs a transaction.
pub(crate) fn weight(blobs: &[Blob<'_>]) -> usize {
    blobs.iter().map(|(_, bytes)| ROW_BYTES + bytes.len()).sum()
}

struct Batches<'a> {
    store: &'a Scoped,
    open: Option<Tx>,
    bytes: usize,
}

impl Batches<'_> {
    /// A transaction with room for so many more `bytes`.
    async fn with_room(&mut self, bytes: usize) -> Result<&mut Tx> {
        if self.bytes + bytes > BATCH_BYTES {
            self.commit().await?;
        }
        self.bytes += bytes;
        let open = match self.open.take() {
            Some(open) => open,
            None => self.store.begin(BATCH_BYTES).await?,
        };
        Ok(self.open.insert(open))
    }

    async fn commit(&mut self) -> Result<()> {
        let Some(open) = self.open.take() else { return Ok(()) };
        self.bytes = 0;
        open.commit().await
    }
}

impl Scoped {
    /// Stores `blobs` for `holder`, which must exist or have a draft.
    pub(crate) async fn stage(&self, holder: &str, blobs: &[Blob<'_>]) -> Result<()> {
        let mut batches = Batches { store: self, open: None, bytes: 0 };
        for &(digest, bytes) in blobs {
            if self
                .hold_stored(batches.with_room(ROW_BYTES).await?, holder, digest, bytes.len())
                .await?
            {
                continue;
            }
            let mut writes = self.blob_writes(holder, digest, bytes);
            let tx = batches.with_room(bytes.len().min(PIECE_BYTES)).await?;
            for write in writes.by_ref().take(2) {
                tx.run(write).await?;
            }
            for write in writes {
                batches.with_room(write.size()).await?.run(write).await?;
            }
        }
        batches.commit().await
    }

    /// Those of `blobs` that are not known to be stored. Only large ones are looked for.
    pub(crate) async fn unstored<'a>(&self, blobs: Vec<Blob<'a>>) -> Result<Vec<Blob<'a>>> {
        let mut unstored = Vec::new();
        for (digest, bytes) in blobs {
            let find = || Self::only_whole(self.sql("SELECT 1 FROM blobs"), digest, bytes.len());
            if bytes.len() < 4 * ROW_BYTES || self.db().row(find()).await?.is_none() {
                unstored.push((digest, bytes));
            }
        }
        Ok(unstored)
    }

    /// Stores `blobs` for a `holder` that is yet to be made. They go again unless the draft is kept.
    pub(crate) async fn draft(&self, holder: &str, blobs: &[Blob<'_>]) -> Result<()> {
        let draft = self.sql("INSERT INTO drafts ($owner, holder, created_at) VALUES ($me, ?, ?)");
        self.db().write(draft.bind(holder).bind(Timestamp::now())).await?;
        self.stage(holder, blobs).await
    }

    /// The statement that lets `holder` keep the blobs of its draft.
    pub(crate) fn keep_draft(&self, holder: &str) -> Query {
        self.sql("DELETE FROM drafts WHERE $mine AND holder = ?").bind(holder)
    }

    /// Lets go of a draft's blobs, unless it has been kept.
    pub(crate) async fn discard_draft(&self, holder: &str) -> Result<()> {
        let mut tx = self.db().begin().await?;
        if tx.run(self.keep_draft(holder)).await? == 1 {
            self.let_go(&mut tx, holder).await?;
        }
        tx.commit().await
    }
}

impl Store {
    pub(crate) async fn sweep_drafts(&self) -> Result<()> {
        let old = query("SELECT * FROM drafts WHERE created_at < ?");
        for row in self.db().rows(old.bind(Timestamp::now().before(DRAFT_AGE))).await? {
            self.scoped(row.scope()?).discard_draft(&row.get::<String>("holder")?).await?;
        }
        Ok(())
    }
}
