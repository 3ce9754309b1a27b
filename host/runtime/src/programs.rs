//! Loaded programs, in a cache of bounded size.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use cubby_budget::{Budget, Memory};
use cubby_graph::Graph;
use cubby_sandbox::Sandbox;
use cubby_types::{Code, Digest, Failure, Problem, Scope, Slug};
use parking_lot::Mutex;
use quick_cache::{
    DefaultHashBuilder, OptionsBuilder, Weighter,
    sync::{Cache, DefaultLifecycle},
};
use serde_json::Value;

use crate::{
    Result, Space,
    program::{DOCUMENT_WEIGHT, Program, parse_graph},
};

type Turns = tokio::sync::Mutex<()>;

/// A program's place in the cache.
struct Cached {
    program: Arc<Program>,
    /// Who pays for it if it has to leave while runs are still using it: the one that loaded it.
    payer: Option<(Budget, Scope)>,
}

impl Drop for Cached {
    fn drop(&mut self) {
        if let Some((budget, scope)) = &self.payer
            && Arc::strong_count(&self.program) > 1
        {
            self.program.charge.get_or_init(|| budget.charge(scope, self.program.weight));
        }
    }
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<Digest, Arc<Cached>> for ByMemory {
    fn weight(&self, _: &Digest, cached: &Arc<Cached>) -> u64 {
        cached.program.weight as u64 + 1
    }
}

impl Weighter<Digest, (Arc<Graph>, usize)> for ByMemory {
    fn weight(&self, _: &Digest, (_, bytes): &(Arc<Graph>, usize)) -> u64 {
        (bytes * DOCUMENT_WEIGHT) as u64
    }
}

/// One shard, since an entry has to fit into its shard and some are large.
fn cache<T: Clone>(bytes: u64) -> Cache<Digest, T, ByMemory>
where
    ByMemory: Weighter<Digest, T>,
{
    let options = OptionsBuilder::new()
        .shards(1)
        .estimated_items_capacity(256)
        .weight_capacity(bytes)
        .build();
    options.map_or_else(
        |_| Cache::with_weighter(256, bytes, ByMemory),
        |options| {
            Cache::with_options(
                options,
                ByMemory,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            )
        },
    )
}

/// Programs by digest. Tenants share them: equal bytes make an equal program, and a tenant can
/// name only the digests of its own.
pub(crate) struct Programs {
    pub(crate) sandbox: Sandbox,
    budget: Option<Budget>,
    cached: Cache<Digest, Arc<Cached>, ByMemory>,
    /// All that are in memory, so that one which has left the cache is not loaded a second time.
    alive: Mutex<HashMap<Digest, Weak<Program>>>,
    /// A tenant's jobs take turns to load a program, so that it is loaded once. They don't wait for
    /// another tenant's, which may have no memory to go on with.
    loading: Mutex<HashMap<(Slug, Digest), Weak<Turns>>>,
    /// The graphs that components have built, since most build the same one every time.
    graphs: Cache<Digest, (Arc<Graph>, usize), ByMemory>,
}

impl Programs {
    /// Those that no run is using take `bytes` at most.
    pub(crate) fn new(sandbox: Sandbox, bytes: u64, budget: Option<Budget>) -> Self {
        let (cached, graphs) = (cache(bytes - bytes / 5), cache(bytes / 5));
        Self { sandbox, budget, cached, alive: Mutex::default(), loading: Mutex::default(), graphs }
    }

    fn turns_at(&self, tenant: &Slug, digest: Digest) -> Arc<Turns> {
        let mut loading = self.loading.lock();
        loading.retain(|_, turns| turns.strong_count() > 0);
        let known = loading.entry((tenant.clone(), digest)).or_default();
        let turns = known.upgrade().unwrap_or_default();
        *known = Arc::downgrade(&turns);
        turns
    }

    fn find(&self, digest: Digest) -> Option<Arc<Program>> {
        let cached = self.cached.get(&digest).map(|cached| cached.program.clone());
        cached.or_else(|| self.alive.lock().get(&digest)?.upgrade())
    }

    /// Frees the memory and the disk that a program takes. If it is wanted again, it is loaded again.
    pub(crate) fn forget(&self, digest: Digest) {
        self.cached.remove(&digest);
        self.sandbox.forget(digest);
    }

    /// Parses the graph that a component has built.
    pub(crate) async fn graph(&self, document: &Value) -> Result<Result<Arc<Graph>, Vec<Problem>>> {
        let text = document.to_string();
        let digest = Digest::of(&text);
        if let Some((graph, _)) = self.graphs.get(&digest) {
            return Ok(Ok(graph));
        }
        cubby_budget::step_aside().await;
        // It may well outlast its place in the cache.
        cubby_budget::reserve(text.len() * DOCUMENT_WEIGHT).await?.keep();
        let graph = parse_graph(document).map(Arc::new);
        Ok(graph.inspect(|graph| self.graphs.insert(digest, (graph.clone(), text.len()))))
    }
}

impl Space {
    /// The program with `digest`. Without its `bytes`, a component or a workflow as JSON, they are
    /// read from the store if it is not loaded.
    pub(crate) async fn program(
        &self,
        digest: Digest,
        bytes: Option<&Arc<[u8]>>,
    ) -> Result<Arc<Program>> {
        let program = match self.shared().programs.find(digest) {
            Some(program) => program,
            // Boxed, so that the futures of all who find it loaded stay small.
            None => Box::pin(self.load_once(digest, bytes)).await?,
        };
        if program.is_costly {
            cubby_budget::step_aside().await;
        }
        Ok(program)
    }

    async fn load_once(&self, digest: Digest, bytes: Option<&Arc<[u8]>>) -> Result<Arc<Program>> {
        let programs = &self.shared().programs;
        let turns = programs.turns_at(&self.store.scope().tenant, digest);
        let _turn = tokio::select! {
            biased;
            turn = turns.lock() => Ok(turn),
            // The job that is loading it may be waiting for this one's memory.
            borrowing = cubby_budget::borrowing() => Err(borrowing),
        };
        if let Some(program) = programs.find(digest) {
            return Ok(program);
        }
        let program = Arc::new(self.load(digest, bytes).await?);
        let mut alive = programs.alive.lock();
        alive.retain(|_, program| program.strong_count() > 0);
        alive.insert(digest, Arc::downgrade(&program));
        drop(alive);
        let payer = programs.budget.clone().map(|budget| (budget, self.store.scope().clone()));
        programs.cached.insert(digest, Arc::new(Cached { program: program.clone(), payer }));
        Ok(program)
    }

    async fn load(&self, digest: Digest, bytes: Option<&Arc<[u8]>>) -> Result<Program> {
        cubby_budget::step_aside().await;
        let mut memory = Memory::default();
        let bytes = match bytes {
            Some(bytes) => bytes.clone(),
            None => {
                let stored = self.store.read_blob(digest, &mut memory).await?;
                let _copy = cubby_budget::reserve(stored.len()).await?;
                Arc::from(stored)
            }
        };
        if bytes.starts_with(b"\0") {
            let (sandbox, tenancy) = (&self.shared().programs.sandbox, self.store.tenancy());
            let most = tenancy.get().await?.quotas.memory;
            return Program::from_component(
                sandbox.load(digest, bytes, tenancy.name(), most).await?,
            );
        }
        memory.grow(bytes.len() * DOCUMENT_WEIGHT).await?;
        let document = serde_json::from_slice(&bytes).map_err(Failure::internal)?;
        Program::from_document(&document)
            .map_err(|it| Code::INVALID_WORKFLOW.listing("not a valid workflow", it))
    }
}
