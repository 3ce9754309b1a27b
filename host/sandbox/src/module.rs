//! Makes a component of a WASI preview 1 module, for toolchains that can't make one themselves.

use cubby_types::{Code, Failure};
use wasi_preview1_component_adapter_provider::{
    WASI_SNAPSHOT_PREVIEW1_ADAPTER_NAME, WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER,
};
use wasmparser::{Parser, Payload};
use wit_component::{ComponentEncoder, StringEncoding};
use wit_parser::{Resolve, SourceMap};

const WIT: [(&str, &str); 4] = [
    ("exports.wit", include_str!("../wit/exports.wit")),
    ("imports.wit", include_str!("../wit/imports.wit")),
    ("models.wit", include_str!("../wit/models.wit")),
    ("worlds.wit", include_str!("../wit/worlds.wit")),
];

type Error = Box<dyn std::error::Error + Send + Sync>;

/// `None` for a module that neither embeds a world nor exports one of ours.
fn wrap(module: &[u8]) -> Result<Option<Vec<u8>>, Error> {
    let (mut has_world, mut exports) = (false, Vec::new());
    for payload in Parser::new(0).parse_all(module) {
        match payload? {
            Payload::CustomSection(section) => {
                has_world |= section.name().starts_with("component-type")
            }
            Payload::ExportSection(section) => exports.extend(
                section
                    .into_iter()
                    .flatten()
                    .filter_map(|it| it.name.strip_prefix("cubby:plugin/")),
            ),
            _ => {}
        }
    }
    let (has, mut module) =
        (|interface: &str| exports.iter().any(|name| name.starts_with(interface)), module.to_vec());
    if !has_world {
        let world = match (has("manifest@"), has("tools@"), has("nodes@")) {
            (false, ..) => return Ok(None),
            (_, true, false) => "tool",
            (_, false, true) => "node",
            _ => "workflow",
        };
        let (mut sources, mut resolve) = (SourceMap::new(), Resolve::new());
        WIT.iter().for_each(|(name, text)| sources.push_str(name, *text));
        let package = resolve.push_group(sources.parse().map_err(|(_, error)| error)?)?;
        wit_component::embed_component_metadata(
            &mut module,
            &resolve,
            resolve.select_world(&[package], Some(world))?,
            StringEncoding::UTF8,
        )?;
    }
    let encoder = ComponentEncoder::default().module(&module)?;
    Ok(Some(
        encoder
            .adapter(WASI_SNAPSHOT_PREVIEW1_ADAPTER_NAME, WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER)?
            .encode()?,
    ))
}

pub(crate) fn to_component(module: &[u8]) -> Result<Vec<u8>, Failure> {
    // The encoder takes some of what a module says of itself on trust.
    let message = match std::panic::catch_unwind(|| wrap(module)).unwrap_or_else(|_| Err("it is malformed".into())) {
        Ok(Some(component)) => return Ok(component),
        Ok(None) => "this is a core WebAssembly module, not a component; build it for `wasm32-wasip2`, or wrap it with `wasm-tools component new`".into(),
        Err(error) => {
            let cause = std::iter::successors(Some(&*error as &dyn std::error::Error), |it| it.source()).map(ToString::to_string);
            format!("this module can't be made a component: {}", cause.collect::<Vec<_>>().join(": "))
        }
    };
    Err(Code::INVALID_COMPONENT.because(cubby_text::shorten(message, 1_000)))
}
