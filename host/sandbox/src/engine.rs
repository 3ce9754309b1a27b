//! How wasmtime is set up, once for the process.

use std::{path::PathBuf, sync::Arc};

use cubby_types::{Failure, limits};
use wasmtime::{
    Config, Enabled, Engine, InstanceAllocationStrategy, PoolingAllocationConfig, component::Linker,
};

use crate::{cache::Cache, capability, compiler::Compiler, instance::Instance, lanes::Lanes};

/// What one slot of the pool has room for. A component that needs more takes several.
pub(crate) const TABLES_PER_SLOT: u32 = 4;
/// The most slots that one instance takes: one for each of its memories.
pub(crate) const MOST_SLOTS: u32 = 8;
/// The core instances of one component.
pub(crate) const CORE_INSTANCES: u32 = 200;

/// More idle slots than this are not worth keeping ready.
const WARM_SLOTS: u32 = 32;

/// How to set up a [`Sandbox`].
#[derive(Clone, Debug)]
pub struct Options {
    /// The folder in which compiled components are kept.
    pub cache: PathBuf,
    /// The command that compiles in a process of its own, by calling [`compile_here`]. Without one,
    /// this process compiles, with no cap on time or memory.
    ///
    /// [`compile_here`]: crate::compile_here
    pub compiler: Option<Vec<std::ffi::OsString>>,
    /// How many instances can exist at once.
    pub instances: u32,
    /// How many of them one tenant can have.
    pub instances_per_tenant: u32,
    /// The memory that instances which have ended may leave in the pool, to speed up the next.
    pub warm_bytes: u64,
}

/// Loads components and runs them. Clones share everything.
#[derive(Clone)]
pub struct Sandbox(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) engine: Engine,
    pub(crate) linker: Linker<Instance>,
    pub(crate) cache: Cache,
    pub(crate) compiler: Option<Compiler>,
    pub(crate) lanes: Lanes,
}

impl Sandbox {
    /// Sets up the engine. Where the pool can't be reserved, it runs without one and says so.
    pub fn new(options: Options) -> Result<Self, Failure> {
        // Half may be held by callers that wait, and the other half must fit any one callee.
        let instances = options.instances.max(2 * MOST_SLOTS);
        let per_tenant = options.instances_per_tenant.clamp(2 * MOST_SLOTS, instances);
        // The slots beyond those are for the job that has borrowed the memory reserve.
        let pool = pool(instances + MOST_SLOTS, options.warm_bytes);
        let engine = Engine::new(settings(true).allocation_strategy(pool)).or_else(|cause| {
            tracing::warn!(
                "running without an instance pool, which is slower: its address space could not be \
                 reserved; is `ulimit -v` set? ({cause})"
            );
            Engine::new(&settings(false))
        });
        let engine = engine.map_err(Failure::internal)?;
        let mut linker = Linker::new(&engine);
        capability::link(&mut linker).map_err(Failure::internal)?;
        let cache = Cache::new(options.cache, &engine);
        let lanes = Lanes::new(&engine, instances, per_tenant).map_err(Failure::internal)?;
        let compiler = options
            .compiler
            .map(|command| Compiler::new(command, engine.get_pooling_config().is_some()));
        Ok(Self(Arc::new(Shared { engine, linker, cache, compiler, lanes })))
    }
}

/// The settings that compiled code depends on.
pub(crate) fn settings(pooled: bool) -> Config {
    let mut config = Config::new();
    if !pooled {
        // Address space is short, so bounds are checked in code instead of by guard pages.
        config
            .memory_reservation(0)
            .memory_guard_size(64 << 10)
            .memory_reservation_for_growth(16 << 20);
    }
    config
        .consume_fuel(true)
        // Fuel alone would let a loop of cheap instructions around costly host calls keep its thread.
        .epoch_interruption(true)
        // A replay must take the same branches, on any processor.
        .cranelift_nan_canonicalization(true)
        .relaxed_simd_deterministic(true)
        .wasm_memory64(false)
        // Otherwise an environment variable would decide whether a guest's DWARF is parsed.
        .wasm_backtrace_details(wasmtime::WasmBacktraceDetails::Disable)
        .native_unwind_info(cfg!(windows));
    config
}

fn pool(instances: u32, warm_bytes: u64) -> InstanceAllocationStrategy {
    // With the scan only dirty pages are reset. Without it, all that is kept is written over.
    let worthwhile =
        if PoolingAllocationConfig::is_pagemap_scan_available() { 8 << 20 } else { 128 << 10 };
    // After a burst every slot has been used, and each keeps this much for good, with its tables.
    let kept = (warm_bytes / u64::from(instances) / 9 * 8).min(worthwhile) as usize;
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(instances)
        .total_stacks(instances)
        .total_memories(instances)
        .total_tables(instances * TABLES_PER_SLOT)
        .total_core_instances(instances * CORE_INSTANCES)
        .max_core_instances_per_component(CORE_INSTANCES)
        .max_memories_per_component(MOST_SLOTS)
        .max_memories_per_module(MOST_SLOTS)
        .max_tables_per_component(MOST_SLOTS * TABLES_PER_SLOT)
        .max_tables_per_module(MOST_SLOTS * TABLES_PER_SLOT)
        .max_component_instance_size(16 << 20)
        .max_core_instance_size(8 << 20)
        .table_elements(limits::TABLE_ELEMENTS)
        .max_unused_warm_slots(WARM_SLOTS)
        .linear_memory_keep_resident(kept)
        .table_keep_resident(kept / 8)
        .pagemap_scan(Enabled::Auto);
    InstanceAllocationStrategy::Pooling(pool)
}
