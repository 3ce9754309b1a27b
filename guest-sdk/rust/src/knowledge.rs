//! The workspace's knowledge bases. A tool needs the `knowledge` permission.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Result, models::field, sys};

/// A part of a document.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Passage {
    /// Its knowledge base.
    pub base: String,
    /// Its document, for a citation.
    pub source: String,
    /// Its place in the document, counted from 1.
    pub position: u32,
    /// Its text.
    pub text: String,
    /// Higher is better.
    pub score: f64,
}

/// A search of the knowledge bases that the configuration chooses.
#[derive(Clone, Debug)]
#[must_use]
pub struct Search(Value);

impl Search {
    /// A search for words, or a question.
    pub fn new(query: &str) -> Self {
        Self(json!({ "query": query }))
    }

    fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0[key] = value.into();
        self
    }

    /// Searches only these.
    pub fn bases(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with("bases", Value::from_iter(names.into_iter().map(Into::into)))
    }

    /// How many passages at most: 5 unless set.
    pub fn limit(self, count: impl Into<Option<u32>>) -> Self {
        self.with("limit", count.into())
    }

    /// Has this model put the passages in their final order.
    pub fn rerank<'a>(self, model: impl Into<Option<&'a str>>) -> Self {
        self.with("rerank", model.into())
    }

    /// The passages, best first.
    pub fn send(self) -> Result<Vec<Passage>> {
        field(sys::knowledge::search(&self.0.to_string()), "passages")
    }
}
