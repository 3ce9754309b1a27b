//! `calls` and `input`: what a node asks of other guests, and of people.

use cubby_types::{Code, limits};
use wasmtime::Result;

use crate::{
    Halt, HostCall, Read,
    bindings::{calls, input, types::Failure},
    instance::{Answer, Instance, argument},
};

fn as_json(answer: Answer) -> Result<String, Failure> {
    Ok(answer?.to_string())
}

fn host_call(target: String, input: &str) -> Result<HostCall> {
    Ok(HostCall::Call { target, input: argument("the input of a call", input)? })
}

impl calls::Host for Instance {
    fn available(&mut self) -> Result<String> {
        Ok(self.read(Read::Callees)?.unwrap_or_else(|| "[]".into()))
    }

    async fn call(&mut self, target: String, input: String) -> Result<Result<String, Failure>> {
        self.perform(host_call(target, &input)?).await.map(as_json)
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
        let calls = requests
            .into_iter()
            .map(|it| host_call(it.target, &it.input))
            .collect::<Result<_>>()?;
        Ok(self.perform_all(calls).await?.into_iter().map(as_json).collect())
    }
}

impl input::Host for Instance {
    async fn ask(&mut self, request: String) -> Result<Result<String, Failure>> {
        self.perform(HostCall::Ask(argument("an input request", &request)?)).await.map(as_json)
    }
}
