//! Runs WebAssembly components, each call in a fresh instance and within limits.
//!
//! A [`Sandbox`] loads a [`Component`]. A call on it gets its limits and grants from a [`Call`],
//! and reaches the world only through the [`Host`] in it.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod bindings;
mod cache;
mod call;
mod capability;
mod compiler;
mod component;
mod crash;
mod engine;
mod foreign;
mod host;
mod instance;
mod lanes;
mod limiter;
mod load;
mod module;
mod pace;
mod process;
mod sections;
mod worker;

pub use call::{Call, Report};
pub use capability::Room;
pub use compiler::compile_here;
pub use component::{Component, Skipped};
pub use engine::{Options, Sandbox};
pub use host::{Context, Halt, Host, HostCall, KvOp, Read, Reply};
pub use load::to_binary;
pub use sections::interfaces;
pub use worker::Worker;
