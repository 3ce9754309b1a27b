//! Cron schedules, and firing them.

use cubby_runtime::{RunRequest, Space, Target};
use cubby_types::{
    Code, Digest, Failure, Limits, Listing, Page, Reference, RunId, Schedule, ScheduleId, Timestamp,
};
use futures::{StreamExt, TryStreamExt, stream};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::{Json, New},
};

const AT_A_TIME: usize = 16;

/// When `cron` next matches after `now`, on the clocks of `timezone`.
fn next_time(cron: &str, timezone: &str, now: Timestamp) -> Result<Timestamp> {
    let invalid = |cause: &dyn std::fmt::Display| {
        Failure::invalid_input(cubby_text::shorten(
            format!("the schedule is not valid: {cause}"),
            300,
        ))
    };
    let pattern: croner::Cron = cron.parse().map_err(|error| invalid(&error))?;
    let now = jiff::Timestamp::from_second(now.micros() / 1_000_000)
        .and_then(|now| now.in_tz(timezone))
        .map_err(|error| invalid(&error))?;
    let next =
        pattern.find_next_occurrence(&now, false).map_err(|_| invalid(&"it never matches"))?;
    Ok(Timestamp::from_micros(next.timestamp().as_microsecond()))
}

pub(super) async fn list_schedules(
    caller: Caller,
    Query(page): Query<Page>,
) -> Result<Json<Listing<Schedule>>> {
    caller.store().schedules(&page).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSchedule {
    /// What to run. For a configuration, name an agent.
    target: Reference,
    /// The input of each run: `{}` unless given.
    input: Option<Value>,
    /// Five fields, or six with seconds first.
    #[schemars(example = &"0 9 * * MON-FRI")]
    cron: String,
    /// An IANA time zone: `UTC` unless given.
    timezone: Option<String>,
}

pub(super) async fn create_schedule(
    app: App,
    caller: Caller,
    Body(new): Body<NewSchedule>,
) -> Result<New<Schedule>> {
    let (timezone, input) =
        (new.timezone.unwrap_or_else(|| "UTC".into()), new.input.unwrap_or_else(|| json!({})));
    let next_at = next_time(&new.cron, &timezone, Timestamp::now())?;
    app.admit_data(&caller).await?;
    caller.space.check_input(&Target::Named(new.target.clone()), &input).await?;
    let it = Schedule {
        id: ScheduleId::generate(),
        target: new.target,
        input,
        cron: new.cron,
        timezone,
        next_at,
        last_run_id: None,
        last_error: None,
    };
    caller.store().add_schedule(&it).await.map(|()| New(it.id.to_string(), it))
}

pub(super) async fn delete_schedule(caller: Caller, Path(id): Path<ScheduleId>) -> Result<()> {
    caller.store().delete_schedule(id).await
}

/// Starts a run for each schedule that is due. Times that were missed while no host was up make
/// one run between them.
pub(crate) async fn fire_schedules(app: &App) -> Result<()> {
    let due = stream::iter(app.store().due_schedules(16 * AT_A_TIME).await?).map(Ok);
    due.try_for_each_concurrent(AT_A_TIME, |(scope, schedule)| {
        fire(app, app.runtime.space(scope), schedule)
    })
    .await
}

async fn fire(app: &App, space: Space, mut schedule: Schedule) -> Result<()> {
    let fired = schedule.next_at;
    match start(app, &space, &schedule).await {
        Ok(run) => (schedule.last_run_id, schedule.last_error) = (Some(run), None),
        Err(failure) if failure.code == Code::UNAVAILABLE => return Err(failure),
        Err(failure) => schedule.last_error = Some(failure),
    }
    let never = Timestamp::from_micros(i64::MAX);
    schedule.next_at =
        next_time(&schedule.cron, &schedule.timezone, Timestamp::now()).unwrap_or(never);
    space.store().advance_schedule(&schedule, fired).await
}

async fn start(app: &App, space: &Space, schedule: &Schedule) -> Result<RunId> {
    let mut terms = app.terms(&space.store().tenancy()).await?;
    // However many hosts fire it, and wherever one of them crashes, this time makes one run.
    let once =
        Digest::of_parts(["schedule", &schedule.id.to_string(), &schedule.next_at.to_string()]);
    terms.admission.idempotency = Some((once, once));
    let request = RunRequest::new(Target::Named(schedule.target.clone()), schedule.input.clone());
    space
        .start(RunRequest {
            limits: terms.limit(Limits::default()),
            admission: terms.admission,
            ..request
        })
        .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schedule_follows_its_zones_clock_across_a_change_of_time() {
        let next = |now: &str| {
            next_time("0 9 * * *", "Europe/Berlin", now.parse().unwrap()).unwrap().to_string()
        };
        assert_eq!(next("2030-03-29T12:00:00Z"), "2030-03-30T08:00:00.000000Z");
        assert_eq!(next("2030-03-30T08:00:00.5Z"), "2030-03-31T07:00:00.000000Z");
        assert!(next_time("0 9 30 2 *", "UTC", Timestamp::now()).is_err());
    }
}
