//! A model with its key: all that it takes to call one.

use std::time::Duration;

use cubby_types::{
    Code, Failure, Model, ModelKind, ModelProvider, ModelSettings, ModelUsage, Problem, Secret,
    limits,
};
use genai::{
    Client, ModelIden, ServiceTarget,
    adapter::AdapterKind,
    chat::ReasoningEffort,
    resolver::{self, AuthData},
};

use crate::{Result, relay::Relay};

const ANTHROPIC_VERSION: &str = "2023-06-01";

/// A model that can be called.
#[derive(Clone, Debug)]
pub struct Endpoint {
    /// Its entry in the catalogue.
    pub model: Model,
    /// Its key, unless it needs none.
    pub key: Option<Secret>,
}

impl Endpoint {
    /// Fails unless the settings make sense together.
    pub fn check(&self) -> Result<()> {
        use {ModelKind::*, ModelProvider::*};
        let Model { id, settings: it, .. } = &self.model;
        let is_name = |text: &str| {
            (1..=200).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_graphic() && !b"?#".contains(&byte))
        };
        let is_offered = matches!(
            (it.kind, it.provider),
            (Chat, OpenAiResponses | Anthropic)
                | (Chat | Embedding, Gemini | Ollama)
                | (Rerank, Cohere)
                | (_, OpenAi)
        );
        let is_plain = |url: reqwest::Url| {
            matches!(url.scheme(), "http" | "https")
                && url.password().is_none()
                && url.query().is_none()
        };
        let checks = [
            (is_name(id), "/id", "must be up to 200 letters, digits and signs"),
            (
                it.name.as_deref().is_none_or(is_name),
                "/name",
                "must be up to 200 letters, digits and signs",
            ),
            (is_offered, "/provider", "has no models of this type"),
            (
                self.base_url().parse().is_ok_and(is_plain),
                "/base_url",
                "must be an http or https URL, with no password or query",
            ),
            (
                [it.price.input, it.price.output].iter().all(|price| (0.0..=1e6).contains(price)),
                "/price",
                "must be from 0 to a million",
            ),
            (it.fallback.as_ref() != Some(id), "/fallback", "must be another model"),
            (
                !self.timeout().is_zero() && self.timeout() <= limits::MODEL_TIME * 6,
                "/timeout",
                "must be up to 30m",
            ),
            (
                it.provider == Anthropic || (it.api_version.is_none() && !it.bearer_auth),
                "/provider",
                "must be `anthropic` for `api_version` and `bearer_auth`",
            ),
            (
                self.key
                    .as_ref()
                    .is_none_or(|key| key.expose().bytes().all(|byte| byte.is_ascii_graphic())),
                "/key",
                "holds something that no key does",
            ),
        ];
        let problems: Vec<_> = checks
            .into_iter()
            .filter(|(holds, ..)| !holds)
            .map(|(_, path, message)| Problem::at(path, message))
            .collect();
        if problems.is_empty() {
            Ok(())
        } else {
            Err(Code::INVALID_INPUT.listing("the model is not valid", problems))
        }
    }

    pub(crate) fn settings(&self) -> &ModelSettings {
        &self.model.settings
    }

    pub(crate) fn name(&self) -> &str {
        self.settings().name.as_ref().unwrap_or(&self.model.id)
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.settings().timeout.map_or(limits::MODEL_TIME, |timeout| timeout.0)
    }

    /// With a slash at its end.
    pub(crate) fn base_url(&self) -> String {
        let usual = match self.settings().provider {
            ModelProvider::OpenAi | ModelProvider::OpenAiResponses => "https://api.openai.com/v1",
            ModelProvider::Anthropic => "https://api.anthropic.com/v1",
            ModelProvider::Gemini => "https://generativelanguage.googleapis.com/v1beta",
            ModelProvider::Ollama => "http://localhost:11434",
            ModelProvider::Cohere => "https://api.cohere.com/v2",
        };
        format!("{}/", self.settings().base_url.as_deref().unwrap_or(usual).trim_end_matches('/'))
    }

    /// Some servers want the header though they check no key.
    pub(crate) fn key(&self) -> &str {
        self.key.as_ref().map_or("none", Secret::expose)
    }

    /// A client that goes through `relay`, and where it is to send to. It reads no key of its own.
    pub(crate) fn client(&self, relay: &Relay) -> Result<(Client, ServiceTarget)> {
        let (settings, base_url) = (self.settings(), relay.base_url.clone());
        let adapter = match settings.provider {
            ModelProvider::OpenAi => AdapterKind::OpenAI,
            ModelProvider::OpenAiResponses => AdapterKind::OpenAIResp,
            ModelProvider::Anthropic => AdapterKind::Anthropic,
            ModelProvider::Gemini => AdapterKind::Gemini,
            ModelProvider::Ollama => AdapterKind::Ollama,
            ModelProvider::Cohere => AdapterKind::Cohere,
        };
        let mut auth = AuthData::Key(self.key().into());
        if settings.provider == ModelProvider::Anthropic {
            let key = if settings.bearer_auth {
                ("authorization", format!("Bearer {}", self.key()))
            } else {
                ("x-api-key", self.key().into())
            };
            let version = (
                "anthropic-version",
                settings.api_version.as_deref().unwrap_or(ANTHROPIC_VERSION).into(),
            );
            let headers = Vec::from([key, version].map(|(name, value)| (name.to_owned(), value)));
            auth = AuthData::RequestOverride {
                url: format!("{base_url}messages"),
                headers: headers.into(),
            };
        }
        // `genai` sends Ollama no key, though a hosted one needs it.
        if settings.provider == ModelProvider::Ollama && self.key.is_some() {
            let action = if settings.kind == ModelKind::Chat { "chat" } else { "embed" };
            let key = ("authorization".to_owned(), format!("Bearer {}", self.key()));
            auth = AuthData::RequestOverride {
                url: format!("{base_url}api/{action}"),
                headers: vec![key].into(),
            };
        }
        // It would also take an ending such as `-max` for an effort to ask for. The amendments
        // put the whole name back.
        let name = if settings.kind == ModelKind::Chat && settings.provider != ModelProvider::Gemini
        {
            ReasoningEffort::from_model_name(self.name()).1
        } else {
            self.name()
        };
        let client = Client::builder()
            .with_reqwest(relay.client.clone())
            .build()
            .map_err(Failure::internal)?;
        Ok((
            client,
            ServiceTarget {
                endpoint: resolver::Endpoint::from_owned(base_url),
                auth,
                model: ModelIden::new(adapter, name.to_owned()),
            },
        ))
    }

    pub(crate) fn usage(&self, input: Option<i32>, output: Option<i32>) -> ModelUsage {
        let ([input, output], price) =
            ([input, output].map(|count| count.unwrap_or(0).max(0)), self.settings().price);
        let cost = (f64::from(input) * price.input + f64::from(output) * price.output) / 1e6;
        ModelUsage { input_tokens: input as u64, output_tokens: output as u64, cost }
    }
}

