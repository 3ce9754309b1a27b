//! A run's journal, while the run is being executed.
//!
//! Every piece of work is a span, which begins and ends. Work that has ended is never done again:
//! the journal answers for it. Entries gather in memory, and the `writer` saves them.

mod audit;
mod entry;
mod records;
mod reopen;
mod writer;

use std::sync::Arc;

use cubby_budget::Memory;
use cubby_sandbox::Halt;
use cubby_store::{Change, Commit, Parting};
use cubby_types::{Code, Failure, Fuel, Note, SpanId, SpanKind, Timestamp, limits};
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    audit::Audit,
    entry::{Begin, Effect, End, Entry, Reopen, Start},
    records::{Record, Records},
    writer::Writer,
};
use crate::Result;

/// On its way to the store an entry is in memory as a line, as parts, and in a statement.
const COPIES_TO_SAVE: usize = 3;

/// How a piece of work came out.
pub(crate) type Outcome = Result<Arc<Value>, Halt>;

pub(crate) struct Journal {
    state: Mutex<State>,
    /// Stops all work on the run. What was under way stays open, as if it were waiting.
    pub(crate) stop: CancellationToken,
}

struct State {
    records: Records,
    unsaved: Commit,
    unsaved_memory: Memory,
    /// Why the run must end, whatever its steps say.
    doom: Option<Failure>,
    /// Set on a replay, which writes nothing and compares instead.
    audit: Option<Audit>,
}

/// A span that is under way.
pub(crate) struct Begun {
    /// As it was first written.
    pub(crate) begin: Begin,
    /// Whether it had begun before.
    pub(crate) resumed: bool,
}

impl Journal {
    pub(crate) fn new(records: Records, stop: CancellationToken, audit: Option<Audit>) -> Self {
        let (unsaved, unsaved_memory, doom) = Default::default();
        Self { state: Mutex::new(State { records, unsaved, unsaved_memory, doom, audit }), stop }
    }

