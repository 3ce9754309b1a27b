//! `config` and `context`: what a call is told about itself.

use wasmtime::Result;

use crate::{
    Read,
    bindings::{config, context},
    instance::Instance,
};

impl config::Host for Instance {
    fn get(&mut self) -> Result<String> {
        Ok(self.read(Read::Config)?.unwrap_or_else(|| "{}".into()))
    }
}

impl context::Host for Instance {
    fn run_id(&mut self) -> Result<String> {
        Ok(self.host.context().run_id)
    }

    fn thread_id(&mut self) -> Result<Option<String>> {
        Ok(self.host.context().thread_id)
    }

    fn step(&mut self) -> Result<String> {
        Ok(self.host.context().step)
    }

    fn attempt(&mut self) -> Result<u32> {
        Ok(self.host.context().attempt)
    }

    fn idempotency_key(&mut self) -> Result<String> {
        Ok(self.host.context().idempotency_key)
    }
}
