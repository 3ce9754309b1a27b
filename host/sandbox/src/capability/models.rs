//! `models` and `knowledge`.

use cubby_types::ModelKind;
use serde_json::Value;
use wasmtime::Result;

use crate::{
    HostCall,
    bindings::{knowledge, models, types::Failure},
    instance::Instance,
};

type Returned = Result<Result<String, Failure>>;

impl Instance {
    async fn consult(&mut self, request: String, call: impl FnOnce(Value) -> HostCall) -> Returned {
        let request = self.argument("a request", request).await?;
        Ok(self.perform(call(request)).await?.map(|reply| reply.to_string()).map_err(Failure::from))
    }
}

impl models::Host for Instance {
    async fn chat(&mut self, request: String) -> Returned {
        self.consult(request, |it| HostCall::Model(ModelKind::Chat, it)).await
    }

    async fn embed(&mut self, request: String) -> Returned {
        self.consult(request, |it| HostCall::Model(ModelKind::Embedding, it)).await
    }

    async fn rerank(&mut self, request: String) -> Returned {
        self.consult(request, |it| HostCall::Model(ModelKind::Rerank, it)).await
    }
}

impl knowledge::Host for Instance {
    async fn search(&mut self, request: String) -> Returned {
        self.consult(request, HostCall::Search).await
    }
}
