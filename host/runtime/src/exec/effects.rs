//! A guest's host calls, each journalled.
//!
//! An effect's beginning is on disk before it is made. So after a crash the journal tells apart an
//! effect that was never made, one that finished, and one whose outcome is unknown.

use std::sync::Arc;

use cubby_sandbox::{Halt, HostCall, KvOp, Reply};
use cubby_text::shorten;
use cubby_types::{BoundSecret, Code, Failure, Fuel, SpanId, SpanKind, did_you_mean, http, limits};
use futures::future::BoxFuture;
use serde_json::{Value, json};

use super::{
    Place,
    group::{Group, Job},
    host::{Guest, Role, only_nodes},
    invoke::{self, Invocation},
    wait,
};
use crate::{
    Result,
    journal::{Begin, Effect},
    plan::Callable,
};

/// What the guest gets, unless something ends it.
pub(super) type Answer = Result<Result<Arc<Value>>, Halt>;

pub(super) struct Request {
    pub(super) guest: Arc<Guest>,
    pub(super) callables: Arc<[Callable]>,
    pub(super) span: SpanId,
    /// How many calls the guest made before this one.
    pub(super) number: u64,
    pub(super) batch: u32,
    pub(super) call: HostCall,
}

pub(super) async fn perform_all(place: &Place, requests: Vec<Request>) -> Result<Vec<Reply>, Halt> {
    match requests.as_slice() {
        [only] => Ok(vec![only.run(place).await?]),
        _ => Group::all(place, limits::PARALLEL_CALLS, requests).await,
    }
}

impl Job for Request {
    type Output = Reply;

    fn run<'a>(&'a self, place: &'a Place) -> BoxFuture<'a, Result<Reply, Halt>> {
        Box::pin(async move {
            let is_node = matches!(self.guest.role, Role::Node { .. });
            let result = match &self.call {
                HostCall::Fetch(request) => self.fetch(place, request).await?,
                HostCall::Kv(op) => self.kv(place, op).await?,
                HostCall::Secret { name, reveal } => self.secret(place, name, *reveal).await?,
                HostCall::Model(kind, request) => self.consult(place, Some(*kind), request).await?,
                HostCall::Search(request) => self.consult(place, None, request).await?,
                HostCall::ChangeFiles => self.change_files(place).await?,
                HostCall::Call { target, input } if is_node => {
                    self.call(place, target, input).await?
                }
                HostCall::Ask(question) if is_node => {
                    wait::ask(place, self.begin(SpanKind::Input, "", None), question.clone())
                        .await?
                }
                HostCall::Call { .. } => Err(only_nodes("call other components")),
                HostCall::Ask(_) => Err(only_nodes("ask a person")),
            };
            Ok(Reply {
                result,
                at: place.journal().records().end(self.span).map_or(place.started, |end| end.at),
            })
        })
    }
}

/// Keeps a failure as the answer that it is to the guest.
pub(super) fn answer(outcome: Result<Arc<Value>, Halt>) -> Answer {
    match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(Halt::Failed(failure)) => Ok(Err(failure)),
        Err(Halt::Suspended) => Err(Halt::Suspended),
    }
}

fn unknown(place: &Place, effect: &str) -> Halt {
    let message = format!(
        "the host stopped in the middle of `{effect}`, which may or may not have happened. If it did not, \
         go on with `cubby resume {} --repeat-unknown`",
        place.session().id
    );
    Code::OUTCOME_UNKNOWN.because(message).into()
}

impl Request {
    pub(super) fn begin(
        &self,
        kind: SpanKind,
        name: impl Into<String>,
        input: Option<Value>,
    ) -> Begin {
        let begin = Begin::new(self.guest.place.span, kind, 0, shorten(name.into(), 200));
        Begin { span: self.span, batch: Some(self.batch), input: input.map(Arc::new), ..begin }
    }

    /// The effect of a call that changes something outside.
    fn changing(&self) -> Effect {
        if self.guest.idempotent { Effect::Write } else { Effect::Once }
    }

