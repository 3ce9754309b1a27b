//! Which work a failed run does again when it is resumed.
//!
//! The failed step runs afresh, except that nothing that it had achieved is repeated: a guest
//! replays up to its last call that changed something or was answered by a person.

use cubby_types::{Code, SpanId, SpanKind};

use super::{Effect, Record, Records, Reopen};

impl Records {
    /// What to take back, and the name of an effect among it that may have happened all the same.
    pub(crate) fn reopening(&self) -> (Reopen, Option<String>) {
        let mut reopen = Reopen::default();
        self.get(SpanId::ROOT).into_iter().for_each(|root| self.reopen(root, &mut reopen));
        let unknown = reopen.forget.iter().find_map(|span| self.unknown_effect(self.get(*span)?));
        (reopen, unknown)
    }

    fn reopen(&self, record: &Record, reopen: &mut Reopen) {
        let span = record.begin.span;
        if span != SpanId::ROOT && !self.holds_progress(record) {
            return reopen.forget.push(span);
        }
        reopen.resume.push(span);
        let last_batch = self.children(span).filter_map(|it| it.begin.batch).max();
        let kept_batch = self
            .children(span)
            .filter(|it| self.holds_progress(it))
            .filter_map(|it| it.begin.batch)
            .max();
        let last_attempt = self
            .children(span)
            .filter(|it| it.begin.kind == SpanKind::Attempt)
            .last()
            .map(|it| it.begin.span);
        for child in self.children(span) {
            let handled = match child.begin.kind {
                _ if child.begin.batch.is_some() => child.begin.batch != last_batch,
                SpanKind::Attempt => Some(child.begin.span) != last_attempt,
                _ => child.begin.recovers && code(child) != Some(&Code::CANCELLED),
            };
            if child.begin.batch > kept_batch {
                reopen.forget.push(child.begin.span);
            } else if !succeeded(child) && !handled {
                self.reopen(child, reopen);
            }
        }
    }

    fn holds_progress(&self, record: &Record) -> bool {
        let lasts = match record.begin.kind {
            SpanKind::Http | SpanKind::Kv => {
                matches!(record.begin.effect, Some(Effect::Write | Effect::Once))
            }
            SpanKind::Step | SpanKind::Item | SpanKind::Call | SpanKind::Input => true,
            _ => false,
        };
        (lasts && succeeded(record))
            || self.children(record.begin.span).any(|child| self.holds_progress(child))
    }

    fn unknown_effect(&self, record: &Record) -> Option<String> {
        let was_left_open = record.begin.effect == Some(Effect::Once) && record.end.is_none();
        if was_left_open
            || record.begin.effect.is_some() && code(record) == Some(&Code::OUTCOME_UNKNOWN)
        {
            return Some(record.begin.name.clone());
        }
        self.children(record.begin.span).find_map(|child| self.unknown_effect(child))
    }
}

fn code(record: &Record) -> Option<&Code> {
    Some(&record.end.as_ref()?.error.as_ref()?.code)
}

/// A response with an error status is a call that went through, and achieved nothing.
fn succeeded(record: &Record) -> bool {
    let Some(end) = record.end.as_ref().filter(|end| end.error.is_none()) else { return false };
    let status = end.output.as_ref().and_then(|output| output["status"].as_u64());
    record.begin.kind != SpanKind::Http || status < Some(400)
}
