//! Write Cubby tools, nodes and workflows in Rust.
//!
//! ```
//! use cubby_sdk::prelude::*;
//!
//! /// Counts the words in a text.
//! #[tool(idempotent)]
//! fn count_words(text: String) -> usize {
//!     text.split_whitespace().count()
//! }
//!
//! export!(name = "acme.words");
//! #
//! # let counted = cubby_sdk::testing::TestHost::new().call_tool("count_words", json!({ "text": "a b" }));
//! # assert_eq!(counted.unwrap(), 2);
//! ```
//!
//! Schemas come from the types, and descriptions from the doc comments. Build the crate as a
//! `cdylib` for `wasm32-wasip2`. Built for any other target, the same code runs against a
//! [`testing::TestHost`].

pub mod calls;
pub mod context;
mod error;
mod extract;
mod graph;
pub mod http;
pub mod input;
pub mod knowledge;
pub mod kv;
pub mod log;
pub mod models;
mod registry;
pub mod secrets;
mod state;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
#[cfg(target_family = "wasm")]
mod wasm;

pub use cubby_sdk_macros::{data, node, state, tool, workflow};
pub use serde_json::{Value, json};

#[cfg(not(target_family = "wasm"))]
use self::testing::sys;
#[cfg(target_family = "wasm")]
use self::wasm::sys;
pub use self::{
    error::{Error, Result},
    extract::{Config, FromHost, Input},
    graph::{Graph, Step, Targets},
    state::{Key, State, Update},
};

/// All that most guests need.
pub mod prelude {
    pub use crate::{
        Config, Error, Graph, Input, Key, Result, Step, Update, Value, calls, context, data,
        export, http,
        input::{self, Question},
        json,
        knowledge::Search,
        kv, log,
        models::{self, Chat, Message},
        node, secrets, state, tool, workflow,
    };
}

/// What the macros expand to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use inventory;
    pub use schemars;
    pub use serde;
    pub use serde_json;

    pub use crate::registry::*;
}

/// Names the component, and says what it asks for. Its version and description are the crate's.
///
/// ```
/// # use cubby_sdk::prelude::*;
/// # #[data] struct Settings {}
/// export! {
///     name = "acme.crm",
///     config = Settings,
///     permissions = { "net": ["api.acme.test"], "secrets": ["crm-token"] },
/// }
/// ```
///
/// `config` is a type to derive the config schema from. For one that is written by hand, give
/// `config_schema = include_str!("…")` instead.
#[macro_export]
macro_rules! export {
    (
        name = $name:literal
        $(, config = $config:ty)?
        $(, config_schema = $schema:expr)?
        $(, permissions = $permissions:tt)?
        $(,)?
    ) => {
        $crate::__private::inventory::submit!($crate::__private::Part::Identity(|| $crate::json!({
            "name": $name,
            "version": env!("CARGO_PKG_VERSION"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
            $("config": $crate::__private::input_schema::<$config>(),)?
            $("config": $schema,)?
            $("permissions": $permissions,)?
        })));
    };
}
