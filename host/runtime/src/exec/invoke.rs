//! The one way to call a tool, a node, a workflow or an agent.

use std::{fmt::Display, sync::Arc};

use cubby_graph::State;
use cubby_sandbox::Halt;
use cubby_store::{Change, Child};
use cubby_types::{Code, Failure, Fuel, Interval, RunId, SpanId, SpanKind, limits};
use futures::future::BoxFuture;
use serde_json::Value;
use tokio_util::task::AbortOnDropHandle;

use super::{Frame, Place, Session, guest, workflow};
use crate::{
    journal::{Begin, Outcome},
    plan::{Entrance, Entry},
    selectors::Chosen,
};

pub(super) struct Invocation {
    pub(super) entry: Entry,
    /// Without one, a node gets the run's input, and anything else `{}`.
    pub(super) input: Option<Arc<Value>>,
    pub(super) config: Option<Value>,
    /// For a node.
    pub(super) state: Option<State>,
    pub(super) timeout: Option<Interval>,
    pub(super) idempotent: Option<bool>,
    pub(super) step: String,
    pub(super) attempt: u32,
    /// The span that all attempts share, from which the idempotency key is made.
    pub(super) key: SpanId,
}

impl Invocation {
    /// A call that is no step of a graph.
    pub(super) fn direct(entry: Entry, input: Arc<Value>, step: String, key: SpanId) -> Self {
        let state = matches!(entry.entrance, Entrance::Node(_)).then(State::default);
        Self {
            entry,
            input: Some(input),
            config: None,
            state,
            timeout: None,
            idempotent: None,
            step,
            attempt: 1,
            key,
        }
    }

    pub(super) fn input_or_empty(&self) -> Arc<Value> {
        self.input.clone().unwrap_or_else(|| Arc::new(Value::Object(Default::default())))
    }
}

pub(super) fn within(halt: Halt, place: impl Display) -> Halt {
    match halt {
        Halt::Failed(failure) => failure.within(place).into(),
        Halt::Suspended => Halt::Suspended,
    }
}

/// Executes a root run, whose span has begun, as far as it can go.
pub(crate) async fn root(session: &Arc<Session>) -> Outcome {
    let (start, journal) = (&session.start, &session.journal);
    let started = journal.records().get(SpanId::ROOT).map(|root| root.begin.at).unwrap_or_default();
    let (input, config) = (start.input.clone(), start.config.clone());
    let agent = start.plan.units[0].agent.as_ref().map(|agent| agent.id);
    let frame = Frame {
        session: session.clone(),
        run: session.id,
        unit: 0,
        chosen: Chosen::ANY.or(&session.linked.programs[0], &config),
        input,
        config,
        agent,
        depth: 0,
        idempotent: None,
    };
    let mut place = Place {
        frame: Arc::new(frame),
        span: SpanId::ROOT,
        started,
        stop: journal.stop.clone(),
        fuel: Fuel(0),
    };
    let outcome = async {
        let entry =
            Entry { unit: 0, entrance: session.linked.pick(0, start.item.as_deref(), None)? };
        if entry.entrance != Entrance::Workflow {
            let invocation = Invocation::direct(
                entry,
                start.input.clone(),
                session.linked.label(entry),
                SpanId::ROOT,
            );
            return guest::call(&mut place, &invocation).await;
        }
        let (carried, turn) = journal.records().thread.clone().unwrap_or_default();
        let (result, state) = workflow::run(&place, &carried, turn).await?;
        *session.final_state.lock() = start.thread_id.is_some().then(|| state.to_value());
        Ok(result)
    };
    let outcome = outcome.await;
    place.end(outcome)
}

