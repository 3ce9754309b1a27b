//! One tool in a fresh sandbox, on Cubby and on bare, tuned wasmtime. `tests/benches/run` drives it.
//!
//! It takes `FILE TOOL INPUT OUTPUT`, and answers each line `HOST CALLS` with the mean microseconds
//! of a call. Every result is checked. Cubby's side also checks the input and the output against
//! their schemas, and enforces all its limits.

#![expect(clippy::unwrap_used, reason = "a benchmark that can't run should stop")]

use std::{path::Path, time::Instant};

use cubby_sandbox::{Call, Options, Sandbox};
use cubby_types::{Digest, Scope};
use serde_json::Value;
use tokio_util::sync::CancellationToken;
use wasmtime::{
    Config, Enabled, Engine, PoolingAllocationConfig, Store,
    component::{
        Component, ComponentType, Lift, Linker, ResourceTable, ResourceType, types::ComponentItem,
    },
};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

/// As in the binary, and for both sides.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

struct Work {
    wasm: Vec<u8>,
    tool: String,
    input: String,
    output: Value,
}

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

fn compiled(engine: &Engine, wasm: &[u8], file: &Path) -> Component {
    #[expect(unsafe_code, reason = "only this function writes the file")]
    unsafe { Component::deserialize_file(engine, file) }.unwrap_or_else(|_| {
        std::fs::write(file, engine.precompile_component(wasm).unwrap()).unwrap();
        compiled(engine, wasm, file)
    })
}

/// Makes traps of the imports that WASI's core does not provide, which no tool here calls.
fn stub_the_rest(linker: &mut Linker<Bare>, component: &Component) {
    let (engine, kind) = (component.engine(), component.component_type());
    let is_extra =
        |name: &str| ["cubby:", "wasi:http", "wasi:config"].iter().any(|it| name.starts_with(it));
    for (name, import) in kind.imports(engine).filter(|(name, _)| is_extra(name)) {
        let ComponentItem::ComponentInstance(interface) = import.ty else { continue };
        let mut stubs = linker.instance(name).unwrap();
        for (name, item) in interface.exports(engine) {
            match item.ty {
                _ if ["pollable", "input-stream", "output-stream", "io-error"].contains(&name) => {
                    Ok(())
                }
                ComponentItem::Resource(_) => {
                    stubs.resource(name, ResourceType::host::<()>(), |_, _| Ok(()))
                }
                ComponentItem::ComponentFunc(_) => {
                    stubs.func_new(name, |_, _, _, _| wasmtime::bail!("a stub"))
                }
                _ => Ok(()),
            }
            .unwrap();
        }
    }
}

fn bare(work: &Work, cache: &Path, metered: bool) -> impl AsyncFn() {
    let mut pool = PoolingAllocationConfig::new();
    pool.linear_memory_keep_resident(8 << 20)
        .table_keep_resident(1 << 20)
        .table_elements(200_000)
        .pagemap_scan(Enabled::Auto);
    let engine =
        Engine::new(Config::new().consume_fuel(metered).allocation_strategy(pool)).unwrap();
    let file = cache.join(format!("bare-{metered}-{}", Digest::of(&work.wasm).hex()));
    let component = compiled(&engine, &work.wasm, &file);
    let mut linker = Linker::new(&engine);
    stub_the_rest(&mut linker, &component);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker).unwrap();
    let pre = linker.instantiate_pre(&component).unwrap();
    let tools = component.get_export_index(None, "cubby:plugin/tools@1.0.0");
    let export = component.get_export_index(tools.as_ref(), "call").unwrap();
    let expected = work.output.to_string();
    async move || {
        let mut store = Store::new(&engine, Bare(WasiCtx::default(), ResourceTable::new()));
        if metered {
            store.set_fuel(u64::MAX).unwrap();
        }
        let instance = pre.instantiate_async(&mut store).await.unwrap();
        let call =
            instance.get_typed_func::<_, (Result<String, Failure>,)>(&mut store, export).unwrap();
        let arguments = (work.tool.as_str(), work.input.as_str());
        let output = call.call_async(&mut store, arguments).await.unwrap().0.unwrap();
        assert!(output == expected || output.parse::<Value>().unwrap() == work.output);
    }
}

async fn cubby(work: &Work, cache: &Path) -> impl AsyncFn() {
    let options = Options {
        cache: cache.into(),
        compiler: None,
        instances: 128,
        instances_per_tenant: 128,
        warm_bytes: u64::MAX,
    };
    let (sandbox, tenant) = (Sandbox::new(options).unwrap(), Scope::local().tenant);
    let memory = cubby_types::Limits::default().memory;
    let component = sandbox
        .load(Digest::of(&work.wasm), work.wasm.clone().into(), &tenant, memory)
        .await
        .unwrap();
    let tool = component.manifest().tools.iter().position(|it| it.name == work.tool).unwrap();
    let (input, cancel) = (work.input.parse::<Value>().unwrap(), CancellationToken::new());
    async move || {
        let call = Call::offline("{}".into(), &tenant, memory, &cancel);
        assert_eq!(component.call_tool(tool, &input, call).await.result.unwrap(), work.output);
    }
}

async fn microseconds(calls: u32, call: &impl AsyncFn()) -> f64 {
    // The first finds its memory cold.
    call().await;
    let start = Instant::now();
    for _ in 0..calls {
        call().await;
    }
    start.elapsed().as_secs_f64() * 1e6 / f64::from(calls)
}

#[tokio::main]
async fn main() {
    let Ok([_, file, tool, input, output]) = <[_; 5]>::try_from(Vec::from_iter(std::env::args()))
    else {
        return eprintln!("run this through tests/benches/run");
    };
    let work =
        Work { wasm: std::fs::read(file).unwrap(), tool, input, output: output.parse().unwrap() };
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("benchmarked");
    std::fs::create_dir_all(&cache).unwrap();
    let (ours, metered, mut unmetered) =
        (cubby(&work, &cache).await, bare(&work, &cache, true), None);
    println!("ready");
    for line in std::io::stdin().lines().map(Result::unwrap) {
        let (host, calls) = line.split_once(' ').unwrap();
        let calls = calls.parse().unwrap();
        let time = match host {
            "cubby" => microseconds(calls, &ours).await,
            "bare" => microseconds(calls, &metered).await,
            _ => {
                microseconds(calls, unmetered.get_or_insert_with(|| bare(&work, &cache, false)))
                    .await
            }
        };
        println!("{time}");
    }
}
