//! Environment variables and `wasi:config`, where tools that don't know Cubby look for settings.

use wasmtime::{
    Result,
    component::{ComponentType, Linker, Lower},
};

use crate::instance::Instance;

/// Those that tools are built against. Pre-releases are not compatible with each other.
const VERSIONS: [&str; 2] = ["0.2.0-draft", "0.2.0-rc.1"];

#[derive(ComponentType, Lower)]
#[component(variant)]
#[expect(dead_code, reason = "the interface has this type, and reading from memory can't fail")]
enum Error {
    #[component(name = "upstream")]
    Upstream(String),
    #[component(name = "io")]
    Io(String),
}

pub(super) fn link(linker: &mut Linker<Instance>) -> Result<()> {
    for version in VERSIONS {
        let mut interface = linker.instance(&format!("wasi:config/store@{version}"))?;
        interface.func_wrap("get", |store, (key,): (String,)| {
            Ok((Ok::<_, Error>(
                store
                    .data()
                    .settings
                    .iter()
                    .find(|(name, _)| *name == key)
                    .map(|(_, value)| value.clone()),
            ),))
        })?;
        interface.func_wrap("get-all", |store, (): ()| {
            Ok((Ok::<_, Error>(store.data().settings.clone()),))
        })?;
    }
    Ok(())
}
