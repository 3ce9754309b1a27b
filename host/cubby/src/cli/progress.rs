//! Shows a run's steps as they end, and its log as it is written.

use std::collections::HashMap;

use console::style;
use cubby_types::{Code, Event, Fuel, Happening, Level, Note, SpanId, SpanKind, Timestamp};

use super::output::{self, say_marked};

const NAME_WIDTH: usize = 28;

pub(super) struct Progress {
    /// What happened before this has been shown by an earlier command.
    since: Option<Timestamp>,
    last_event: u64,
    spans: Spans,
    /// Of a chat, only the calls are shown, and streamed text only at a terminal.
    all_steps: bool,
    streams: bool,
    /// The text of the latest stream, and its span for as long as its line is open.
    streamed: (String, Option<SpanId>),
}

/// The spans that a stream of events has told of.
#[derive(Default)]
pub(super) struct Spans(HashMap<SpanId, Open>);

struct Open {
    parent: Option<SpanId>,
    kind: SpanKind,
    /// Its name, after those of the steps that it is within.
    path: String,
    started: Timestamp,
    /// Of its children that have ended.
    fuel: Fuel,
}

impl Spans {
    pub(super) fn take_note_of(&mut self, event: &Event) {
        match &event.what {
            Happening::Started { parent, kind, name, .. } => {
                let outer = parent.filter(|it| *it != SpanId::ROOT).map(|parent| self.path(parent));
                let path = match outer {
                    Some(outer) if *kind == SpanKind::Run => outer.to_owned(),
                    Some(outer) => format!("{outer} > {name}"),
                    None => name.clone(),
                };
                self.0.insert(
                    event.span,
                    Open { parent: *parent, kind: *kind, path, started: event.at, fuel: Fuel(0) },
                );
            }
            Happening::Ended { fuel, .. } => {
                let mut span = Some(event.span);
                while let Some(open) = span.and_then(|span| self.0.get_mut(&span)) {
                    (open.fuel, span) = (open.fuel + *fuel, open.parent);
                }
            }
            Happening::Logged(_) => {}
        }
    }

    pub(super) fn path(&self, span: SpanId) -> &str {
        self.0.get(&span).map_or("", |open| &open.path)
    }
}

/// A line of the log, with its level or its event's name.
pub(super) fn describe(note: &Note) -> String {
    match note {
        Note::Line { level, message } => format!("{level}: {message}"),
        Note::Event { name, data } => format!("event {name}: {data}"),
    }
}

impl Progress {
    pub(super) fn new(since: Option<Timestamp>) -> Self {
        Self {
            since,
            last_event: 0,
            spans: Spans::default(),
            all_steps: true,
            streams: true,
            streamed: Default::default(),
        }
    }

    pub(super) fn of_chat(streams: bool) -> Self {
        Self { all_steps: false, streams, ..Self::new(None) }
    }

    pub(super) fn has_streamed(&self, text: &str) -> bool {
        self.streamed.0 == text
    }

    /// Shows `event` if it is streamed text, and else ends the line of any before it.
    fn stream(&mut self, event: &Event) -> bool {
        let token = if let Happening::Logged(note) = &event.what { note.token() } else { None };
        let (text, open) = &mut self.streamed;
        if open.take_if(|span| token.is_none() || *span != event.span).is_some() {
            output::say("");
        }
        if let Some(token) = token.filter(|_| self.streams && Some(event.at) >= self.since) {
            if open.replace(event.span).is_none() {
                text.clear();
            }
            *text += token;
            output::say_part(token);
        }
        token.is_some()
    }

    pub(super) fn last_event(&self) -> u64 {
        self.last_event
    }

    pub(super) fn show(&mut self, event: Event) {
        self.last_event = event.id;
        self.spans.take_note_of(&event);
        if self.stream(&event) {
            return;
        }
        let Some(span) = self.spans.0.get(&event.span).filter(|_| Some(event.at) >= self.since)
        else {
            return;
        };
        let is_step =
            span.parent.is_none() || matches!(span.kind, SpanKind::Step | SpanKind::Attempt);
        let is_shown =
            matches!(span.kind, SpanKind::Call | SpanKind::Search) || (is_step && self.all_steps);
        match &event.what {
            Happening::Started { kind: SpanKind::Sleep, .. } => {
                say_marked(style("  … ").dim(), format_args!("{} (waiting)", span.path))
            }
            Happening::Ended { error, .. } if is_shown => {
                let mark = match error {
                    None => style("  ✓ ").green(),
                    Some(failure) if failure.code == Code::CANCELLED => style("  - ").dim(),
                    Some(_) => style("  ✗ ").red(),
                };
                let (fuel, time) =
                    (output::fuel(span.fuel), output::time(event.at.since(span.started)));
                let code =
                    error.as_ref().map(|failure| format!("  {}", failure.code)).unwrap_or_default();
                let name = if span.parent.is_none() { "total" } else { &span.path };
                say_marked(mark, format_args!("{name:NAME_WIDTH$} {fuel:>18} {time:>11}{code}"));
            }
            Happening::Logged(Note::Line { level: Level::Debug, .. }) => {}
            Happening::Logged(note) => {
                say_marked(style("  │ ").dim(), format_args!("{}: {}", span.path, describe(note)))
            }
            _ => {}
        }
    }
}
