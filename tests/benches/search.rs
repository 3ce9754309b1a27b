//! How long a search of a knowledge base takes, by words and by vectors.
//!
//! On SQLite, or on the empty PostgreSQL database that `CUBBY_DATABASE` names. No model is called.

#![allow(clippy::unwrap_used, reason = "a benchmark that can't run should stop")]

use std::time::Instant;

use cubby_store::{KeySource, Location, Store};
use cubby_types::{KnowledgeBase, Scope, Timestamp};
use rand::{RngExt, SeedableRng, rngs::SmallRng};

const PASSAGES_PER_DOCUMENT: usize = 1_000;
const WORDS_PER_PASSAGE: usize = 130;
const VOCABULARY: f64 = 50_000.0;
const DIMENSIONS: usize = 384;
const SEARCHES: usize = 21;

/// Words come about as often as Zipf's law has it, from the `commonest` rank on.
fn text(random: &mut SmallRng, words: usize, commonest: f64) -> String {
    let word = |_| format!("w{:.0}", commonest * (VOCABULARY / commonest).powf(random.random()));
    (0..words).map(word).collect::<Vec<_>>().join(" ")
}

fn vector(random: &mut SmallRng) -> Vec<f32> {
    (0..DIMENSIONS).map(|_| random.random_range(-1.0..1.0)).collect()
}

async fn median_ms(mut search: impl AsyncFnMut() -> usize) -> f64 {
    let mut times = Vec::new();
    for _ in 0..SEARCHES {
        let start = Instant::now();
        assert!(search().await > 0);
        times.push(start.elapsed());
    }
    times.sort();
    times[SEARCHES / 2].as_secs_f64() * 1e3
}

#[tokio::main]
async fn main() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut SmallRng::seed_from_u64(1));
    let database = std::env::var("CUBBY_DATABASE").ok().map(|url| url.parse().unwrap());
    let location = database.unwrap_or_else(|| Location::Sqlite(folder.path().join("cubby.db")));
    let store = Store::open(&location, &KeySource::File(folder.path().join("key")))
        .await
        .unwrap()
        .scoped(Scope::local());
    let base = KnowledgeBase {
        name: "bench".parse().unwrap(),
        description: String::new(),
        embedding_model: None,
        created_at: Timestamp::now(),
    };
    store.add_knowledge_base(&base).await.unwrap();
    let mut stored = 0;
    for size in [10_000, 100_000] {
        while stored < size {
            let passages: Vec<_> = (0..PASSAGES_PER_DOCUMENT)
                .map(|_| (text(random, WORDS_PER_PASSAGE, 1.0), Some(vector(random))))
                .collect();
            store.put_document(&base.name, &stored.to_string(), &passages).await.unwrap();
            stored += PASSAGES_PER_DOCUMENT;
        }
        // The hundred commonest words of a language are not what people search for.
        let by_words = median_ms(async || {
            store.matching_passages(&base.name, &text(random, 4, 100.0), 20).await.unwrap().len()
        })
        .await;
        let by_vector = median_ms(async || {
            store.nearest_passages(&base.name, &vector(random), 20).await.unwrap().len()
        })
        .await;
        println!("{size:>7} passages: {by_words:7.1} ms by words, {by_vector:7.1} ms by vector");
    }
}
