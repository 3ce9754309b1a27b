//! Puts the parts that `pack` has cut out of JSON back in.

use std::collections::HashMap;

use cubby_budget::Memory;
use cubby_types::Digest;
use serde_json::Value;

use crate::{Result, Scoped, blobs::PIECE_BYTES, db::damaged, pack};

/// The parts that are remembered between entries, in which the same ones tend to recur.
const REMEMBERED_BYTES: usize = 4 << 20;

pub(crate) struct Unpacker {
    store: Scoped,
    json: Vec<u8>,
    /// Counts all the room that `json` has.
    room: Memory,
    remembered: HashMap<Digest, Vec<u8>>,
    remembered_memory: Memory,
}

impl Unpacker {
    pub(crate) fn new(store: Scoped) -> Self {
        let (json, room, remembered, remembered_memory) = Default::default();
        Self { store, json, room, remembered, remembered_memory }
    }

    pub(crate) async fn unpack(&mut self, packed: &[u8]) -> Result<&[u8]> {
        self.json.clear();
        self.append(packed).await?;
        Ok(&self.json)
    }

    async fn append(&mut self, mut packed: &[u8]) -> Result<()> {
        while let Some((before, digest, after)) = pack::split(packed)? {
            self.extend(before).await?;
            let mut memory = Memory::default();
            let part = match self.remembered.remove(&digest) {
                Some(part) => part,
                None => self.store.read_blob(digest, &mut memory).await?,
            };
            Box::pin(self.append(&part)).await?;
            if memory.bytes() == 0
                || self.remembered_memory.bytes() + part.len() <= REMEMBERED_BYTES
            {
                self.remembered_memory.charge(memory.bytes());
                self.remembered.insert(digest, part);
            }
            packed = after;
        }
        self.extend(packed).await
    }

    async fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        let length = self.json.len() + bytes.len();
        if length > self.json.capacity() && length > PIECE_BYTES / 8 {
            let room = length.max(2 * self.json.capacity());
            self.room.grow(room - self.room.bytes()).await?;
            self.json.reserve_exact(room - self.json.len());
        }
        self.json.extend_from_slice(bytes);
        Ok(())
    }
}

impl Scoped {
    /// The value of a packed column, which counts against the current job until it ends. NULL is `null`.
    pub(crate) async fn unpack_value(&self, packed: Option<Vec<u8>>) -> Result<Value> {
        let Some(packed) = packed else { return Ok(Value::Null) };
        let mut unpacker = Unpacker::new(self.clone());
        let json = unpacker.unpack(&packed).await?;
        // With room to write it out again.
        cubby_budget::reserve(cubby_text::parsed_size(json) + json.len()).await?.keep();
        serde_json::from_slice(json).map_err(damaged)
    }
}
