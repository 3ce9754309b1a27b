//! The component's real imports and exports.

#![allow(unsafe_code, unreachable_pub, missing_docs, reason = "generated bindings")]

use self::exports::cubby::plugin::{graph, manifest, nodes, tools};
use crate::{Error, registry};

// The widest world. The host goes by the manifest, and the linker drops unused imports.
wit_bindgen::generate!({ path: "wit", world: "workflow" });

pub(crate) use self::cubby::plugin as sys;

type Returned = Result<String, sys::types::Failure>;

struct Component;

impl manifest::Guest for Component {
    fn describe() -> String {
        registry::describe().to_string()
    }
}

impl tools::Guest for Component {
    fn call(name: String, input: String) -> Returned {
        registry::call_tool(&name, &input).map_err(Error::into_host)
    }
}

impl nodes::Guest for Component {
    fn run(name: String) -> Returned {
        registry::run_node(&name).map_err(Error::into_host)
    }
}

impl graph::Guest for Component {
    fn build() -> Returned {
        registry::build_graph().map(|graph| graph.to_string()).map_err(Error::into_host)
    }
}

export!(Component);
