//! All that Cubby keeps, in SQLite or PostgreSQL behind one API.
//!
//! A [`Store`] itself knows only about the host. Whatever belongs to a tenant is reached through
//! a [`Scoped`] store, whose every query names its tenant, workspace and environment.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod activities;
mod agents;
mod audit;
mod blobs;
mod components;
mod configurations;
mod copy;
mod counters;
mod db;
mod deliveries;
mod entries;
mod hosts;
mod journal;
mod key_source;
mod keys;
mod knowledge;
mod kv;
mod leases;
mod master_key;
mod members;
mod migrate;
mod models;
mod pack;
mod requests;
mod retention;
mod runs;
mod schedules;
mod sealing;
mod search;
mod secrets;
mod sessions;
mod staging;
mod store;
mod tenants;
mod threads;
mod tickets;
mod unpack;
mod usage;

pub use activities::ActivityFilter;
pub use agents::StoredAgent;
pub use components::{Part, StoredDeployment};
pub use configurations::{ConfigurationFilter, NewConfiguration, StoredConfiguration};
pub use counters::Allowance;
pub use deliveries::Delivery;
pub use entries::Entries;
pub use hosts::Hint;
pub use journal::{Change, Child, Commit, Committed, Parting};
pub use key_source::KeySource;
pub use leases::{Claim, Lease, Signals};
pub use master_key::MasterKey;
pub use members::Account;
pub use requests::{NewRequest, RequestFilter, Sealed};
pub use runs::{Admission, Created, NewRun, RunFilter};
pub use sealing::Rotated;
pub use sessions::SessionChange;
pub use store::{Location, Scoped, Store};
pub use tenants::Tenancy;
pub use threads::Thread;
pub use usage::Standing;

type Result<T, E = cubby_types::Failure> = std::result::Result<T, E>;