/// The providers' usual variables, which local commands use for a model that is in no catalogue.
#[derive(Clone, Debug, Default)]
pub struct LocalKeys {
    openai: Option<(Option<Secret>, Option<String>)>,
    anthropic: Option<(Option<Secret>, Option<String>)>,
}

impl LocalKeys {
    /// Reads this process's environment.
    pub fn from_environment() -> Self {
        let read = |name: &str| {
            std::env::var(name)
                .ok()
                .map(|value| value.trim().to_owned())
                .filter(|value| !value.is_empty())
        };
        let pair = |key, url: Option<String>| {
            Some((read(key).map(Secret::from), url)).filter(|it| *it != (None, None))
        };
        // Anthropic's own clients add the version to this one.
        let anthropic = read("ANTHROPIC_BASE_URL")
            .map(|url| format!("{}/v1", url.trim_end_matches('/').trim_end_matches("/v1")));
        Self {
            openai: pair("OPENAI_API_KEY", read("OPENAI_BASE_URL")),
            anthropic: pair("ANTHROPIC_API_KEY", anthropic),
        }
    }

    /// The model `id` at Anthropic if it is a Claude and there is a key for that, and else at OpenAI.
    pub fn endpoint(&self, id: &str, kind: ModelKind) -> Option<Endpoint> {
        let (provider, (key, base_url)) = match (&self.anthropic, &self.openai) {
            (Some(anthropic), _) if id.starts_with("claude") => {
                (ModelProvider::Anthropic, anthropic.clone())
            }
            (_, Some((_, None))) if id.starts_with("claude") => return None,
            (_, openai) => (ModelProvider::OpenAi, openai.clone()?),
        };
        let settings = ModelSettings { base_url, ..ModelSettings::new(kind, provider) };
        Some(Endpoint { model: Model { id: id.into(), settings, shared: false }, key })
            .filter(|it| it.check().is_ok())
    }

    /// Gives a model that has no key the one for its address, if there is one.
    pub fn lend(&self, mut endpoint: Endpoint) -> Endpoint {
        let known = match endpoint.settings().provider {
            ModelProvider::OpenAi | ModelProvider::OpenAiResponses => self.openai.as_ref(),
            ModelProvider::Anthropic => self.anthropic.as_ref(),
            _ => None,
        };
        let usual = known
            .filter(|(_, url)| *url == endpoint.settings().base_url)
            .and_then(|(key, _)| key.clone());
        endpoint.key = endpoint.key.or(usual);
        endpoint
    }
}
