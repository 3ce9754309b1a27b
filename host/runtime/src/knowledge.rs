//! Filling and searching knowledge bases.

use cubby_types::{
    Code, Failure, KnowledgeBase, KnowledgeDocument, ModelKind, ModelUsage, Passage, Slug, limits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Consumer, Result, Space};

/// How many passages each way of searching puts forward, at least.
const CANDIDATES: usize = 20;
/// The constant of reciprocal rank fusion, as its authors chose it.
const FUSION: f64 = 60.0;

/// What to look for.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Search {
    /// Words, or a question.
    pub query: String,
    /// How many passages at most: 5 unless given.
    pub limit: Option<usize>,
    /// A model that puts the passages in their final order.
    pub rerank: Option<String>,
}

/// What a search found.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Findings {
    /// The passages, best first.
    pub passages: Vec<Passage>,
    /// What embedding the query and reranking took.
    pub usage: ModelUsage,
}

impl Space {
    /// Makes a knowledge base.
    pub async fn create_knowledge_base(&self, base: &KnowledgeBase) -> Result<()> {
        if let Some(model) = &base.embedding_model {
            self.endpoint(Some(model), ModelKind::Embedding).await?;
        }
        self.store.add_knowledge_base(base).await
    }

    /// Embeds a document's passages if the base has a model, and stores them in place of any that
    /// this source had. Until then, searches find the old ones.
    pub async fn add_document(
        &self,
        base: &KnowledgeBase,
        source: &str,
        texts: Vec<String>,
    ) -> Result<KnowledgeDocument> {
        let mut vectors = Vec::new();
        if let Some(model) = &base.embedding_model {
            vectors = self
                .consumer()
                .embed(
                    &self.endpoint(Some(model), ModelKind::Embedding).await?,
                    &texts,
                    &mut ModelUsage::default(),
                )
                .await?;
        }
        let mut vectors = vectors.into_iter();
        self.store
            .put_document(
                &base.name,
                source,
                &texts.into_iter().map(|text| (text, vectors.next())).collect::<Vec<_>>(),
            )
            .await
    }
}

impl Consumer<'_> {
    /// Searches `bases`, or else those that the configuration chooses.
    pub async fn search(
        &self,
        bases: &[Slug],
        Search { query, limit, rerank }: &Search,
    ) -> Result<Findings> {
        let limit = limit.unwrap_or(5);
        if query.trim().is_empty()
            || query.len() > limits::MESSAGE_BYTES
            || !(1..=limits::PASSAGES).contains(&limit)
        {
            return Err(Failure::invalid_input(format!(
                "a search has a short `query`, and a `limit` from 1 to {}",
                limits::PASSAGES
            )));
        }
        let (store, wide, mut usage) =
            (&self.space.store, CANDIDATES.max(2 * limit), ModelUsage::default());
        let mut passages = Vec::new();
        for name in self.bases(bases)? {
            let base = store.knowledge_base(name).await?;
            fuse(&mut passages, store.matching_passages(&base.name, query, wide).await?);
            if let Some(model) = &base.embedding_model {
                let endpoint = self.space.endpoint(Some(model), ModelKind::Embedding).await?;
                let vector =
                    self.embed(&endpoint, std::slice::from_ref(query), &mut usage).await?.remove(0);
                fuse(&mut passages, store.nearest_passages(&base.name, &vector, wide).await?);
            }
        }
        keep_best(&mut passages, wide);
        if let Some(model) = rerank {
            let (endpoint, texts) = (
                self.choose(Some(model), ModelKind::Rerank).await?,
                Vec::from_iter(passages.iter().map(|it| it.text.clone())),
            );
            let scores = self.rerank(&endpoint, query, &texts, &mut usage).await?;
            passages.iter_mut().zip(scores).for_each(|(passage, score)| passage.score = score);
        }
        keep_best(&mut passages, limit);
        Ok(Findings { passages, usage })
    }

    fn bases<'a>(&'a self, asked: &'a [Slug]) -> Result<std::collections::BTreeSet<&'a str>> {
        let is_barred = |name: &&Slug| {
            self.chosen
                .bases
                .as_ref()
                .is_some_and(|chosen| chosen.iter().all(|it| it != name.as_str()))
        };
        match (asked.iter().find(is_barred), &self.chosen.bases) {
            (Some(name), _) => Err(Code::DENIED.because(format!(
                "the knowledge base `{name}` is not chosen in the configuration"
            ))),
            (None, Some(chosen)) if asked.is_empty() => {
                Ok(chosen.iter().map(String::as_str).collect())
            }
            (None, None) if asked.is_empty() => Err(Failure::invalid_input(
                "name the `bases` to search, or choose them with a `kbSelector`",
            )),
            _ => Ok(asked.iter().map(Slug::as_str).collect()),
        }
    }
}

/// Adds a ranking to `all`, by ranks alone: the scores of words and of vectors have no common scale.
fn fuse(all: &mut Vec<Passage>, ranking: Vec<Passage>) {
    for (passage, rank) in ranking.into_iter().zip(1..) {
        let score = 1.0 / (FUSION + f64::from(rank));
        match all.iter_mut().find(|it| {
            (&it.base, &it.source, it.position)
                == (&passage.base, &passage.source, passage.position)
        }) {
            Some(known) => known.score += score,
            None => all.push(Passage { score, ..passage }),
        }
    }
}

fn keep_best(passages: &mut Vec<Passage>, count: usize) {
    passages.sort_by(|left, right| right.score.total_cmp(&left.score));
    passages.truncate(count);
}
