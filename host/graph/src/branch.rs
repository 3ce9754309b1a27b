//! What a branch carries from step to step.

use std::sync::Arc;

use serde_json::Value;

use crate::{State, graph::StepId, topology::Topology};

/// One run of a step, linked to the runs of the step's dominators that led to it.
pub(crate) struct Lineage {
    pub(crate) step: StepId,
    pub(crate) above: Option<Arc<Lineage>>,
}

impl Lineage {
    /// The run of `step` that this one descends from, if it does.
    pub(crate) fn run_of(
        self: &Arc<Self>,
        step: StepId,
        topology: &Topology,
    ) -> Option<&Arc<Self>> {
        std::iter::successors(Some(self), |run| run.above.as_ref())
            .find(|run| topology.depth(run.step) <= topology.depth(step))
            .filter(|run| run.step == step)
    }
}

impl Drop for Lineage {
    /// In a loop, since the default would recurse as deep as the graph is long.
    fn drop(&mut self) {
        let mut above = self.above.take();
        while let Some(mut run) = above.and_then(Arc::into_inner) {
            above = run.above.take();
        }
    }
}

/// What a branch knows as it leaves a step.
#[derive(Clone)]
pub(crate) struct Branch {
    /// The step that it leaves, and the id of that run of it. Branches merge in this order.
    pub(crate) origin: (StepId, u64),
    pub(crate) state: State,
    /// The latest failure that an `on_error` took up.
    pub(crate) error: Option<Arc<Value>>,
}

/// The id of a run of the step `name`, from the id of the run before it.
///
/// Journals are keyed by these ids, so the function can never change. It is FNV-1a, finished with
/// SplitMix64's mixer.
pub(crate) fn derive_id(before: u64, name: &str) -> u64 {
    let bytes = before.to_le_bytes().into_iter().chain(name.bytes());
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0000_0100_0000_01b3)
    });
    let hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ (hash >> 31)
}
