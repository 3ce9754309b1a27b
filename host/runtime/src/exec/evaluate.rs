//! Keeps costly expressions off the threads that all tenants share.

use std::{collections::HashMap, sync::Arc};

use cubby_sandbox::Halt;
use cubby_types::{Code, Failure, Slug, limits};
use parking_lot::Mutex;

use super::Place;
use crate::Result;

/// About a millisecond's worth.
pub(super) const QUICK_WORK: u64 = 10_000;

/// Each tenant has one thread at a time for costly expressions.
#[derive(Default)]
pub(crate) struct Turns(Mutex<HashMap<Slug, Arc<tokio::sync::Mutex<()>>>>);

/// Whether what was evaluated with [`QUICK_WORK`] may have failed for want of more.
pub(super) fn needs_more<T>(quick: &Result<T>) -> bool {
    quick.as_ref().is_err_and(|failure| failure.code == Code::INVALID_EXPRESSION)
}

/// Runs `evaluate` on a thread of its own, with all the work that a template may do.
pub(super) async fn aside<T: Send + 'static>(
    place: &Place,
    evaluate: impl FnOnce(u64) -> Result<T> + Send + 'static,
) -> Result<Result<T>, Halt> {
    let space = &place.session().space;
    let tenant = space.store.scope().tenant.clone();
    let turns = space.shared().evaluations.0.lock().entry(tenant).or_default().clone();
    let evaluated = place.stop.run_until_cancelled(async {
        let turn = turns.lock_owned().await;
        tokio::task::spawn_blocking(move || (evaluate(limits::EXPRESSION_WORK), turn).0).await
    });
    Ok(evaluated.await.ok_or(Halt::Suspended)?.map_err(Failure::internal)?)
}
