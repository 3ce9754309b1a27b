//! What a journal's entries add up to.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use cubby_budget::Memory;
use cubby_store::Scoped;
use cubby_types::{Failure, Fuel, Limits, Note, RunId, Span, SpanId, SpanKind, Timestamp};
use serde_json::Value;

use super::{Begin, End, Entry, Start};
use crate::Result;

/// All that is known of one span.
pub(crate) struct Record {
    pub(crate) begin: Begin,
    pub(crate) end: Option<End>,
    pub(crate) children: Vec<SpanId>,
    pub(crate) notes: Vec<Note>,
    /// Whether it had ended before it was resumed.
    pub(crate) reopened: bool,
    /// What its guest had burnt when it was stopped. Not in the journal until the span ends.
    pub(crate) burnt: Fuel,
}

pub(crate) struct Records {
    pub(crate) start: Arc<Start>,
    pub(crate) limits: Limits,
    pub(crate) thread: Option<(Arc<Value>, u64)>,
    /// Of all spans that ever ended, taken back or not.
    pub(crate) fuel: Fuel,
    pub(crate) length: u64,
    pub(crate) bytes: usize,
    /// The length of its entries as text.
    pub(crate) text_bytes: usize,
    pub(crate) memory: Memory,
    spans: HashMap<SpanId, Record>,
    timers: BTreeSet<(Timestamp, SpanId)>,
}

/// What an entry counts towards the limit of a journal. A small value takes far more than its text.
fn weight(line: &[u8]) -> usize {
    line.len() + size_of::<Value>() * cubby_text::count_values(line)
}

impl Records {
    pub(crate) fn new(start: Arc<Start>) -> Self {
        let (spans, timers, memory) = Default::default();
        Self {
            limits: start.limits,
            start,
            thread: None,
            fuel: Fuel(0),
            length: 1,
            bytes: 0,
            text_bytes: 0,
            memory,
            spans,
            timers,
        }
    }

    /// Reads the journal of a root run. `None` if it has none.
    pub(crate) async fn load(store: &Scoped, run: RunId) -> Result<Option<Self>> {
        let (mut lines, mut records) = (store.journal(run, 0), None);
        while let Some(line) = lines.next().await? {
            let _parsing = cubby_budget::reserve(cubby_text::parsed_size(line)).await?;
            Self::read_line(&mut records, line)?;
        }
        Ok(records)
    }

