//! Using a tenant's models: which one is meant, its fallback, its quota and its bill.

use cubby_egress::Egress;
use cubby_models::{ChatRequest, Endpoint, Listener};
use cubby_types::{Code, Failure, ModelKind, ModelUsage, RunId, Scope, Timestamp, did_you_mean};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Result, Space, selectors::Chosen};

/// Someone who calls models, and may search knowledge bases.
pub struct Consumer<'a> {
    pub(crate) space: &'a Space,
    pub(crate) chosen: &'a Chosen,
    pub(crate) listener: &'a dyn Listener,
    /// The root and the run that the calls count towards, beside the tenant.
    pub(crate) runs: Option<[RunId; 2]>,
}

#[derive(Deserialize)]
struct Texts {
    model: Option<String>,
    #[serde(default)]
    query: String,
    texts: Vec<String>,
}

pub(crate) fn parse<T: DeserializeOwned>(request: &Value) -> Result<T> {
    T::deserialize(request)
        .map_err(|error| Failure::invalid_input(format!("the request is not valid: {error}")))
}

impl Space {
    /// The tenant itself, outside any run.
    pub fn consumer(&self) -> Consumer<'_> {
        Consumer { space: self, chosen: Chosen::ANY, listener: &(), runs: None }
    }

    /// The model `id`, if it is of this `kind`. With no id, the catalogue's first of the kind.
    pub(crate) async fn endpoint(&self, id: Option<&str>, kind: ModelKind) -> Result<Endpoint> {
        let (tenancy, local) = (self.store.tenancy(), &self.shared().local_keys);
        let ids = async || -> Result<Vec<_>> {
            Ok(tenancy
                .models()
                .await?
                .into_iter()
                .filter(|it| it.settings.kind == kind)
                .map(|it| it.id)
                .collect())
        };
        let add = |id: &str| {
            format!(
                "add one with `cubby model add {id} --type {kind} --provider PROVIDER --key-env VARIABLE`"
            )
        };
        let id = match id {
            Some(id) => id.to_owned(),
            None => ids().await?.into_iter().next().ok_or_else(|| {
                Code::NOT_FOUND
                    .because(format!("no {kind} model is named or set up; {}", add("ID")))
            })?,
        };
        let known =
            tenancy.model(&id).await?.map(|(model, key)| local.lend(Endpoint { model, key }));
        match known.or_else(|| local.endpoint(&id, kind)) {
            Some(found) if found.model.settings.kind == kind => Ok(found),
            Some(other) => Err(Failure::invalid_input(format!(
                "the model `{id}` is for {}, not for {kind}",
                other.model.settings.kind
            ))),
            None => {
                let id = cubby_text::shorten(id, 200);
                Err(Code::NOT_FOUND.because(format!(
                    "there is no model `{id}`; {}{}",
                    add(&id),
                    did_you_mean(&id, ids().await?)
                )))
            }
        }
    }
}

