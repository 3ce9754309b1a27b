//! Evaluates expressions, whose cost is not known beforehand, within the host's budget.

use cubby_budget::Memory;
use cubby_sandbox::Halt;
use cubby_types::limits;

use super::Place;
use crate::Result;

/// About a millisecond's worth.
const QUICK_WORK: u64 = 10_000;
const GROWTH: u64 = 4;
/// About the most memory that a unit of work can come to.
const BYTES_PER_UNIT: usize = 128;

/// Runs `evaluate` with a little work. For as long as that is not enough, it runs it again with
/// more, off the shared threads. The memory is for what it has made.
pub(super) async fn in_stages<T>(
    place: &Place,
    evaluate: impl Fn(u64) -> Result<T>,
) -> Result<(Result<T>, Memory), Halt> {
    let (mut work, mut memory) = (QUICK_WORK, place.reserve(0).await?);
    loop {
        match evaluate(work) {
            Err(failure)
                if work < limits::EXPRESSION_WORK && cubby_graph::ran_out_of_work(&failure) => {}
            result => return Ok((result, memory)),
        }
        drop(memory);
        work = limits::EXPRESSION_WORK.min(work * GROWTH);
        // Few expressions come near that much, so none is refused for what it might take.
        memory =
            place.reserve(cubby_budget::most_at_once().min(work as usize * BYTES_PER_UNIT)).await?;
    }
}
