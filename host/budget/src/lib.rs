//! Shares a host's memory and processors between tenants, so that none can take another's.
//!
//! All that a server does for a tenant is part of a [`Job`]: a request, or a stretch of driving a
//! run. Code finds the job that it is part of by itself, as it finds its tracing span. Outside a
//! job, as in a local command, every function here does nothing.
//!
//! Before it allocates much, code asks for [`Memory`], and waits if there is none. A job that takes
//! much memory, or that calls [`step_aside`], leaves the threads that all tenants share. It then
//! runs within its tenant's share of the processors, and its tenant is billed for the time.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod bank;
mod job;
mod ledger;
mod machine;
mod memory;
mod processors;
mod task;

pub use bank::is_stop;
pub use job::{Budget, Job, stopped, unless_stopped};
pub use machine::machine_memory;
pub use memory::{Borrowing, Memory, borrowing, most_at_once, release_kept, reserve, settle};
pub use task::{Urgency, inherit, is_waiting, step_aside, wait_for_turn};