    pub(crate) fn records(&self) -> MappedMutexGuard<'_, Records> {
        MutexGuard::map(self.state.lock(), |state| &mut state.records)
    }

    pub(crate) fn audit(&self) -> Option<MappedMutexGuard<'_, Audit>> {
        MutexGuard::try_map(self.state.lock(), |state| state.audit.as_mut()).ok()
    }

    /// How a span ended, if it need not be executed. A replay executes each span once.
    pub(crate) fn recall(&self, span: SpanId) -> Option<Outcome> {
        let state = self.state.lock();
        let result = state.records.end(span)?.result();
        match &state.audit {
            Some(_) if result.as_ref().is_err_and(|it| it.code == Code::CANCELLED) => {
                Some(Err(Halt::Suspended))
            }
            Some(audit) if !audit.compared.contains(&span) => None,
            _ => Some(result.map_err(Halt::from)),
        }
    }

    /// On a replay, the recorded end of a span that can't be executed again, for the `reason` that
    /// is found in its record.
    pub(crate) fn trust(
        &self,
        span: SpanId,
        reason: impl FnOnce(&Records) -> Option<&'static str>,
    ) -> Option<End> {
        let State { records, audit, .. } = &mut *self.state.lock();
        let (audit, reason) = (audit.as_mut()?, reason(records)?);
        audit.trusted.push(format!("{}: {reason}", audit::path(records, span)));
        records.end(span).cloned()
    }

    /// Begins a span, or finds it begun. `change` says what its beginning means for the store.
    pub(crate) fn begin(
        &self,
        begin: Begin,
        change: impl FnOnce(&Begin) -> Option<Change>,
    ) -> Result<Begun, Halt> {
        let state = &mut *self.state.lock();
        if let Some(audit) = &mut state.audit {
            let recorded = audit
                .begins(&state.records, &begin)
                .then(|| state.records.get(begin.span))
                .flatten();
            return recorded
                .map(|it| Begun { begin: it.begin.clone(), resumed: true })
                .ok_or(Halt::Suspended);
        }
        // A task that outlives its parent, for a moment, must leave no trace.
        if begin
            .parent
            .is_some_and(|parent| self.stop.is_cancelled() || state.records.end(parent).is_some())
        {
            return Err(Halt::Suspended);
        }
        match state.records.get_mut(begin.span) {
            Some(record) if begin.batch.is_some() && !record.begin.same_as(&begin) => Err(Code::NONDETERMINISTIC
                .because(format!(
                    "when it was run again it made another call (`{}`) than the first time (`{}`)",
                    begin.name, record.begin.name
                ))
                .into()),
            Some(record) => {
                if std::mem::take(&mut record.reopened) {
                    state.unsaved.changes.extend(change(&record.begin));
                }
                Ok(Begun { begin: record.begin.clone(), resumed: true })
            }
            None => {
                state.unsaved.changes.extend(change(&begin));
                self.write(state, Entry::Begin(begin.clone()));
                Ok(Begun { begin, resumed: false })
            }
        }
    }

    /// Ends a span, unless it is only suspended, and with it whatever is still open within it.
    pub(crate) fn end(&self, span: SpanId, outcome: Outcome, fuel: Fuel) -> Outcome {
        let state = &mut *self.state.lock();
        let mut result = match outcome {
            Ok(output) => Ok(output),
            Err(Halt::Failed(failure)) => Err(failure),
            Err(Halt::Suspended) => {
                state.records.get_mut(span).into_iter().for_each(|record| record.burnt = fuel);
                return Err(Halt::Suspended);
            }
        };
        if let Some(audit) = &mut state.audit {
            let same = audit.ends(&state.records, span, &result, fuel);
            // The recorded failure, so that whoever handles it sees the very same words.
            let recorded = state.records.end(span).and_then(|end| end.error.clone());
            return if same {
                recorded.map_or(result, Err).map_err(Halt::from)
            } else {
                Err(Halt::Suspended)
            };
        }
        if state.records.get(span).is_none_or(|record| record.end.is_some()) {
            return Err(Halt::Suspended);
        }
        if let (Some(effect), Err(failure)) = (self.close_within(state, span), &mut result)
            && std::mem::take(&mut failure.retryable)
        {
            failure.message +=
                &format!(". It is not retried, since `{effect}` may have gone through");
        }
        self.close(state, End::new(span, result.clone(), fuel));
        result.map_err(Halt::from)
    }

    /// Returns the name of an effect that was cut off, if there was one that must not be repeated.
    fn close_within(&self, state: &mut State, span: SpanId) -> Option<String> {
        let open = state.records.children(span).filter(|child| child.end.is_none());
        let open: Vec<_> = open.map(|it| (it.begin.clone(), it.burnt)).collect();
        let mut unknown = None;
        for (begin, burnt) in open {
            unknown = self.close_within(state, begin.span).or(unknown);
            let failure = if begin.effect == Some(Effect::Once) {
                Code::OUTCOME_UNKNOWN
                    .because(format!("`{}` was cut off", unknown.insert(begin.name)))
            } else {
                Code::CANCELLED.because("cancelled")
            };
            if begin.kind == SpanKind::Input {
                state
                    .unsaved
                    .changes
                    .extend(begin.entity.and_then(|id| id.parse().ok()).map(Change::Withdrawn));
            }
            self.close(state, End::new(begin.span, Err(failure), burnt));
        }
        unknown
    }

    fn close(&self, state: &mut State, end: End) {
        let (span, result) = (end.span, end.result());
        self.write(state, Entry::End(end));
        let begin = state
            .records
            .get(span)
            .map(|record| &record.begin)
            .filter(|it| it.kind == SpanKind::Run);
        if let Some(child) = begin.and_then(|begin| begin.entity.as_ref()?.parse().ok()) {
            state.unsaved.changes.push(Change::ChildEnded(
                child,
                result,
                state.records.fuel_within(span),
            ));
        }
    }

    pub(crate) fn note(&self, span: SpanId, note: Note) {
        self.append(Entry::Note { span, at: Timestamp::now(), note });
    }

    /// Writes an entry that neither begins nor ends a span.
    pub(crate) fn append(&self, entry: Entry) {
        let state = &mut *self.state.lock();
        if state.audit.is_none() {
            self.write(state, entry);
        }
    }

    /// Adds a change that goes with no entry to the next commit.
    pub(crate) fn change(&self, change: Change) {
        self.state.lock().unsaved.changes.push(change);
    }

    fn write(&self, state: &mut State, entry: Entry) {
        match entry.encode() {
            Ok(line) => {
                state.records.add(&line, entry);
                state.unsaved_memory.charge(COPIES_TO_SAVE * line.len());
                state.unsaved.entries.push(line);
            }
            Err(failure) => state.doom = Some(failure),
        }
        if state.records.bytes > limits::JOURNAL_BYTES {
            let message = format!(
                "the run has written over {} MiB to its journal",
                limits::JOURNAL_BYTES >> 20
            );
            state.doom.get_or_insert(Code::LIMIT_EXCEEDED.because(message));
        }
        if state.doom.is_some() {
            self.stop.cancel();
        }
    }

    /// Stops the run, which is to end with `failure`.
    pub(crate) fn condemn(&self, failure: Failure) {
        self.state.lock().doom.get_or_insert(failure);
        self.stop.cancel();
    }

    pub(crate) fn doom(&self) -> Option<Failure> {
        self.state.lock().doom.clone()
    }

    /// What the guest of a suspended span had burnt.
    pub(crate) fn burnt(&self, span: SpanId) -> Fuel {
        self.records().get(span).map(|record| record.burnt).unwrap_or_default()
    }

    /// The run's last entries are held back for the commit that ends it, so that its journal and
    /// its status can't disagree.
    fn take_unsaved(&self, parting: Option<Parting>) -> (Commit, Memory) {
        let state = &mut *self.state.lock();
        if parting.is_none() && state.records.end(SpanId::ROOT).is_some() {
            return Default::default();
        }
        let commit =
            Commit { fuel: state.records.fuel, parting, ..std::mem::take(&mut state.unsaved) };
        (commit, std::mem::take(&mut state.unsaved_memory))
    }
}
