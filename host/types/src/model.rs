//! The models in a tenant's catalogue, and what using them costs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Interval, text_form::words};

words! {
    /// What a model does.
    ModelKind {
        /// Answers messages.
        Chat = "chat",
        /// Turns texts into vectors.
        Embedding = "embedding",
        /// Scores texts against a query.
        Rerank = "rerank",
    }
}

words! {
    /// The form of API that a model is behind.
    ModelProvider {
        /// OpenAI's Chat Completions, or any server that is compatible with it.
        OpenAi = "openai",
        /// OpenAI's Responses API.
        OpenAiResponses = "openai-responses",
        /// Anthropic's Messages API, or any server that is compatible with it.
        Anthropic = "anthropic",
        /// Google's Gemini API.
        Gemini = "gemini",
        /// Ollama's own API.
        Ollama = "ollama",
        /// Cohere's rerank API, or any server that is compatible with it.
        Cohere = "cohere",
    }
}

/// How to reach a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ModelSettings {
    /// What it does.
    #[serde(rename = "type")]
    pub kind: ModelKind,
    /// The form of its API.
    pub provider: ModelProvider,
    /// What the provider calls it: its id unless given.
    pub name: Option<String>,
    /// Where its API is, up to and with the version: the provider's own unless given.
    pub base_url: Option<String>,
    /// What it costs.
    #[serde(default)]
    pub price: Price,
    /// The id of a model to use when this one keeps failing.
    pub fallback: Option<String>,
    /// How long one attempt may take: `5m` unless given.
    pub timeout: Option<Interval>,
    /// For `anthropic`, the `anthropic-version` header.
    pub api_version: Option<String>,
    /// For `anthropic`, whether the key goes in `Authorization` instead of `x-api-key`.
    #[serde(default)]
    pub bearer_auth: bool,
}

impl ModelSettings {
    /// A provider's own model, with all else as usual.
    pub fn new(kind: ModelKind, provider: ModelProvider) -> Self {
        let (name, base_url, price, fallback, timeout, api_version, bearer_auth) =
            Default::default();
        Self { kind, provider, name, base_url, price, fallback, timeout, api_version, bearer_auth }
    }
}

/// US dollars for a million tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Price {
    /// Of what is sent.
    pub input: f64,
    /// Of what comes back.
    pub output: f64,
}

/// A model in a tenant's catalogue.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Model {
    /// What configurations and guests call it.
    pub id: String,
    /// How to reach it.
    #[serde(flatten)]
    pub settings: ModelSettings,
    /// Whether it is the operator's, which the tenant can use and can't change.
    pub shared: bool,
}

/// What calls to models have used, as their providers counted it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ModelUsage {
    /// Tokens that were sent.
    pub input_tokens: u64,
    /// Tokens that came back.
    pub output_tokens: u64,
    /// US dollars, by the catalogue's prices.
    pub cost: f64,
}

impl ModelUsage {
    /// Tokens either way.
    pub fn tokens(self) -> u64 {
        self.input_tokens.saturating_add(self.output_tokens)
    }
}

impl std::ops::AddAssign for ModelUsage {
    fn add_assign(&mut self, more: Self) {
        self.input_tokens = self.input_tokens.saturating_add(more.input_tokens);
        self.output_tokens = self.output_tokens.saturating_add(more.output_tokens);
        self.cost += more.cost;
    }
}
