//! `secrets`: placeholders, and by a grant of its own the values themselves.

use wasmtime::Result;

use crate::{
    HostCall,
    bindings::{secrets, types::Failure},
    instance::Instance,
};

impl Instance {
    async fn secret(&mut self, name: String, reveal: bool) -> Result<Result<String, Failure>> {
        let answer = self.perform(HostCall::Secret { name, reveal }).await?;
        Ok(answer.map(|text| text.as_str().unwrap_or_default().to_owned()).map_err(Failure::from))
    }
}

impl secrets::Host for Instance {
    async fn get(&mut self, name: String) -> Result<Result<String, Failure>> {
        self.secret(name, false).await
    }

    async fn reveal(&mut self, name: String) -> Result<Result<String, Failure>> {
        self.secret(name, true).await
    }
}