impl Consumer<'_> {
    /// Makes a request in the form that `wit/models.wit` gives for this kind of model.
    pub async fn call(&self, kind: ModelKind, request: &Value) -> Result<Value> {
        if kind == ModelKind::Chat {
            return self.chat(&parse(request)?).await;
        }
        let Texts { model, query, texts } = parse(request)?;
        let (endpoint, mut usage) =
            (self.choose(model.as_deref(), kind).await?, ModelUsage::default());
        let (field, result) = match kind {
            ModelKind::Embedding => {
                ("vectors", json!(self.embed(&endpoint, &texts, &mut usage).await?))
            }
            _ => ("scores", json!(self.rerank(&endpoint, &query, &texts, &mut usage).await?)),
        };
        Ok(json!({ "model": endpoint.model.id, field: result, "usage": usage }))
    }

    /// The model that is asked for or else the usual one, if the configuration allows it.
    pub(crate) async fn choose(&self, asked: Option<&str>, kind: ModelKind) -> Result<Endpoint> {
        let Some(chosen) = &self.chosen.models else {
            return self.space.endpoint(asked, kind).await;
        };
        let usual = chosen.iter().find(|(_, own)| *own == kind).map(|(id, _)| id.as_str());
        let endpoint = self.space.endpoint(asked.or(usual), kind).await?;
        // A selector that is left empty stands for the catalogue's first.
        let is_first = async || {
            self.space
                .endpoint(None, kind)
                .await
                .is_ok_and(|first| first.model.id == endpoint.model.id)
        };
        if chosen.iter().any(|(id, _)| *id == endpoint.model.id)
            || (self.chosen.open.contains(&kind) && is_first().await)
        {
            return Ok(endpoint);
        }
        Err(Code::DENIED.because(format!(
            "the model `{}` is not chosen in the configuration",
            endpoint.model.id
        )))
    }

    async fn chat(&self, request: &ChatRequest) -> Result<Value> {
        let endpoint = self.choose(request.model.as_deref(), ModelKind::Chat).await?;
        self.admit().await?;
        let reply = match (
            endpoint.chat(&self.egress(&endpoint), request, self.listener).await,
            &endpoint.model.settings.fallback,
        ) {
            (Err(failure), Some(_)) if failure.code == Code::MODEL_FAILED => {
                let other = self.fallback(&endpoint, failure).await?;
                other.chat(&self.egress(&other), request, self.listener).await
            }
            (reply, _) => reply,
        }?;
        self.space.store.charge_models(self.runs, reply.usage).await.map(|()| json!(reply))
    }

    /// Vectors of two models can't be compared, so this has no fallback.
    pub(crate) async fn embed(
        &self,
        endpoint: &Endpoint,
        texts: &[String],
        total: &mut ModelUsage,
    ) -> Result<Vec<Vec<f32>>> {
        self.admit().await?;
        let mut usage = ModelUsage::default();
        let vectors =
            endpoint.embed(&self.egress(endpoint), texts, &mut usage, self.listener).await;
        *total += usage;
        self.space.store.charge_models(self.runs, usage).await.and(vectors)
    }

    pub(crate) async fn rerank(
        &self,
        endpoint: &Endpoint,
        query: &str,
        texts: &[String],
        total: &mut ModelUsage,
    ) -> Result<Vec<f64>> {
        self.admit().await?;
        let mut usage = ModelUsage::default();
        let scores = match (
            endpoint.rerank(&self.egress(endpoint), query, texts, &mut usage, self.listener).await,
            &endpoint.model.settings.fallback,
        ) {
            (Err(failure), Some(_)) if failure.code == Code::MODEL_FAILED => {
                let other = self.fallback(endpoint, failure).await?;
                other.rerank(&self.egress(&other), query, texts, &mut usage, self.listener).await
            }
            (scores, _) => scores,
        };
        *total += usage;
        self.space.store.charge_models(self.runs, usage).await.and(scores)
    }

    /// A model that the operator shares is reached as the operator's own tenant would reach it.
    fn egress(&self, endpoint: &Endpoint) -> Egress {
        match endpoint.model.shared {
            true => self.space.shared().connections.egress(&Scope::local().tenant),
            false => self.space.egress(),
        }
    }

    async fn fallback(&self, of: &Endpoint, failure: Failure) -> Result<Endpoint> {
        let Ok(other) = self
            .space
            .endpoint(of.model.settings.fallback.as_deref(), of.model.settings.kind)
            .await
        else {
            return Err(failure);
        };
        self.listener.remark(format!("{failure}; falling back to `{}`", other.model.id));
        Ok(other)
    }

    async fn admit(&self) -> Result<()> {
        let standing = self.space.store.tenancy().standing().await?;
        let most = standing.quotas.tokens_per_day;
        if standing.tokens < most {
            return Ok(());
        }
        Err(Code::QUOTA_EXCEEDED
            .because(format!("the tenant has used its {most} tokens for today (UTC)"))
            .retry_after(Timestamp::now().rest_of_day()))
    }
}
