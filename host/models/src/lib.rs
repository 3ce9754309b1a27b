//! Calls to model providers, and turning documents into passages.
//!
//! Nothing here knows of tenants or runs: the runtime picks the model, and keeps the books.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod chat;
mod document;
mod endpoint;
mod form;
mod message;
mod relay;
mod retry;
mod scoring;

pub use chat::Listener;
pub use document::{Format, passages};
pub use endpoint::{Endpoint, LocalKeys};
pub use message::{ChatReply, ChatRequest, tool_schema};

type Result<T, E = cubby_types::Failure> = std::result::Result<T, E>;
