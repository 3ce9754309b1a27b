//! Reading within the memory budget, though the size of an answer is not known beforehand.

use std::sync::Arc;

use cubby_budget::Memory;

use super::{Db, Query, Row};
use crate::Result;

/// So much is read without asking the budget first.
pub(super) const SHORT_BYTES: usize = 512 << 10;
/// So little is not worth counting.
const SLIGHT_BYTES: usize = 16 << 10;

pub(super) fn size(rows: &[Row]) -> usize {
    rows.iter().map(Row::size).sum()
}

impl Db {
    async fn read(&self, query: Query) -> Result<Vec<Row>> {
        match self {
            Self::Sqlite(it) => it.read(query).await,
            Self::Postgres(it) => it.read(query).await,
        }
    }

    /// A read that outgrows its room is dropped, and made again once there is more.
    pub(super) async fn read_counted(&self, mut query: Query) -> Result<Vec<Row>> {
        if cubby_budget::Job::current().is_none() {
            query.room = None;
            return self.read(query).await;
        }
        let (mut room, mut memory) = (query.room.unwrap_or(SHORT_BYTES), Memory::default());
        let (mut rows, bytes) = loop {
            if room > SHORT_BYTES {
                memory.grow(room - memory.bytes()).await?;
            }
            let rows = self.read(query.clone().expecting(room)).await?;
            match size(&rows) {
                bytes if bytes <= room => break (rows, bytes),
                bytes => room = 2 * bytes,
            }
        };
        if bytes > SLIGHT_BYTES {
            cubby_budget::wait_for_turn().await;
            memory.shrink(memory.bytes().saturating_sub(bytes));
            memory.charge(bytes - memory.bytes());
            memory.grow(rows.iter().map(Row::parsed_size).sum()).await?;
            let memory = Arc::new(memory);
            rows.iter_mut().for_each(|row| row.memory = Some(memory.clone()));
        }
        Ok(rows)
    }
}
