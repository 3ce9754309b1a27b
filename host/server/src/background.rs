//! What a server does unasked. All of it is found in the store, so a restart picks it up again.

use std::time::Duration;

use cubby_types::Timestamp;

use crate::{App, Options, Result, Role, api};

const OFTEN: Duration = Duration::from_millis(200);
const SELDOM: Duration = Duration::from_secs(3);
const CHARGE_EVERY: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// Never returns.
pub(crate) async fn work(app: &App) {
    let (runtime, Options { retention, audit_retention, .. }) = (&app.runtime, &app.options);
    let pause = |kept: &Duration| (*kept / 10).clamp(OFTEN, SWEEP_EVERY);
    let listening = repeat("listening for other hosts", OFTEN, || runtime.listen());
    let charging = repeat("charging tenants", CHARGE_EVERY, || runtime.charge_host_time());
    if app.options.role == Role::Api {
        tokio::join!(listening, charging);
        return;
    }
    tokio::join!(
        listening,
        charging,
        repeat("taking runs", Duration::ZERO, || runtime.dispatch()),
        repeat("calling endpoints", OFTEN, || runtime.deliver_due()),
        repeat("firing schedules", OFTEN, || api::fire_schedules(app)),
        release_strays(app),
        repeat("removing old runs", pause(retention), || {
            app.store().sweep(Timestamp::now().before(*retention))
        }),
        repeat("trimming the audit log", pause(audit_retention), || {
            app.store().sweep_audit(Timestamp::now().before(*audit_retention))
        }),
    );
}

/// Never returns. It goes on during shutdown, for the runs that were being taken just then.
pub(crate) async fn release_strays(app: &App) {
    repeat("releasing runs", SELDOM, || app.runtime.release_strays()).await;
}

/// An outage is logged once, not at every try.
async fn repeat<F: Future<Output = Result<()>>>(
    what: &str,
    pause: Duration,
    chore: impl Fn() -> F,
) {
    let mut failing = false;
    loop {
        let done = chore().await.inspect_err(|failure| {
            if !failing {
                tracing::warn!("{what}: {failure}");
            }
        });
        failing = done.is_err();
        let pause = if failing { Duration::from_secs(1) } else { pause };
        if !pause.is_zero() {
            tokio::time::sleep(pause).await;
        }
    }
}
