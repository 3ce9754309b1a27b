//! Runs a guest for a span, on the run's terms.

use std::sync::Arc;

use cubby_sandbox::{Call, Component, Halt, Report};
use cubby_types::{Code, Digest, Failure, Interval, SpanId, SpanKind};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use super::{
    Place, effects,
    host::{Guest, Role},
    invoke::Invocation,
    wait,
};
use crate::{
    Result, Space,
    journal::{Effect, Entry, Outcome, Records, Reopen},
    plan::{Entrance, UnitId},
    program::{Body, Program},
};

fn component(program: &Program) -> Result<&Component> {
    match &program.body {
        Body::Component(component) => Ok(component),
        Body::Document(..) => Err(Failure::internal("a workflow file has no guest")),
    }
}

/// Calls a tool or a node.
pub(super) async fn call(place: &mut Place, invocation: &Invocation) -> Outcome {
    let (frame, unit) = (place.frame.clone(), invocation.entry.unit);
    let program = &frame.session.linked.programs[unit];
    let (role, idempotent) = match invocation.entry.entrance {
        Entrance::Tool(at) => (Role::Tool, program.manifest().tools[at].idempotent),
        _ => {
            let input = invocation.input.clone().unwrap_or_else(|| frame.input.clone());
            (Role::Node { state: invocation.state.clone().unwrap_or_default(), input }, false)
        }
    };
    let config = match (&invocation.config, &role) {
        // A workflow's own tools and nodes are part of it.
        (None, _) if unit == frame.unit => frame.config.clone(),
        (None, Role::Node { .. }) if program.config.is_none() => frame.config.clone(),
        (None, Role::Node { .. }) => {
            let inherited = Some(Value::clone(&frame.config));
            frame.session.configure(program, inherited, place.span).await?
        }
        (own, _) => frame.session.configure(program, own.clone(), place.span).await?,
    };
    let guest = Guest {
        place: place.clone(),
        unit,
        role,
        config,
        idempotent: invocation.idempotent.unwrap_or(idempotent),
        step: invocation.step.clone(),
        attempt: invocation.attempt,
        key: invocation.key,
    };
    run(
        place,
        Arc::new(guest),
        invocation.entry.entrance,
        &invocation.input_or_empty(),
        invocation.timeout,
    )
    .await
}

/// Has the workflow of `place`'s frame build its graph.
pub(super) async fn build_graph(place: &mut Place) -> Outcome {
    let (unit, config) = (place.frame.unit, place.frame.config.clone());
    let guest = Guest {
        place: place.clone(),
        unit,
        role: Role::Builder,
        config,
        idempotent: false,
        step: String::new(),
        attempt: 1,
        key: place.span,
    };
    run(place, Arc::new(guest), Entrance::Workflow, &Value::Null, None).await
}

/// Has a workflow build its graph outside any run, to check it.
pub(crate) async fn build_graph_alone(
    space: &Space,
    program: &Program,
    config: &Value,
) -> Result<Value> {
    let (cancel, tenancy) = (CancellationToken::new(), space.store.tenancy());
    let memory = tenancy.get().await?.quotas.memory;
    let call = Call::offline(config.to_string(), tenancy.name(), memory, &cancel);
    component(program)?.build_graph(call).await.result.map_err(|halt| match halt {
        Halt::Failed(failure) => failure.within("building its graph"),
        Halt::Suspended => Failure::internal(halt),
    })
}

