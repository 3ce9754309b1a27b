//! A node's calls to the tools, workflows and agents that its component declares under `calls`, or
//! that the configuration chooses.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{Error, Result, error::parse, sys};

/// Something that can be called.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Callee {
    /// Its reference.
    pub target: String,
    /// A name that is unique in the list and fit to show to a model. It can be called by this too.
    pub name: String,
    /// `tool`, `workflow` or `agent`.
    pub kind: String,
    /// What it does.
    pub description: String,
    /// The JSON Schema of its input.
    pub input: Value,
}

/// What can be called.
pub fn available() -> Result<Vec<Callee>> {
    parse("failed", "the list of callees", &sys::calls::available())
}

/// Calls `target` and waits for its result.
pub fn call<T: DeserializeOwned>(target: &str, input: &impl Serialize) -> Result<T> {
    let output =
        sys::calls::call(target, &serde_json::to_string(input)?).map_err(Error::from_host)?;
    parse("invalid_output", format_args!("the result of `{target}`"), &output)
}

/// Makes several calls at once. The results are in the same order.
pub fn call_all<S: Into<String>>(
    calls: impl IntoIterator<Item = (S, Value)>,
) -> Vec<Result<Value>> {
    let requests = calls.into_iter().map(|(target, input)| sys::calls::Request {
        target: target.into(),
        input: input.to_string(),
    });
    let results = sys::calls::call_all(&requests.collect::<Vec<_>>());
    results
        .into_iter()
        .map(|result| parse("invalid_output", "the result", &result.map_err(Error::from_host)?))
        .collect()
}
