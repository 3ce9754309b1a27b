//! `calls` and `input`: what a node asks of other guests, and of people.

use cubby_types::{Code, limits};
use wasmtime::Result;

use crate::{
    Halt, HostCall, Read,
    bindings::{calls, input, types::Failure},
    instance::{Answer, Instance},
};

fn as_json(answer: Answer) -> Result<String, Failure> {
    Ok(answer?.to_string())
}

impl Instance {
    async fn host_call(&mut self, target: String, input: String) -> Result<HostCall> {
        Ok(HostCall::Call { target, input: self.argument("the input of a call", input).await? })
    }
}

impl calls::Host for Instance {
    fn available(&mut self) -> Result<String> {
        Ok(self.read(Read::Callees)?.unwrap_or_else(|| "[]".into()))
    }

    async fn call(&mut self, target: String, input: String) -> Result<Result<String, Failure>> {
        let call = self.host_call(target, input).await?;
        self.perform(call).await.map(as_json)
    }

    async fn call_all(
        &mut self,
        requests: Vec<calls::Request>,
    ) -> Result<Vec<Result<String, Failure>>> {
        let values: usize =
            requests.iter().map(|it| cubby_text::count_values(it.input.as_bytes())).sum();
        if values > limits::VALUE_PARTS {
            let message =
                format!("the inputs of its calls have more than {} values", limits::VALUE_PARTS);
            return Err(Halt::from(Code::LIMIT_EXCEEDED.because(message)).into());
        }
        let mut unparsed =
            self.take_in(requests.iter().map(|it| it.target.len() + it.input.len()).sum())?;
        let mut calls = Vec::new();
        for calls::Request { target, input } in requests {
            unparsed.shrink(input.len());
            calls.push(self.host_call(target, input).await?);
        }
        Ok(self.perform_all(calls).await?.into_iter().map(as_json).collect())
    }
}

impl input::Host for Instance {
    async fn ask(&mut self, request: String) -> Result<Result<String, Failure>> {
        let question = self.argument("an input request", request).await?;
        self.perform(HostCall::Ask(question)).await.map(as_json)
    }
}
