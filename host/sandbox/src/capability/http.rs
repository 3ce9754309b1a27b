//! `http`: one simple fetch.

use cubby_types::http::{Request, Response, Timeouts};
use serde::Deserialize;
use wasmtime::Result;

use crate::{
    HostCall,
    bindings::{http, types::Failure},
    instance::Instance,
};

impl http::Host for Instance {
    async fn fetch(&mut self, request: http::Request) -> Result<Result<http::Response, Failure>> {
        let http::Request { method, url, headers, body } = request;
        let request = Request { method, url, headers, body, timeouts: Timeouts::default() };
        match self.perform(HostCall::Fetch(request)).await? {
            Ok(response) => {
                let Response { status, headers, body } = Response::deserialize(&*response)?;
                Ok(Ok(http::Response { status, headers, body }))
            }
            Err(failure) => Ok(Err(failure.into())),
        }
    }
}
