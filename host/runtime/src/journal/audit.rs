//! Compares a run that is played again with its journal.

use std::{collections::HashSet, sync::Arc};

use cubby_types::{Code, Fuel, SpanId, SpanKind};
use serde_json::Value;

use super::{Begin, Records};
use crate::{Difference, Result};

#[derive(Default)]
pub(crate) struct Audit {
    /// Set when the code is not the code that ran, and so may burn other fuel.
    pub(crate) other_code: bool,
    pub(crate) compared: HashSet<SpanId>,
    /// The fuel of the compared spans, then and now.
    pub(crate) fuel: (Fuel, Fuel),
    /// The steps whose recorded result was taken as it is, each with the reason.
    pub(crate) trusted: Vec<String>,
    /// The difference that comes first in the journal, with its time.
    pub(crate) first: Option<(cubby_types::Timestamp, Difference)>,
}

impl Audit {
    /// Whether the work that `begin` stands for is in the journal.
    pub(super) fn begins(&mut self, records: &Records, begin: &Begin) -> bool {
        let parent = begin.parent.unwrap_or(SpanId::ROOT);
        let describe = |begin: &Begin| serde_json::json!({ "kind": begin.kind, "name": begin.name, "input": begin.input });
        match records.get(begin.span) {
            Some(record) if begin.kind == SpanKind::Run || record.begin.same_as(begin) => {
                return true;
            }
            Some(record) => self.differs(
                records,
                begin.span,
                "is given other input",
                describe(&record.begin),
                describe(begin),
            ),
            // A run that failed never got to some of its work.
            None if records.end(parent).is_none_or(|end| end.error.is_some())
                && begin.batch.is_none() => {}
            None => {
                self.differs(records, parent, "does something new", Value::Null, describe(begin))
            }
        }
        false
    }

    /// Whether a span has come to the end that it had.
    pub(super) fn ends(
        &mut self,
        records: &Records,
        span: SpanId,
        result: &Result<Arc<Value>>,
        fuel: Fuel,
    ) -> bool {
        let Some((record, end)) = records.get(span).zip(records.end(span)) else { return false };
        let show = |result: &Result<Arc<Value>>| match result {
            Ok(output) => Value::clone(output),
            Err(failure) => serde_json::json!({ "error": failure }),
        };
        let same = match (&end.result(), result) {
            // A new version's graph may differ without changing anything that this run did.
            (Ok(_), Ok(_)) if self.other_code && record.begin.kind == SpanKind::Build => true,
            (Ok(then), Ok(now)) => then == now,
            (Err(then), _) if then.code == Code::CANCELLED => return false,
            // Of parallel branches that both failed, either may be the one that is reported.
            (Err(then), Err(now)) => then.code == now.code || !record.children.is_empty(),
            _ => false,
        };
        if self.compared.insert(span) {
            self.fuel = (self.fuel.0 + end.fuel, self.fuel.1 + fuel);
        }
        if !same {
            self.differs(records, span, "ends differently", show(&end.result()), show(result));
        } else if end.fuel != fuel && !self.other_code {
            self.differs(records, span, "burns other fuel", end.fuel.0.into(), fuel.0.into());
        }
        same
    }

    fn differs(
        &mut self,
        records: &Records,
        span: SpanId,
        how: &str,
        recorded: Value,
        replayed: Value,
    ) {
        let at = records.end(span).map(|end| end.at).unwrap_or_default();
        if self.first.as_ref().is_none_or(|(first, _)| at < *first) {
            self.first = Some((
                at,
                Difference { step: path(records, span), how: how.to_owned(), recorded, replayed },
            ));
        }
    }
}

/// The names of the steps and calls that lead down to a span.
pub(super) fn path(records: &Records, span: SpanId) -> String {
    let lineage =
        std::iter::successors(records.get(span), |record| records.get(record.begin.parent?));
    let mut names: Vec<_> =
        lineage.filter(|it| it.begin.parent.is_some()).map(|it| it.begin.name.as_str()).collect();
    names.reverse();
    if names.is_empty() { "the run".to_owned() } else { names.join(" > ") }
}
