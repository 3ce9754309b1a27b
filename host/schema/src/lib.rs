//! JSON Schema (draft 7) at a bounded cost, and the config-schema dialect on top of it.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod check;
mod config;
mod cost;
mod defaults;
mod dialect;
mod fields;
#[cfg(test)]
mod fuzz;
mod meter;
mod pattern;
mod subschemas;
#[cfg(test)]
mod tests;
mod validator;
mod visibility;

pub use config::{ConfigSchema, SecretField, Selection};
pub use cost::is_cheap;
pub use dialect::Selector;
pub use validator::Validator;

type Object = serde_json::Map<String, serde_json::Value>;
