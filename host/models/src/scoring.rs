//! Embeddings and reranking.

use cubby_budget::Memory;
use cubby_egress::Egress;
use cubby_types::{Failure, ModelUsage, limits};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Endpoint, Listener, Result,
    relay::{COPIES, Relay},
    retry::Setback,
};

/// Within every provider's limits on inputs and on tokens, for texts as long as passages.
const TEXTS_PER_REQUEST: usize = 32;
const ANSWER_BYTES: usize = 8 << 20;

#[derive(Deserialize)]
struct Ranking {
    results: Vec<Ranked>,
    #[serde(default)]
    usage: Value,
}

#[derive(Deserialize)]
struct Ranked {
    index: usize,
    relevance_score: f64,
}

impl Endpoint {
    /// A vector for each text. `usage` counts what has been used, even if a later request fails.
    pub async fn embed(
        &self,
        egress: &Egress,
        texts: &[String],
        usage: &mut ModelUsage,
        listener: &dyn Listener,
    ) -> Result<Vec<Vec<f32>>> {
        if texts.iter().any(|text| text.trim().is_empty()) {
            return Err(Failure::invalid_input("an empty text has no embedding"));
        }
        let relay = Relay::open(egress, &self.base_url(), ANSWER_BYTES, Vec::new()).await?;
        let ((client, target), mut vectors) = (self.client(&relay)?, Vec::new());
        for batch in texts.chunks(TEXTS_PER_REQUEST) {
            let attempt = || async {
                let mut response = client.embed_batch(target.clone(), batch.to_vec(), None).await?;
                response.embeddings.sort_by_key(|embedding| embedding.index);
                let is_sound = |vector: &[f32]| {
                    (1..=limits::DIMENSIONS).contains(&vector.len())
                        && vector.iter().all(|it| it.is_finite())
                };
                let is_whole = response.embeddings.len() == batch.len()
                    && response.embeddings.iter().all(|it| is_sound(&it.vector));
                if is_whole {
                    Ok(response)
                } else {
                    Err(Setback::lasting("it did not return a vector for each text"))
                }
            };
            let response = self.persist(listener, attempt).await?;
            *usage += self.usage(response.usage.prompt_tokens, None);
            vectors.extend(response.into_vectors());
        }
        Ok(vectors)
    }

    /// A score for each text, through the API that Cohere's and many other servers share.
    pub async fn rerank(
        &self,
        egress: &Egress,
        query: &str,
        texts: &[String],
        usage: &mut ModelUsage,
        listener: &dyn Listener,
    ) -> Result<Vec<f64>> {
        if texts.is_empty() {
            return Ok(Vec::new());
        }
        let (url, body) = (
            format!("{}rerank", self.base_url()),
            json!({ "model": self.name(), "query": query, "documents": texts }),
        );
        let client = egress.client_for_model(&url)?;
        let attempt = || async {
            let (mut response, mut bytes) =
                (client.post(&url).bearer_auth(self.key()).json(&body).send().await?, Vec::new());
            let mut memory = Memory::default();
            while let Some(chunk) = response.chunk().await?.filter(|_| bytes.len() < ANSWER_BYTES) {
                memory
                    .grow(COPIES * chunk.len())
                    .await
                    .map_err(|it| Setback::lasting(it.message))?;
                bytes.extend(chunk);
            }
            if !response.status().is_success() {
                return Err(Setback::of_status(
                    response.status(),
                    response.headers(),
                    &String::from_utf8_lossy(&bytes),
                ));
            }
            let mut ranking: Ranking = serde_json::from_slice(&bytes).map_err(|error| {
                Setback::lasting(format!("its answer is not a ranking: {error}"))
            })?;
            ranking.results.sort_by_key(|it| it.index);
            let is_whole = ranking.results.iter().map(|it| it.index).eq(0..texts.len());
            if is_whole { Ok(ranking) } else { Err(Setback::lasting("it did not score each text")) }
        };
        let ranking = self.persist(listener, attempt).await?;
        *usage += self
            .usage(ranking.usage["total_tokens"].as_i64().and_then(|it| it.try_into().ok()), None);
        Ok(ranking.results.iter().map(|it| it.relevance_score).collect())
    }
}
