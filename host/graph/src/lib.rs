//! The graph document and the rules by which it runs. Pure: no I/O, no clock, no WebAssembly.
//!
//! [`Graph::parse`] checks a document. A [`Schedule`] then says which steps may run and what each
//! sees, and takes their results in whatever order they come, to the same end.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod branch;
mod expression;
mod graph;
mod lint;
mod messages;
mod metering;
mod outcome;
mod parse;
mod pattern;
mod reducer;
mod schedule;
mod state;
mod template;
#[cfg(test)]
mod tests;
mod topology;

pub use expression::ran_out_of_work;
pub use graph::{Action, Call, Callee, Each, Graph, Retry, Step};
pub use outcome::Outcome;
pub use schedule::{Activation, Ending, Schedule};
pub use state::State;
pub use template::{Bindings, Template};
