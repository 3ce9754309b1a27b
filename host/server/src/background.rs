//! What a server does unasked. All of it is found in the store, so a restart picks it up again.

use std::time::Duration;

use cubby_types::Timestamp;

use crate::{App, Result, api};

const OFTEN: Duration = Duration::from_millis(200);
const AT_ONCE: Duration = Duration::from_millis(10);
const SELDOM: Duration = Duration::from_secs(10);

/// Never returns.
pub(crate) async fn work(app: &App) {
    let runtime = &app.runtime;
    let retention = app.options.retention;
    tokio::join!(
        repeat("waking runs", || async {
            Ok(if runtime.wake_due().await? { AT_ONCE } else { OFTEN })
        }),
        repeat("calling endpoints", || async { runtime.deliver_due().await.map(|()| OFTEN) }),
        repeat("firing schedules", || async { api::fire_schedules(app).await.map(|()| OFTEN) }),
        repeat("releasing runs", || async { runtime.release_strays().await.map(|()| SELDOM) }),
        repeat("removing old runs", || async {
            app.store()
                .sweep(Timestamp::now().before(retention))
                .await
                .map(|()| retention.clamp(OFTEN, 6 * SELDOM))
        }),
    );
}

/// `chore` returns how long to pause. An outage is logged once, not at every try.
async fn repeat<F: Future<Output = Result<Duration>>>(what: &str, chore: impl Fn() -> F) {
    let mut failing = false;
    loop {
        let pause = chore().await.inspect_err(|failure| {
            if !failing {
                tracing::warn!("{what}: {failure}");
            }
        });
        failing = pause.is_err();
        tokio::time::sleep(pause.unwrap_or(Duration::from_secs(1))).await;
    }
}
