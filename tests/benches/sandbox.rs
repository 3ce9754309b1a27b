//! A small Rust tool in a fresh sandbox: Cubby against bare, tuned wasmtime.
//!
//! Both run the same component, in turns, and every result is checked. Cubby's side also checks
//! the input and the output against their schemas, and enforces all its limits.

#![expect(clippy::unwrap_used, reason = "a benchmark that can't run should stop")]

use std::time::Instant;

use cubby_sandbox::{Call, Options, Sandbox};
use cubby_types::{Digest, Limits, Scope, Timestamp};
use serde_json::json;
use tokio_util::sync::CancellationToken;
use wasmtime::{
    Config, Enabled, Engine, PoolingAllocationConfig, Store,
    component::{Component, ComponentType, Lift, Linker, ResourceTable},
};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

const ROUNDS: usize = 15;
const CALLS: u32 = 2_000;

struct Bare(WasiCtx, ResourceTable);

impl WasiView for Bare {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.0, table: &mut self.1 }
    }
}

#[derive(ComponentType, Lift, Debug)]
#[component(record)]
#[expect(dead_code, reason = "shown by `unwrap`")]
struct Failure {
    code: String,
    message: String,
    retryable: bool,
}

fn bare(wasm: &[u8]) -> impl AsyncFn() + use<> {
    let mut pool = PoolingAllocationConfig::new();
    pool.linear_memory_keep_resident(8 << 20)
        .table_keep_resident(1 << 20)
        .pagemap_scan(Enabled::Auto);
    let engine = Engine::new(Config::new().consume_fuel(true).allocation_strategy(pool)).unwrap();
    let component = Component::new(&engine, wasm).unwrap();
    let mut linker = Linker::new(&engine);
    linker.allow_shadowing(true).define_unknown_imports_as_traps(&component).unwrap();
    wasmtime_wasi::p2::add_to_linker_async(&mut linker).unwrap();
    let pre = linker.instantiate_pre(&component).unwrap();
    let tools = component.get_export_index(None, "cubby:plugin/tools@1.0.0");
    let export = component.get_export_index(tools.as_ref(), "call").unwrap();
    async move || {
        let mut store = Store::new(&engine, Bare(WasiCtx::default(), ResourceTable::new()));
        store.set_fuel(u64::MAX).unwrap();
        let instance = pre.instantiate_async(&mut store).await.unwrap();
        let call =
            instance.get_typed_func::<_, (Result<String, Failure>,)>(&mut store, export).unwrap();
        let (output,) = call
            .call_async(&mut store, ("echo", r#"{"name":"benchmark","count":1}"#))
            .await
            .unwrap();
        assert_eq!(output.unwrap(), r#"{"name":"benchmark","count":2}"#);
    }
}

async fn cubby(wasm: &[u8], cache: &std::path::Path) -> impl AsyncFn() + use<> {
    let sandbox = Sandbox::new(Options {
        cache: cache.into(),
        compiler: None,
        instances: 128,
        instances_per_tenant: 128,
    })
    .unwrap();
    let (tenant, cancel) = (Scope::local().tenant, CancellationToken::new());
    let component = sandbox.load(Digest::of(wasm), wasm.into(), &tenant).await.unwrap();
    let input = json!({ "name": "benchmark", "count": 1 });
    async move || {
        let Limits { call_fuel: fuel, memory, timeout, .. } = Limits::default();
        let (host, started) = (cubby_sandbox::offline(String::new()), Timestamp::now());
        let call = Call {
            host,
            tenant: &tenant,
            fuel,
            memory,
            timeout,
            folders: &[],
            room: None,
            settings: &[],
            seed: [7; 32],
            started,
            cancel: &cancel,
        };
        assert_eq!(component.call_tool(0, &input, call).await.result.unwrap()["count"], 2);
    }
}

/// Microseconds for each call.
async fn time(call: &impl AsyncFn()) -> f64 {
    let start = Instant::now();
    for _ in 0..CALLS {
        call().await;
    }
    start.elapsed().as_secs_f64() * 1e6 / f64::from(CALLS)
}

fn report(name: &str, mut rounds: Vec<f64>) -> f64 {
    rounds.sort_by(f64::total_cmp);
    let median = rounds[ROUNDS / 2];
    println!(
        "{name:<16} {median:6.1} µs a call ({:.1} to {:.1} over {ROUNDS} rounds of {CALLS})",
        rounds[0],
        rounds[ROUNDS - 1]
    );
    median
}

#[tokio::main]
async fn main() {
    let wasm = std::fs::read(xtask::guests::for_tests().unwrap().join("echo.wasm")).unwrap();
    let cache = tempfile::tempdir().unwrap();
    let (bare, cubby) = (bare(&wasm), cubby(&wasm, cache.path()).await);
    let (mut theirs, mut ours) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        theirs.push(time(&bare).await);
        ours.push(time(&cubby).await);
    }
    let theirs = report("bare wasmtime", theirs);
    println!("ratio            {:6.2}", report("Cubby", ours) / theirs);
}
