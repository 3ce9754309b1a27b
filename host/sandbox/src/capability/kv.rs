//! `kv`: a component's own small storage.

use serde_json::Value;
use wasmtime::Result;

use crate::{
    HostCall, KvOp,
    bindings::{kv, types::Failure},
    instance::Instance,
};

impl Instance {
    async fn kv<T>(
        &mut self,
        op: KvOp,
        read: impl FnOnce(&[Value]) -> T,
    ) -> Result<Result<T, Failure>> {
        let answer = self.perform(HostCall::Kv(op)).await?;
        Ok(answer
            .map(|list| read(list.as_array().map(Vec::as_slice).unwrap_or_default()))
            .map_err(Failure::from))
    }
}

impl kv::Host for Instance {
    async fn get(&mut self, key: String) -> Result<Result<Option<String>, Failure>> {
        self.kv(KvOp::Get(key), |found| found.first().map(Value::to_string)).await
    }

    async fn set(&mut self, key: String, value: String) -> Result<Result<(), Failure>> {
        let value = self.argument("a kv value", value).await?;
        self.kv(KvOp::Set(key, value), |_| ()).await
    }

    async fn delete(&mut self, key: String) -> Result<Result<(), Failure>> {
        self.kv(KvOp::Delete(key), |_| ()).await
    }

    async fn keys(&mut self, prefix: String) -> Result<Result<Vec<String>, Failure>> {
        self.kv(KvOp::Keys(prefix), |keys| {
            keys.iter().filter_map(Value::as_str).map(str::to_owned).collect()
        })
        .await
    }
}