/// Does the call of the span `place`.
pub(super) fn call<'a>(place: &'a mut Place, invocation: &'a Invocation) -> BoxFuture<'a, Outcome> {
    Box::pin(async move {
        if invocation.entry.entrance != Entrance::Workflow {
            return guest::call(place, invocation).await;
        }
        let Some(timeout) = invocation.timeout else { return child_run(place, invocation).await };
        let timed_out = |records: &crate::journal::Records| {
            let code = &records.end(place.span)?.error.as_ref()?.code;
            (*code == Code::TIMEOUT).then_some("it ran out of time")
        };
        if let Some(end) = place.journal().trust(place.span, timed_out) {
            return Ok(end.result()?);
        }
        // A child that waits for a person returns at once, so only its working time counts.
        let limited = Place { stop: place.stop.child_token(), ..place.clone() };
        let mut child = std::pin::pin!(child_run(&limited, invocation));
        if let Ok(outcome) = tokio::time::timeout(timeout.0, &mut child).await {
            return outcome;
        }
        limited.stop.cancel();
        let too_late = Code::TIMEOUT
            .because(format!("took longer than {timeout}; raise the step's `timeout`"))
            .retryable();
        child
            .await
            .map_err(|halt| if matches!(halt, Halt::Suspended) { too_late.into() } else { halt })
    })
}

/// A message to an agent always has a `threadId`. A child is on no thread, so its own id stands in.
fn with_thread_id(mut message: Value, id: Option<&str>) -> Value {
    message["threadId"] = id.into();
    message
}

async fn child_run(caller: &Place, invocation: &Invocation) -> Outcome {
    let (session, unit) = (caller.session(), invocation.entry.unit);
    let (pinned, program) = (&session.start.plan.units[unit], &session.linked.programs[unit]);
    let input = invocation.input_or_empty();
    let agent = pinned.agent.as_ref().map(|agent| agent.did.clone());
    let begin = Begin {
        input: Some(input.clone()),
        agent,
        ..Begin::new(caller.span, SpanKind::Run, 0, &pinned.label)
    };
    let outcome = async {
        if let Some(done) = caller.journal().recall(begin.span) {
            return done;
        }
        if caller.frame.depth == limits::CALL_DEPTH {
            return Err(Code::DEPTH_LIMIT
                .because(format!("runs may call runs {} deep at most", limits::CALL_DEPTH))
                .into());
        }
        program.check_input(&input)?;
        let config = match &pinned.agent {
            Some(agent) => agent.config.clone(),
            None => session.configure(program, invocation.config.clone(), begin.span).await?,
        };
        let id_of = |begin: &Begin| begin.entity.as_ref()?.parse::<RunId>().ok();
        let (mut place, begun) = caller.begin_with(
            Begin { entity: Some(RunId::generate().to_string()), ..begin },
            |begin| {
                let (parent, target) = (caller.frame.run, pinned.label.clone());
                Some(Change::ChildStarted(Child {
                    id: id_of(begin)?,
                    parent,
                    target,
                    agent: pinned.agent_ids(),
                }))
            },
        )?;
        let input = match (&pinned.agent, input.get("message")) {
            (Some(_), Some(_)) => {
                Arc::new(with_thread_id(Arc::unwrap_or_clone(input), begun.begin.entity.as_deref()))
            }
            _ => input,
        };
        place.frame = Arc::new(Frame {
            session: caller.frame.session.clone(),
            run: id_of(&begun.begin)
                .ok_or_else(|| Failure::internal("the journal is damaged: a run has no id"))?,
            unit,
            chosen: if pinned.agent.is_some() { Chosen::ANY } else { &caller.frame.chosen }
                .or(program, &config),
            input,
            config,
            agent: pinned.agent.as_ref().map(|agent| agent.id).or(caller.frame.agent),
            depth: caller.frame.depth + 1,
            idempotent: invocation.idempotent,
        });
        // In a task, so that no stack grows with the depth of calls.
        let child = tokio::spawn(cubby_budget::inherit(async move {
            place.end(workflow::run(&place, &Value::Null, 0).await.map(|(result, _)| result))
        }));
        AbortOnDropHandle::new(child).await.map_err(Failure::internal)?
    };
    outcome.await.map_err(|halt| within(halt, &pinned.label))
}
