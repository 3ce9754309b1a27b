//! Where in a run this call stands.

use crate::sys;

/// The id of the run.
pub fn run_id() -> String {
    sys::context::run_id()
}

/// The thread that the run belongs to, if any.
pub fn thread_id() -> Option<String> {
    sys::context::thread_id()
}

/// The name of the step.
pub fn step() -> String {
    sys::context::step()
}

/// Which attempt this is, counted from 1.
pub fn attempt() -> u32 {
    sys::context::attempt()
}

/// The same on every attempt at this step, also after a crash, and different for any other.
pub fn idempotency_key() -> String {
    sys::context::idempotency_key()
}