    pub(crate) fn read<'a>(lines: impl IntoIterator<Item = &'a [u8]>) -> Result<Option<Self>> {
        let mut records = None;
        lines.into_iter().try_for_each(|line| Self::read_line(&mut records, line))?;
        Ok(records)
    }

    fn read_line(records: &mut Option<Self>, line: &[u8]) -> Result<()> {
        let entry = Entry::decode(line)?;
        let records = match (records, &entry) {
            (Some(records), _) => records,
            (first, Entry::Start(start)) => {
                first.insert(Self { length: 0, ..Self::new(start.clone()) })
            }
            _ => return Err(Failure::internal("the journal is damaged: it has no start")),
        };
        records.add(line, entry);
        Ok(())
    }

    /// Takes in an entry, whose text is `line`.
    pub(super) fn add(&mut self, line: &[u8], entry: Entry) {
        // The result of a step is also in the state.
        let is_step =
            |end: &End| self.get(end.span).is_some_and(|it| it.begin.kind == SpanKind::Step);
        let copies = if matches!(&entry, Entry::End(end) if is_step(end)) { 2 } else { 1 };
        self.memory.charge(copies * cubby_text::parsed_size(line));
        self.bytes += weight(line);
        self.text_bytes += line.len();
        self.apply(entry);
    }

    fn apply(&mut self, entry: Entry) {
        self.length += 1;
        match entry {
            Entry::Start(_) => {}
            Entry::Thread { state, turn } => self.thread = Some((state, turn)),
            Entry::Begin(begin) => {
                let span = begin.span;
                self.timers.extend(begin.until.map(|until| (until, span)));
                if let Some(parent) = begin.parent.and_then(|parent| self.spans.get_mut(&parent)) {
                    parent.children.push(span);
                }
                let (children, notes, burnt) = Default::default();
                self.spans.insert(
                    span,
                    Record { begin, end: None, children, notes, reopened: false, burnt },
                );
            }
            Entry::End(end) => {
                self.fuel = self.fuel + end.fuel;
                if let Some(record) = self.spans.get_mut(&end.span) {
                    record.begin.until.map(|until| self.timers.remove(&(until, end.span)));
                    record.end = Some(end);
                }
            }
            Entry::Note { span, note, .. } => {
                self.spans.get_mut(&span).into_iter().for_each(|it| it.notes.push(note.clone()))
            }
            Entry::Reopen(reopen) => {
                self.limits = reopen.limits.unwrap_or(self.limits);
                reopen.forget.into_iter().for_each(|span| self.forget(span));
                for span in reopen.resume {
                    if let Some(record) = self.spans.get_mut(&span) {
                        (record.end, record.reopened, record.notes) = (None, true, Vec::new());
                    }
                }
            }
        }
    }

    fn forget(&mut self, span: SpanId) {
        let Some(record) = self.spans.remove(&span) else { return };
        record.begin.until.map(|until| self.timers.remove(&(until, span)));
        if let Some(parent) = record.begin.parent.and_then(|parent| self.spans.get_mut(&parent)) {
            parent.children.retain(|child| *child != span);
        }
        record.children.into_iter().for_each(|child| self.forget(child));
    }

    pub(crate) fn get(&self, span: SpanId) -> Option<&Record> {
        self.spans.get(&span)
    }

    pub(super) fn get_mut(&mut self, span: SpanId) -> Option<&mut Record> {
        self.spans.get_mut(&span)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &Record> {
        self.spans.values()
    }

    pub(crate) fn end(&self, span: SpanId) -> Option<&End> {
        self.get(span)?.end.as_ref()
    }

    pub(crate) fn children(&self, span: SpanId) -> impl Iterator<Item = &Record> {
        self.get(span)
            .into_iter()
            .flat_map(|record| &record.children)
            .filter_map(|child| self.get(*child))
    }

    /// The first timer that is due later than `after`.
    pub(crate) fn next_timer(&self, after: Timestamp) -> Option<Timestamp> {
        self.timers
            .range((after, SpanId::ROOT)..)
            .map(|(until, _)| *until)
            .find(|until| *until > after)
    }

    /// The fuel of a span with all that is within it.
    pub(crate) fn fuel_within(&self, span: SpanId) -> Fuel {
        let own = self.end(span).map(|end| end.fuel).unwrap_or_default();
        own + self.children(span).map(|child| self.fuel_within(child.begin.span)).sum()
    }

    /// The span of the child run with this id.
    pub(crate) fn find_entity(&self, id: &str) -> Option<&Record> {
        self.spans.values().find(|record| record.begin.entity.as_deref() == Some(id))
    }

    pub(crate) fn trace(&self, record: &Record) -> Span {
        let Record { begin, end, notes, .. } = record;
        let children: Vec<_> = self.children(begin.span).map(|child| self.trace(child)).collect();
        Span {
            id: begin.span,
            kind: begin.kind,
            name: begin.name.clone(),
            entity_id: begin.entity.clone(),
            agent: std::iter::successors(Some(record), |it| self.get(it.begin.parent?))
                .find_map(|it| it.begin.agent.clone()),
            input: begin.input.clone(),
            output: end.as_ref().and_then(|end| end.output.clone()),
            error: end.as_ref().and_then(|end| end.error.clone()),
            logs: if begin.kind == SpanKind::Model { of_model(record) } else { notes.clone() },
            fuel: children
                .iter()
                .map(|child| child.fuel)
                .chain(end.iter().map(|end| end.fuel))
                .sum(),
            started_at: begin.at,
            ended_at: end.as_ref().map(|end| end.at),
            children,
        }
    }
}

/// The streamed text of a model is in its output. If it has none, what there was is one event.
fn of_model(Record { notes, end, .. }: &Record) -> Vec<Note> {
    let is_reset =
        |note: &Note| matches!(note, Note::Event { name, .. } if name == Note::TOKEN_RESET);
    let text: String = notes.rsplit(is_reset).take(1).flatten().filter_map(Note::token).collect();
    let is_partial = !text.is_empty() && end.as_ref().is_none_or(|end| end.output.is_none());
    let partial = is_partial
        .then(|| Note::Event { name: "partial".into(), data: serde_json::json!({ "text": text }) });
    notes.iter().filter(|note| matches!(note, Note::Line { .. })).cloned().chain(partial).collect()
}
