//! Knowledge bases, their documents, and what a search finds.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Slug, Timestamp};

/// Documents that can be searched.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct KnowledgeBase {
    /// What configurations and guests call it.
    pub name: Slug,
    /// What is in it.
    pub description: String,
    /// The model that its passages are embedded with. Without one, search is by words alone.
    pub embedding_model: Option<String>,
    /// When it was made.
    pub created_at: Timestamp,
}

/// A document in a knowledge base.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct KnowledgeDocument {
    /// Its name within the base, which citations show: a path or a URL.
    pub source: String,
    /// How many passages it was cut into.
    pub passages: u64,
    /// When it was added.
    pub created_at: Timestamp,
}

/// A part of a document.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Passage {
    /// Its knowledge base.
    pub base: Slug,
    /// Its document.
    pub source: String,
    /// Its place in the document, counted from 1.
    pub position: u64,
    /// Its text.
    pub text: String,
    /// Higher is better. It means something only beside the others of one search.
    pub score: f64,
}