    /// Answers from the journal if it can, and else by `work`.
    pub(super) async fn journalled(
        &self,
        parent: &Place,
        begin: Begin,
        work: impl Future<Output = Result<Result<Value>, Halt>>,
    ) -> Answer {
        let (place, begun) = parent.begin_with(begin, |_| None)?;
        let recorded = place.journal().records().end(place.span).map(|end| end.result());
        if let Some(recorded) = recorded {
            return Ok(recorded);
        }
        match begun.begin.effect {
            _ if place.session().is_replay() => return Err(Halt::Suspended),
            Some(Effect::Once) if begun.resumed => return Err(unknown(&place, &begun.begin.name)),
            Some(_) => place.session().save().await?,
            None => {}
        }
        let outcome = place.end(work.await?.map(Arc::new).map_err(Halt::from));
        if begun.begin.effect.is_some() {
            place.session().save_soon();
        }
        answer(outcome)
    }

    async fn fetch(&self, place: &Place, request: &http::Request) -> Answer {
        let (egress, granted) = (place.session().space.egress(), &self.guest.grants().net);
        let body = http::body::serialize(&request.body, serde_json::value::Serializer)
            .map_err(Failure::internal)?;
        let input = json!({ "method": request.method, "url": request.url, "headers": request.headers, "body": body });
        let name = format!(
            "{} {}",
            request.method,
            request.url.split(['?', '#']).next().unwrap_or_default()
        );
        let allowed = egress.check(request, granted);
        let effect =
            allowed.is_ok().then(|| if request.is_safe() { Effect::Read } else { self.changing() });
        let work = async {
            let secrets =
                if allowed.is_ok() { place.session().secrets().await? } else { Arc::default() };
            let response = egress.fetch(request.clone(), granted, &secrets).await;
            Ok(response
                .and_then(|response| serde_json::to_value(response).map_err(Failure::internal)))
        };
        self.journalled(
            place,
            Begin { effect, ..self.begin(SpanKind::Http, name, Some(input)) },
            work,
        )
        .await
    }

    async fn kv(&self, place: &Place, op: &KvOp) -> Answer {
        let session = place.session();
        let (store, own) =
            (&session.space.store, &session.start.plan.units[self.guest.unit].identity);
        let (name, input, effect) = match op {
            KvOp::Get(key) => (format!("get {key}"), json!([key]), None),
            KvOp::Keys(prefix) => (format!("keys {prefix}"), json!([prefix]), None),
            KvOp::Set(key, value) => {
                (format!("set {key}"), json!([key, value]), Some(Effect::Write))
            }
            KvOp::Delete(key) => (format!("delete {key}"), json!([key]), Some(Effect::Write)),
        };
        let work = async {
            session.stored(match op {
                _ if !self.guest.grants().kv => {
                    Err(Code::DENIED.because("kv is not allowed: the component must ask for it, and be granted it with --allow-kv"))
                }
                KvOp::Get(key) => store.kv_get(own, key).await.map(|found| found.into_iter().collect()),
                KvOp::Keys(prefix) => store.kv_keys(own, prefix).await.map(Value::from),
                KvOp::Set(key, value) => store.kv_set(own, key, value).await.map(|()| Value::Null),
                KvOp::Delete(key) => store.kv_delete(own, key).await.map(|()| Value::Null),
            })
        };
        self.journalled(
            place,
            Begin { effect, ..self.begin(SpanKind::Kv, name, Some(input)) },
            work,
        )
        .await
    }

