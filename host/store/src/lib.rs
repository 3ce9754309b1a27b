//! All that Cubby keeps, in SQLite or PostgreSQL behind one API.
//!
//! A [`Store`] itself knows only about the host. Whatever belongs to a tenant is reached through
//! a [`Scoped`] store, whose every query names its tenant, workspace and environment.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod activities;
mod blobs;
mod db;
mod journal;
mod kv;
mod leases;
mod master_key;
mod migrate;
mod pack;
mod presence;
mod requests;
mod runs;
mod secrets;
mod store;
mod threads;

pub use activities::ActivityFilter;
pub use journal::{Change, Child, Commit, Committed, Parting};
pub use leases::{Lease, Signals};
pub use master_key::MasterKey;
pub use requests::{Answer, NewRequest, RequestFilter, StoredRequest};
pub use runs::{Created, NewRun, RunFilter};
pub use store::{Location, Scoped, Store};
pub use threads::Thread;

type Result<T> = std::result::Result<T, cubby_types::Failure>;
