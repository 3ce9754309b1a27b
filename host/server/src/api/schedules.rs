//! Cron schedules, and firing them.

use croner::parser::{CronParser, FixedTimeRule};
use cubby_budget::Memory;
use cubby_runtime::{RunRequest, Space, Target};
use cubby_types::{
    Code, Digest, Failure, Limits, Listing, Page, Reference, RunId, Schedule, ScheduleId, Timestamp,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    App, Result,
    caller::Caller,
    extract::{Body, Path, Query},
    reply::{Json, New},
};

const AT_A_TIME: usize = 256;

/// When `cron` next matches after `now`, on the clocks of `timezone`.
fn next_time(cron: &str, timezone: &str, now: Timestamp) -> Result<Timestamp> {
    let invalid = |cause: &dyn std::fmt::Display| {
        Failure::invalid_input(cubby_text::shorten(
            format!("the schedule is not valid: {cause}"),
            300,
        ))
    };
    // So that a list of hours, like a single one, fires once on a day when the clocks change.
    let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).build();
    let pattern = parser.parse(cron).map_err(|error| invalid(&error))?;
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
    // Each in a job of its own, so that one which waits for memory holds up no other tenant's.
    let waiting = app.firing.lock().len();
    for (scope, id) in app.store().due_schedules(waiting + AT_A_TIME).await? {
        let (own, space) = (app.clone(), app.runtime.space(scope.clone()));
        if app.firing.lock().insert(id) {
            tokio::spawn(app.runtime.as_job(&scope, async move {
                if let Err(failure) = fire(&own, space, id).await {
                    tracing::warn!(%id, "can't fire a schedule: {failure}");
                }
                own.firing.lock().remove(&id);
            }));
        }
    }
    Ok(())
}

async fn fire(app: &App, space: Space, id: ScheduleId) -> Result<()> {
    let mut schedule = match space.store().schedule(id).await {
        Ok(schedule) if schedule.next_at <= Timestamp::now() => schedule,
        Err(failure) if failure.code != Code::NOT_FOUND => return Err(failure),
        // It has been fired or removed since it was found.
        _ => return Ok(()),
    };
    // Its input is copied for the run, and both are written out.
    let (size, mut memory) = (cubby_text::value_size(&schedule.input), Memory::default());
    memory.charge(size);
    memory.grow(3 * size).await?;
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

    #[test]
    fn each_of_a_list_of_times_fires_once_on_the_days_when_the_clocks_change() {
        let times = |from: &str| {
            let next = |now: &Timestamp| next_time("30 2,14 * * *", "Europe/Berlin", *now).ok();
            let all = std::iter::successors(Some(from.parse().unwrap()), next).skip(1);
            all.take(3).map(|it| it.to_string()[8..16].to_owned()).collect::<Vec<_>>()
        };
        // There is no 02:30 in spring, so it fires at 03:00. In autumn there are two.
        assert_eq!(times("2030-03-30T23:00:00Z"), ["31T01:00", "31T12:30", "01T00:30"]);
        assert_eq!(times("2030-10-26T22:00:00Z"), ["27T00:30", "27T13:30", "28T01:30"]);
    }
}