    /// The journal gets the placeholder. A value that is revealed is read anew each time.
    async fn secret(&self, place: &Place, name: &str, reveal: bool) -> Answer {
        let (grants, verb, flag) = match (self.guest.grants(), reveal) {
            (grants, true) => (&grants.reveal, "reveal", "--allow-reveal"),
            (grants, false) => (&grants.secrets, "get", "--allow-secret"),
        };
        let find = async |is_it: &(dyn Fn(&BoundSecret) -> bool + Sync)| -> Result<Result<BoundSecret>, Halt> {
            let missing = || Code::NOT_FOUND.because(format!("there is no secret `{name}`; add it with `cubby secret set {name}`"));
            Ok(place.session().secrets().await?.iter().find(|it| is_it(it)).cloned().ok_or_else(missing))
        };
        // Several agents in one run may each have a field of this name.
        let path = name.strip_prefix("config.").map(|path| format!("/{}", path.replace('.', "/")));
        let own = path.map(|path| {
            self.guest.config.pointer(&path).and_then(Value::as_str).unwrap_or_default()
        });
        let is_it = |it: &BoundSecret| {
            own.map_or(it.name == name, |placeholder| it.placeholder == placeholder)
        };
        let work = async {
            if !grants.iter().any(|granted| granted == name) {
                let message = format!(
                    "the secret `{name}` is not allowed: the component must ask for it, and be granted it with {flag} {name}"
                );
                return Ok(Err(Code::DENIED.because(message)));
            }
            Ok(find(&is_it).await?.map(|secret| secret.placeholder.into()))
        };
        match self
            .journalled(place, self.begin(SpanKind::Secret, format!("{verb} {name}"), None), work)
            .await?
        {
            Ok(_) if reveal => {
                Ok(find(&is_it).await?.map(|secret| Arc::new(secret.value.expose().into())))
            }
            other => Ok(other),
        }
    }

    /// The span stays open while the tool runs, since it may change files at any time.
    async fn change_files(&self, place: &Place) -> Answer {
        let begin = Begin {
            effect: Some(self.changing()),
            ..self.begin(SpanKind::Files, "changing files", None)
        };
        let (_, begun) = place.begin_with(begin, |_| None)?;
        // One that has ended belongs to a tool that failed by itself, and is being resumed on request.
        let is_open = place.journal().records().end(self.span).is_none();
        if begun.resumed && is_open && begun.begin.effect == Some(Effect::Once) {
            return Err(unknown(place, &begun.begin.name));
        }
        place.session().save().await.map(|()| Ok(Arc::default()))
    }

    async fn call(&self, parent: &Place, target: &str, input: &Value) -> Answer {
        let begin = self.begin(SpanKind::Call, target, Some(input.clone()));
        let input = begin.input.clone().unwrap_or_default();
        let mut place = parent.begin(begin)?;
        if let Some(done) = place.journal().recall(place.span) {
            return answer(done);
        }
        let only_of_component = || {
            let mut all =
                self.callables.iter().filter(|it| it.target.split('#').next() == Some(target));
            all.next().filter(|_| all.next().is_none())
        };
        let outcome = match self
            .callables
            .iter()
            .find(|it| it.target == target || it.name == target)
            .or_else(only_of_component)
        {
            Some(callable) => {
                let invocation =
                    Invocation::direct(callable.entry, input, self.guest.step.clone(), self.key());
                let idempotent = self.guest.idempotent.then_some(true);
                invoke::call(
                    &mut place,
                    &Invocation { idempotent, attempt: self.guest.attempt, ..invocation },
                )
                .await
            }
            None => {
                let (hint, target) = (
                    did_you_mean(target, self.callables.iter().map(|it| &it.name)),
                    shorten(target.into(), 200),
                );
                Err(Code::DENIED.because(format!("`{target}` is neither among the component's `calls` nor chosen in the configuration{hint}")).into())
            }
        };
        answer(place.end(outcome))
    }

    /// The same for this call on every attempt of its step.
    fn key(&self) -> SpanId {
        self.guest.key.child(SpanKind::Call, self.number)
    }
}

/// Records that a tool which came to its own end is done with its files.
pub(super) fn finish_files(place: &Place, result: Result<Value, Halt>) -> Result<Value, Halt> {
    let cut_off = [Code::TIMEOUT, Code::CANCELLED, Code::OUTCOME_UNKNOWN];
    let finished = result.as_ref().map_or_else(
        |halt| matches!(halt, Halt::Failed(it) if !cut_off.contains(&it.code)),
        |_| true,
    );
    let files = place
        .journal()
        .records()
        .children(place.span)
        .find(|it| it.begin.kind == SpanKind::Files)
        .map(|it| it.begin.span);
    if let Some(files) = files.filter(|_| finished) {
        _ = place.journal().end(files, Ok(Arc::default()), Fuel(0));
        place.session().save_soon();
    }
    result
}