async fn run(
    place: &mut Place,
    guest: Arc<Guest>,
    entrance: Entrance,
    input: &Value,
    timeout: Option<Interval>,
) -> Outcome {
    let session = place.frame.session.clone();
    let (limits, journal, span) = (session.limits, &session.journal, place.span);
    let folders = folders(&session, guest.unit, entrance);
    if let Some(end) = journal
        .trust(span, |records| unrepeatable(records, span, !folders.is_empty(), session.offline))
    {
        place.fuel = end.fuel;
        return Ok(end.result()?);
    }
    if wait::is_unanswered(place) {
        return Err(Halt::Suspended);
    }
    if !folders.is_empty() {
        start_over(place);
    }
    let component = component(&session.linked.programs[guest.unit])?;
    let (folders, room) = session.stored(session.space.open_folders(folders).await)??;
    let settings = settings(&guest, component);
    let left = || {
        if session.is_replay() {
            limits.run_fuel
        } else {
            limits.run_fuel.less(journal.records().fuel)
        }
    };
    let Report { result, fuel } = loop {
        let host = guest.host();
        let call = Call {
            host: host.clone(),
            tenant: &session.space.store.scope().tenant,
            fuel: limits.call_fuel.min(left()),
            memory: limits.memory,
            timeout: timeout.unwrap_or(limits.timeout).min(limits.max_timeout),
            folders: &folders,
            room: room.clone(),
            settings: &settings,
            seed: *Digest::of_parts([&session.start.seed, &span.to_string()]).as_bytes(),
            started: place.started,
            cancel: &place.stop,
        };
        let report = match entrance {
            Entrance::Tool(at) => component.call_tool(at, input, call).await,
            Entrance::Node(at) => component.run_node(at, call).await,
            Entrance::Workflow => component.build_graph(call).await,
        };
        // The pool was too short for the guest to keep its instance while its callees ran.
        let Some(deferred) = host.take_deferred() else { break report };
        place.fuel = report.fuel;
        effects::perform_all(place, deferred).await?;
    };
    place.fuel = fuel;
    let result = effects::finish_files(place, result);
    let spent = || {
        Code::OUT_OF_FUEL.because(format!(
            "the run used up its {} units of fuel; raise --fuel if it needs more",
            limits.run_fuel
        ))
    };
    match result {
        Err(Halt::Failed(failure)) if failure.code == Code::CANCELLED => Err(Halt::Suspended),
        Err(Halt::Failed(failure))
            if failure.code == Code::OUT_OF_FUEL && fuel >= left() && fuel < limits.call_fuel =>
        {
            Err(spent().into())
        }
        // Calls that run side by side each start with all that is left.
        Ok(_) if fuel > left() => Err(spent().into()),
        other => other.map(Arc::new),
    }
}

/// A component that does not know Cubby gets its secrets' placeholders and its configuration as text.
fn settings(guest: &Guest, component: &Component) -> Vec<(String, String)> {
    if component.manifest().name.is_some() {
        return Vec::new();
    }
    let secrets = guest.place.session().start.plan.units[guest.unit].placeholders.iter();
    let secrets = secrets.flat_map(|(name, it)| {
        [name.clone(), name.to_uppercase().replace(['-', '.'], "_")].map(|name| (name, it.clone()))
    });
    let fields = guest.config.as_object().into_iter().flatten();
    let fields = fields.map(|(name, it)| {
        (name.clone(), it.as_str().map_or_else(|| it.to_string(), str::to_owned))
    });
    std::collections::BTreeMap::from_iter(secrets.chain(fields)).into_iter().collect()
}

fn folders(session: &super::Session, unit: UnitId, entrance: Entrance) -> &[cubby_types::Folder] {
    if matches!(entrance, Entrance::Tool(_)) {
        &session.start.plan.units[unit].grants.folders
    } else {
        &[]
    }
}

/// Why a replay can't execute a guest again.
fn unrepeatable(
    records: &Records,
    span: SpanId,
    has_folders: bool,
    offline: bool,
) -> Option<&'static str> {
    let end = records.end(span)?;
    let reveals = || {
        records
            .children(span)
            .any(|it| it.begin.kind == SpanKind::Secret && it.begin.name.starts_with("reveal"))
    };
    match end.error.as_ref().map(|failure| &failure.code) {
        Some(code) if [Code::TIMEOUT, Code::OUTCOME_UNKNOWN, Code::CANCELLED].contains(code) => {
            Some("it was cut off")
        }
        _ if end.error.as_ref().is_some_and(cubby_budget::is_stop) => {
            Some("the server's memory ran out")
        }
        Some(code) if *code == Code::OUT_OF_FUEL && end.fuel != records.limits.call_fuel => {
            Some("the run's fuel ran out")
        }
        _ if has_folders => Some("it had files, which are not recorded"),
        _ if offline && reveals() => Some("it read a secret, which an export leaves out"),
        _ => None,
    }
}

/// What a tool read from its folders is not recorded, so after a crash it may well make other
/// calls. Unless one of them must not be repeated, it starts with a clean slate.
fn start_over(place: &Place) {
    let records = place.journal().records();
    let calls: Vec<_> =
        records.children(place.span).map(|it| (it.begin.span, it.begin.effect)).collect();
    drop(records);
    if !calls.is_empty() && calls.iter().all(|(_, effect)| *effect != Some(Effect::Once)) {
        let forget = calls.into_iter().map(|(span, _)| span).collect();
        place.journal().append(Entry::Reopen(Reopen { forget, ..Reopen::default() }));
    }
}
