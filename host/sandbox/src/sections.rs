//! What a component's sections say, without compiling it.

use cubby_types::{Code, Failure};
use wasmparser::{ElementItems, ElementKind, Parser, Payload};

/// The elements in a component's passive segments. Wasmtime copies them for each core instance, at
/// 16 bytes each, and asks no limiter. Toolchains fill their tables from active segments.
const PASSIVE_ELEMENTS: u64 = 10_000;
/// What a segment takes beside its elements, counted in elements.
const SEGMENT_ELEMENTS: u64 = 2;

/// Refuses a component whose instances would take the host's memory for element segments.
pub(crate) fn check_elements(component: &[u8]) -> Result<(), Failure> {
    let mut elements = 0;
    for payload in Parser::new(0).parse_all(component).map_while(Result::ok) {
        let Payload::ElementSection(section) = payload else { continue };
        for segment in section.into_iter().map_while(Result::ok) {
            if matches!(segment.kind, ElementKind::Passive) {
                let count = match &segment.items {
                    ElementItems::Functions(items) => items.count(),
                    ElementItems::Expressions(_, items) => items.count(),
                };
                elements += SEGMENT_ELEMENTS + u64::from(count);
            }
        }
    }
    if elements > PASSIVE_ELEMENTS {
        return Err(Code::INVALID_COMPONENT.because(format!(
            "its passive element segments hold more than {PASSIVE_ELEMENTS} elements"
        )));
    }
    Ok(())
}

/// The names of what a component imports, and of what it exports.
pub fn interfaces(component: &[u8]) -> (Vec<String>, Vec<String>) {
    let (mut imports, mut exports, mut depth) = (Vec::new(), Vec::new(), 0);
    for payload in Parser::new(0).parse_all(component).map_while(Result::ok) {
        match payload {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentImportSection(all) if depth == 1 => {
                imports.extend(all.into_iter().flatten().map(|it| it.name.name.to_owned()))
            }
            Payload::ComponentExportSection(all) if depth == 1 => {
                exports.extend(all.into_iter().flatten().map(|it| it.name.name.to_owned()))
            }
            _ => {}
        }
    }
    (imports, exports)
}
