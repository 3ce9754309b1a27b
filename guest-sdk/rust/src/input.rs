//! Questions to a person.

use std::{marker::PhantomData, time::Duration};

use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Error, Result, error::parse, graph::interval, registry::input_schema, sys};

/// A question whose answer is a `T`. The form that a person sees is made from `T`'s schema.
#[derive(Clone, Debug)]
#[must_use]
pub struct Question<T> {
    pub(crate) fields: Value,
    answer: PhantomData<T>,
}

impl<T: JsonSchema> Question<T> {
    /// `key` is a stable name for this kind of question, and `title` its label.
    pub fn new(key: &str, title: &str) -> Self {
        Self {
            fields: json!({ "key": key, "title": title, "schema": input_schema::<T>() }),
            answer: PhantomData,
        }
    }
}

impl<T> Question<T> {
    fn with(mut self, key: &str, value: Value) -> Self {
        self.fields[key] = value;
        self
    }

    /// Says what is needed, and why.
    pub fn message(self, message: impl Into<String>) -> Self {
        self.with("message", message.into().into())
    }

    /// Uses this config schema instead of `T`'s.
    pub fn schema(self, schema: Value) -> Self {
        self.with("schema", schema)
    }

    /// Gives up after `length`, with the error `expired` unless there is a default answer.
    pub fn timeout(self, length: Duration) -> Self {
        self.with("timeout", interval(length))
    }

    /// The answer if nobody gives one in time.
    pub fn default_answer(self, answer: &T) -> Result<Self>
    where
        T: Serialize,
    {
        Ok(self.with("default", serde_json::to_value(answer)?))
    }
}

/// Asks a person, and returns the answer, which may take days.
///
/// The node is run again from its start once the answer is there. Its earlier host calls are then
/// answered from the journal, and are not made again.
pub fn ask<T: DeserializeOwned>(question: Question<T>) -> Result<T> {
    parse(
        "invalid_input",
        "the answer",
        &sys::input::ask(&question.fields.to_string()).map_err(Error::from_host)?,
    )
}
