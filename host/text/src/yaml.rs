//! YAML, within limits, and with no guess at what a value means.

use cubby_types::{Code, Failure, limits};
use serde_json::Value;
use serde_saphyr::{
    Budget, Error,
    budget::BudgetBreach,
    granit_parser::{Event, Parser, ScalarStyle},
};

use crate::{
    document::{Parsed, hint},
    locate::Position,
    value::too_deep,
};

pub(crate) fn parse(text: &str) -> Parsed {
    let mut budget = Budget::default();
    budget.max_depth = limits::YAML_DEPTH;
    budget.max_nodes = limits::YAML_VALUES;
    budget.max_total_scalar_bytes = limits::VALUE_BYTES;
    // Hundreds of steps may share one anchor. What aliases expand to counts toward the above.
    budget.enforce_alias_anchor_ratio = false;
    budget.max_aliases = limits::YAML_VALUES;
    budget.max_anchors = limits::YAML_VALUES;
    budget.max_merge_keys = limits::YAML_VALUES;
    let mut options = serde_saphyr::Options::default();
    options.budget = Some(budget);
    // YAML 1.1 reads `no` and `on` as booleans, which nobody naming a step or a country means.
    options.strict_booleans = true;
    options.with_snippet = false;
    let value: Value =
        serde_saphyr::from_str_with_options(text, options).map_err(|it| explain(text, &it))?;
    ambiguity(text).map_or(Ok(value), Err)
}

fn explain(text: &str, error: &Error) -> (Position, Failure) {
    let position = error.location().map_or((1, 1), |at| (at.line() as usize, at.column() as usize));
    let message = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
    let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
    let too_much = |what: String| {
        Code::LIMIT_EXCEEDED.because(format!("more than {what}, with its aliases written out"))
    };
    let failure = match error.budget_breach() {
        Some(BudgetBreach::Depth { .. }) => too_deep(limits::YAML_DEPTH),
        Some(BudgetBreach::ScalarBytes { .. } | BudgetBreach::RecordedAnchorBytes { .. }) => {
            too_much(format!("{} MiB of text", limits::VALUE_BYTES >> 20))
        }
        Some(_) => too_much(format!("{} keys and values", limits::YAML_VALUES)),
        // The scanner reads ahead, and so meets a long run of brackets before the budget does.
        None if cause.starts_with("recursion limit") => too_deep(limits::YAML_DEPTH),
        None => {
            let line = text.lines().nth(position.0.saturating_sub(1)).unwrap_or_default();
            // After a key, one makes the line a text, and so the next line is the one at fault.
            let mut near = text.lines().take(position.0).skip(position.0.saturating_sub(2));
            let has_no_break_space = near.any(|line| line.contains('\u{a0}'));
            let hint = match hint(line) {
                _ if line.starts_with('\t') => "; indent with spaces",
                _ if has_no_break_space => "; retype the no-break space in or above this line",
                "" if line.contains("${") => "; put quotes around a value that has `${…}`",
                other => other,
            };
            Failure::invalid_input(format!("not valid YAML: {cause}{hint}"))
        }
    };
    (position, failure)
}

/// What the next node is, within the collection that is open.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Item,
    Key,
    Value,
}

/// The first value that YAML reads in one way and its author may well have meant in another.
fn ambiguity(text: &str) -> Option<(Position, Failure)> {
    let mut open = Vec::new();
    for (event, span) in Parser::new_from_str(text).map_while(Result::ok) {
        let (word, opens) = match &event {
            Event::Scalar { value, style: ScalarStyle::Plain { .. }, tag: None, .. } => {
                (&**value, None)
            }
            Event::Scalar { .. } | Event::Alias { .. } => ("", None),
            Event::SequenceStart { .. } => ("", Some(Next::Item)),
            Event::MappingStart { .. } => ("", Some(Next::Key)),
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                open.pop();
                continue;
            }
            _ => continue,
        };
        if let Some(doubt) = doubt(word, open.last() == Some(&Next::Key)) {
            return Some((
                (span.start.line(), span.start.col() + 1),
                Failure::invalid_input(doubt),
            ));
        }
        if let Some(next) = open.last_mut() {
            *next = match *next {
                Next::Item => Next::Item,
                Next::Key => Next::Value,
                Next::Value => Next::Key,
            };
        }
        open.extend(opens);
    }
    None
}

/// `word` has no quotes. It is not repeated, since it may be a secret.
fn doubt(word: &str, is_key: bool) -> Option<&'static str> {
    let has_zero_in_front =
        word.len() > 1 && word.starts_with('0') && word.bytes().all(|byte| byte.is_ascii_digit());
    if word.trim_start_matches('-').starts_with('\u{a0}') || word.contains(":\u{a0}") {
        Some("a no-break space stands where YAML needs a plain one; retype it, or use quotes")
    } else if has_zero_in_front && !is_key {
        Some("digits that start with 0 could be text or a number; use quotes, or drop the 0")
    } else {
        None
    }
}
