//! The one client for all HTTP that is sent for a tenant, and the policy that it keeps to.
//!
//! Each request, and each redirect of it, is checked twice: its name against the grants, and then
//! the address that it really connects to against the operator's [`Policy`].
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod client;
mod decode;
mod fetch;
mod policy;
mod secrets;

pub use client::{Connections, Egress, use_ring};
pub use policy::{Exception, Policy};
