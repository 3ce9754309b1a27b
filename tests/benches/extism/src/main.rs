//! Answers each line `extism CALLS` with the mean microseconds of a call to a fresh plugin.

use std::{io, time::Instant};

use extism::{CompiledPlugin, Error, Manifest, Plugin, PluginBuilder};
use wasmtime::{Config, Enabled, PoolingAllocationConfig};

const INPUT: &str = r#"{"name":"benchmark","count":1}"#;
const OUTPUT: &str = r#"{"name":"benchmark","count":2}"#;

fn main() -> Result<(), Error> {
    let manifest = Manifest::new([include_bytes!(env!("GUEST")).to_vec()]);
    // The same tuning as bare wasmtime has.
    let (mut pool, mut config) = (PoolingAllocationConfig::new(), Config::new());
    pool.linear_memory_keep_resident(8 << 20)
        .table_keep_resident(1 << 20)
        .pagemap_scan(Enabled::Auto);
    config.allocation_strategy(pool);
    let compiled = CompiledPlugin::new(PluginBuilder::new(manifest).with_wasmtime_config(config))?;
    println!("ready");
    for line in io::stdin().lines() {
        let calls: u32 = line?.trim_start_matches("extism ").parse()?;
        let start = Instant::now();
        for _ in 0..calls {
            let mut plugin = Plugin::new_from_compiled(&compiled)?;
            assert_eq!(plugin.call::<_, &str>("echo", INPUT)?, OUTPUT);
        }
        println!("{}", start.elapsed().as_secs_f64() * 1e6 / f64::from(calls));
    }
    Ok(())
}
