//! The host as one guest sees it.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use cubby_graph::State;
use cubby_sandbox::{Context, Halt, Host, HostCall, Read, Reply};
use cubby_types::{Code, Digest, Failure, Grants, Note, SpanId, SpanKind};
use parking_lot::Mutex;
use serde_json::Value;

use super::{
    Place,
    effects::{self, Request},
};
use crate::{
    Result,
    plan::{Callable, UnitId},
};

pub(super) enum Role {
    Tool,
    Node {
        state: State,
        input: Arc<Value>,
    },
    /// A workflow that is building its graph.
    Builder,
}

/// A guest's part in a run.
pub(super) struct Guest {
    pub(super) place: Place,
    pub(super) unit: UnitId,
    pub(super) role: Role,
    pub(super) config: Arc<Value>,
    pub(super) idempotent: bool,
    pub(super) step: String,
    pub(super) attempt: u32,
    pub(super) key: SpanId,
}

/// One execution of a guest. Each numbers its calls from the start, which is how a later one finds
/// them in the journal.
pub(super) struct Execution {
    guest: Arc<Guest>,
    callables: OnceLock<Arc<[Callable]>>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    calls: u64,
    batches: u32,
    /// How many of its notes an earlier execution has written.
    repeated_notes: usize,
    deferred: Option<Vec<Request>>,
}

impl Guest {
    pub(super) fn host(self: &Arc<Self>) -> Arc<Execution> {
        let progress = Mutex::new(self.beginning());
        Arc::new(Execution { guest: self.clone(), callables: OnceLock::new(), progress })
    }

    fn beginning(&self) -> Progress {
        let repeated_notes =
            self.place.journal().records().get(self.place.span).map_or(0, |it| it.notes.len());
        Progress { repeated_notes, ..Progress::default() }
    }

    pub(super) fn grants(&self) -> &Grants {
        &self.place.session().start.plan.units[self.unit].grants
    }
}

impl Execution {
    /// The calls that the guest gave up its instance for.
    pub(super) fn take_deferred(&self) -> Option<Vec<Request>> {
        self.progress.lock().deferred.take()
    }

    fn callables(&self) -> &Arc<[Callable]> {
        let Guest { place, unit, .. } = &*self.guest;
        self.callables.get_or_init(|| {
            place.session().linked.callables(*unit, place.frame.unit, &place.frame.config).into()
        })
    }
}

pub(super) fn only_nodes(what: &str) -> Failure {
    Code::DENIED.because(format!("only a node can {what}"))
}

#[async_trait]
impl Host for Execution {
    fn read(&self, what: Read<'_>) -> Result<Option<String>> {
        let text = match (what, &self.guest.role) {
            (Read::Config, _) => serde_json::to_string(&self.guest.config),
            (Read::Callees, Role::Node { .. } | Role::Builder) => {
                serde_json::to_string(&**self.callables())
            }
            (Read::Input, Role::Node { input, .. }) => serde_json::to_string(input),
            (Read::Key(key), Role::Node { state, .. }) => match state.get(key) {
                Some(value) => serde_json::to_string(&value),
                None => return Ok(None),
            },
            (Read::Tail(key, count), Role::Node { state, .. }) => {
                serde_json::to_string(&state.tail(key, count))
            }
            (Read::Keys, Role::Node { state, .. }) => {
                serde_json::to_string(&state.keys().collect::<Vec<_>>())
            }
            _ => return Err(only_nodes("see the run's state and callees")),
        };
        text.map(Some).map_err(Failure::internal)
    }

    fn context(&self) -> Context {
        let Guest { place, step, attempt, key, .. } = &*self.guest;
        let key = Digest::of_parts([place.session().id.to_string(), key.to_string()]);
        Context {
            run_id: place.frame.run.to_string(),
            thread_id: place.session().start.thread_id.clone(),
            step: step.clone(),
            attempt: *attempt,
            idempotency_key: hex::encode(key.half()),
        }
    }

    fn note(&self, note: Note) {
        let repeated = &mut self.progress.lock().repeated_notes;
        match repeated.checked_sub(1) {
            Some(fewer) => *repeated = fewer,
            None => self.guest.place.journal().note(self.guest.place.span, note),
        }
    }

    fn is_metered(&self) -> bool {
        true
    }

    fn rewind(&self) {
        let beginning = self.guest.beginning();
        *self.progress.lock() = beginning;
    }

    async fn perform(&self, calls: Vec<HostCall>, may_nest: bool) -> Result<Vec<Reply>, Halt> {
        let place = &self.guest.place;
        place.reserve(0).await?;
        let nests = calls.iter().any(|call| matches!(call, HostCall::Call { .. }));
        let callables = if nests { self.callables().clone() } else { Arc::default() };
        let requests: Vec<_> = {
            let progress = &mut *self.progress.lock();
            let (batch, numbers) = (progress.batches, progress.calls..);
            (progress.batches, progress.calls) = (batch + 1, progress.calls + calls.len() as u64);
            // Numbered alike whatever their kind, so that a call of another kind is noticed too.
            let span = |number| place.span.child(SpanKind::Call, number);
            let request = |(call, number)| Request {
                guest: self.guest.clone(),
                callables: callables.clone(),
                span: span(number),
                number,
                batch,
                call,
            };
            calls.into_iter().zip(numbers).map(request).collect()
        };
        if nests
            && !may_nest
            && requests.iter().any(|request| place.journal().recall(request.span).is_none())
        {
            self.progress.lock().deferred = Some(requests);
            return Err(Halt::Suspended);
        }
        effects::perform_all(place, requests).await
    }
}
