//! Reading a journal, with only a little of it in memory at a time.

use std::vec;

use cubby_types::RunId;

use crate::{
    Result, Scoped,
    db::{Row, Source},
    unpack::Unpacker,
};

const COMMITS_PER_READ: usize = 64;

/// The entries of a root run's journal, in order.
pub struct Entries {
    store: Scoped,
    run: RunId,
    /// The number of the entry that was given last.
    position: u64,
    commits: vec::IntoIter<Row>,
    is_last_read: bool,
    /// The current commit's lines, and where the next of them begins.
    lines: (Vec<u8>, usize),
    unpacker: Unpacker,
}

impl Scoped {
    /// The entries of a root run's journal after the first `skip`.
    pub fn journal(&self, run: RunId, skip: u64) -> Entries {
        let (commits, is_last_read, lines) = Default::default();
        let (store, unpacker) = (self.clone(), Unpacker::new(self.clone()));
        Entries { store, run, position: skip, commits, is_last_read, lines, unpacker }
    }
}

impl Entries {
    /// The next entry, which is one line of JSON.
    pub async fn next(&mut self) -> Result<Option<&[u8]>> {
        while self.lines.1 >= self.lines.0.len() {
            let Some(commit) = self.next_commit().await? else { return Ok(None) };
            let lines: Vec<u8> = commit.get("entries")?;
            let wanted = (commit.get::<u64>("last")? - self.position) as usize;
            let tail = lines.split_inclusive(|byte| *byte == b'\n').rev().take(wanted);
            let start = lines.len() - tail.map(<[u8]>::len).sum::<usize>();
            self.lines = (lines, start);
        }
        let (lines, start) = &mut self.lines;
        let line = lines[*start..].split(|byte| *byte == b'\n').next().unwrap_or_default();
        (*start, self.position) = (*start + line.len() + 1, self.position + 1);
        tokio::task::consume_budget().await;
        self.unpacker.unpack(line).await.map(Some)
    }

    async fn next_commit(&mut self) -> Result<Option<Row>> {
        if self.commits.len() == 0 && !self.is_last_read {
            let read = "SELECT last, entries FROM journal WHERE $mine AND run_id = ? AND last > ? ORDER BY last LIMIT ?";
            let read = self.store.sql(read).bind(self.run).bind(self.position);
            self.commits =
                self.store.db().rows(read.bind(COMMITS_PER_READ as u64)).await?.into_iter();
            self.is_last_read = self.commits.len() < COMMITS_PER_READ;
        }
        Ok(self.commits.next())
    }
}
