//! A guest's calls to models and knowledge bases. They change nothing, so one that a crash cut off
//! is made again.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::{Duration, Instant},
};

use cubby_models::Listener;
use cubby_types::{Code, Level, ModelKind, Note, Slug, SpanId, SpanKind};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{
    Place,
    effects::{Answer, Request},
    host::Role,
};
use crate::{
    Consumer,
    journal::{Begin, Effect},
    models::parse,
};

/// Each piece of streamed text is a commit, so pieces that come faster than this are joined.
const PIECE_EVERY: Duration = Duration::from_millis(40);
/// About right for English.
const BYTES_PER_TOKEN: u64 = 4;

/// Writes a call's progress to the journal, from which followers get it.
struct Relay<'a> {
    place: &'a Place,
    span: SpanId,
    streams: bool,
    /// Bytes of text.
    received: AtomicUsize,
    /// The text that is not written yet, and when some last was.
    pending: Mutex<(String, Option<Instant>)>,
}

impl Relay<'_> {
    fn write(&self, note: Note) {
        self.place.journal().note(self.span, note);
        self.place.session().save_soon();
    }

    fn flush(&self) {
        let (text, _) =
            std::mem::replace(&mut *self.pending.lock(), (String::new(), Some(Instant::now())));
        if !text.is_empty() {
            self.write(Note::Event { name: Note::TOKEN.into(), data: json!({ "text": text }) });
        }
    }
}

impl Listener for Relay<'_> {
    fn text(&self, more: &str) {
        self.received.fetch_add(more.len(), Relaxed);
        let mut pending = self.pending.lock();
        pending.0 += if self.streams { more } else { "" };
        if pending.1.is_none_or(|last| last.elapsed() >= PIECE_EVERY) {
            drop(pending);
            self.flush();
        }
    }

    fn begin(&self) {
        *self.pending.lock() = Default::default();
        if self
            .place
            .journal()
            .records()
            .get(self.span)
            .is_some_and(|it| it.notes.iter().any(|note| note.token().is_some()))
        {
            self.write(Note::Event { name: Note::TOKEN_RESET.into(), data: json!({}) });
        }
    }

    fn remark(&self, message: String) {
        self.write(Note::Line { level: Level::Warn, message });
    }
}

impl Request {
    /// Calls a model of this `kind` or, with none, searches.
    pub(super) async fn consult(
        &self,
        place: &Place,
        kind: Option<ModelKind>,
        request: &Value,
    ) -> Answer {
        let (session, grants) = (place.session(), self.guest.grants());
        let (span_kind, name, granted, flag) = match kind {
            Some(kind) => (
                SpanKind::Model,
                format!("{kind} {}", request["model"].as_str().unwrap_or_default()),
                grants.models,
                "models",
            ),
            None => (
                SpanKind::Search,
                request["query"].as_str().unwrap_or_default().to_owned(),
                grants.knowledge,
                "knowledge",
            ),
        };
        let work = async {
            if !granted && !matches!(self.guest.role, Role::Node { .. }) {
                return Ok(Err(Code::DENIED.because(format!(
                    "a tool must ask for `{flag}`, and be granted it with --allow-{flag}"
                ))));
            }
            let relay = Relay {
                place,
                span: self.span,
                streams: request["stream"] == true,
                pending: Mutex::default(),
                received: AtomicUsize::default(),
            };
            let consumer = Consumer {
                space: &session.space,
                chosen: &place.frame.chosen,
                listener: &relay,
                runs: Some([session.id, place.frame.run]),
            };
            let search = async {
                Ok(json!(
                    consumer
                        .search(
                            &parse::<Option<Vec<Slug>>>(&request["bases"])?.unwrap_or_default(),
                            &parse(request)?
                        )
                        .await?
                ))
            };
            let consulted = async {
                if let Some(kind) = kind {
                    consumer.call(kind, request).await
                } else {
                    search.await
                }
            };
            // The guest's own clock stands still meanwhile, so nothing else would notice a stop.
            let result = place.stop.run_until_cancelled(consulted).await;
            relay.flush();
            if let (None, Some(ModelKind::Chat)) = (&result, kind) {
                // The provider never says what a call that is cut off has used, and it is not free.
                let [input_tokens, output_tokens] =
                    [request.to_string().len(), relay.received.load(Relaxed)]
                        .map(|bytes| bytes as u64 / BYTES_PER_TOKEN);
                _ = session
                    .space
                    .store
                    .charge_models(
                        consumer.runs,
                        cubby_types::ModelUsage { input_tokens, output_tokens, cost: 0.0 },
                    )
                    .await;
            }
            session.stored(result.ok_or(cubby_sandbox::Halt::Suspended)?)
        };
        let begin = Begin {
            effect: Some(Effect::Read),
            ..self.begin(span_kind, name.trim(), Some(request.clone()))
        };
        self.journalled(place, begin, Box::pin(work)).await
    }
}
