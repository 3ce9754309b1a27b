//! `state`: the run's state, a key at a time.

use wasmtime::Result;

use crate::{Read, bindings::state, instance::Instance};

impl state::Host for Instance {
    fn input(&mut self) -> Result<String> {
        Ok(self.read(Read::Input)?.unwrap_or_else(|| "null".into()))
    }

    fn get(&mut self, key: String) -> Result<Option<String>> {
        self.read(Read::Key(&key))
    }

    fn tail(&mut self, key: String, count: u32) -> Result<String> {
        Ok(self.read(Read::Tail(&key, count as usize))?.unwrap_or_else(|| "[]".into()))
    }

    fn keys(&mut self) -> Result<Vec<String>> {
        Ok(self
            .read(Read::Keys)?
            .map(|keys| serde_json::from_str(&keys))
            .transpose()?
            .unwrap_or_default())
    }
}
