//! Runs: from a target and an input to a result, through any number of waits and crashes.
//!
//! Starting a run pins a `plan` of all that it can reach. A `driver` then executes it top-down
//! (`exec`), and writes each piece of work to its `journal`. To resume, the driver executes it
//! from the top again, and the journal answers for all that has finished.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod agents;
mod catalog;
mod control;
mod driver;
mod exec;
mod export;
mod folders;
mod follow;
mod inspect;
mod journal;
mod knowledge;
mod models;
mod offers;
mod plan;
mod program;
mod programs;
mod registry;
mod replay;
mod runtime;
mod secrets;
mod selectors;
mod start;

pub use agents::{
    ActivityChange, AgentSettings, Change, ConfigurationChange, NewActivity, NewInputRequest,
    RequestChange, SaveConfiguration, did_document,
};
pub use control::Resume;
pub use cubby_schema::Selector;
pub use driver::{Duty, Statistics};
pub use export::Recording;
pub use inspect::Inspection;
pub use knowledge::{Findings, Search};
pub use models::Consumer;
pub use offers::Offer;
pub use plan::{Package, Target, Upload};
pub use registry::{DeployRequest, Deployed};
pub use replay::{Difference, Replay};
pub use runtime::{Options, Runtime, Space};
pub use start::RunRequest;

type Result<T, E = cubby_types::Failure> = std::result::Result<T, E>;
