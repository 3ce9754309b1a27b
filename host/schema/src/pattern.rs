//! What a schema's `pattern` costs, judged by its form.
//!
//! A match can't be stopped once it has begun, so it is paid for beforehand.

use std::str::Chars;

/// The steps of a matcher that count as one subschema applied.
const STEPS_PER_UNIT: u64 = 64;
/// The same for a matcher that backtracks, whose steps are slower.
const BACKTRACKING_STEPS_PER_UNIT: u64 = 16;
/// A class such as `\p{L}` compiles to about as much as so many characters.
const PROPERTY_SIZE: u64 = 50;
/// One that is larger is refused by the compiler, or is a plain repeat, which needs no compiling.
const LARGEST_SIZE: u64 = 20_000;
const LOOK_AROUNDS: [&str; 4] = ["?=", "?!", "?<=", "?<!"];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// Its characters and classes, with counted repeats written out.
    pub(crate) size: u64,
    /// How many of those a match can be at, at once.
    width: u64,
    /// Whether it may read through the text again at each character.
    rereads: bool,
}

impl Cost {
    /// Its size, unless a match may take time by the square of the text's length.
    pub(crate) fn cheap_size(self) -> Option<u64> {
        (!self.rereads).then_some(self.size)
    }

    pub(crate) fn of(pattern: &str) -> Self {
        const ATOM: Cost = Cost { size: 1, width: 1, rereads: false };
        // Until something of varying length has gone before, a repeat starts at one place only.
        let mut is_pinned = pattern.starts_with('^');
        let mut is_first = is_pinned;
        let (mut group, mut last, mut around) = (Self::default(), Self::default(), Vec::new());
        let mut rest = pattern.trim_start_matches('^').chars();
        while let Some(character) = rest.next() {
            let next = match character {
                '(' => {
                    let looks = LOOK_AROUNDS.iter().any(|it| rest.as_str().starts_with(*it));
                    // One right after `^` is tried once, as in the rules for a password.
                    let is_once = looks && is_first && around.is_empty();
                    around.push((group.and(last), is_once));
                    group = Self { rereads: looks && !is_once, ..Self::default() };
                    last = Self::default();
                    continue;
                }
                ')' => {
                    let (outer, is_once) = around.pop().unwrap_or_default();
                    is_first &= is_once || !around.is_empty();
                    (group, last) = (outer, group.and(last));
                    continue;
                }
                '{' => {
                    let counts = until(&mut rest, '}');
                    let most = counts.split(',').filter_map(|it| it.parse::<u64>().ok()).max();
                    let times = most.unwrap_or(1).max(1);
                    last.size = last.size.saturating_mul(times);
                    last.width = last.width.saturating_mul(if is_pinned { 1 } else { times });
                    is_pinned &= !counts.contains(',');
                    continue;
                }
                '*' | '+' | '?' | '|' => {
                    is_pinned = false;
                    is_first &= character != '|' || !around.is_empty();
                    continue;
                }
                '[' => {
                    let properties = until(&mut rest, ']').matches("\\p").count() as u64;
                    Self { size: 1 + properties * PROPERTY_SIZE, ..ATOM }
                }
                '\\' => match rest.next() {
                    Some('1'..='9' | 'k') => Self { rereads: true, ..ATOM },
                    Some('p' | 'P' | 'u') if rest.as_str().starts_with('{') => {
                        until(&mut rest, '}');
                        Self { size: PROPERTY_SIZE, ..ATOM }
                    }
                    _ => ATOM,
                },
                _ => ATOM,
            };
            is_first &= !around.is_empty();
            (group, last) = (group.and(last), next);
        }
        let whole = group.and(last);
        Self { size: whole.size.min(LARGEST_SIZE), ..whole }
    }

    /// The cost of both.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            size: self.size.saturating_add(other.size),
            width: self.width.saturating_add(other.width),
            rereads: self.rereads || other.rereads,
        }
    }

    /// The work of matching `text`.
    pub(crate) fn of_match(self, text: &str) -> u64 {
        let length = text.len() as u64;
        let again = if self.rereads { length.saturating_mul(length) } else { 0 };
        length.saturating_mul(self.width.min(length)) / STEPS_PER_UNIT
            + again / BACKTRACKING_STEPS_PER_UNIT
    }
}

/// Takes what comes before the first `end` that has no backslash, and that too.
fn until<'a>(rest: &mut Chars<'a>, end: char) -> &'a str {
    let all = rest.as_str();
    while let Some(character) = rest.next() {
        if character == end {
            return &all[..all.len() - rest.as_str().len() - end.len_utf8()];
        } else if character == '\\' {
            rest.next();
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use cubby_types::limits::SCHEMA_WORK;

    use super::Cost;

    #[test]
    fn only_patterns_that_are_slow_on_a_long_text_are_too_costly_for_it() {
        let text = "a".repeat(1 << 20);
        let is_affordable = |pattern: &str| Cost::of(pattern).of_match(&text) < SCHEMA_WORK;
        for pattern in [
            r"^[A-Za-z0-9+/]*={0,2}$",
            r"^.{1,50000}$",
            r"^(?=.*\d)(?!.*(a|b)).{8,}$",
            r"[(?=]\(?=",
        ] {
            assert!(is_affordable(pattern), "{pattern}");
        }
        for pattern in [r"(?=.*b)a", r"^(?:(?=.*b)a)*", r"^|(?=.*b)", r"(a+)\1", r"a[ab]{3000}c"] {
            assert!(!is_affordable(pattern), "{pattern}");
        }
    }

    #[test]
    fn repeats_multiply_only_within_each_other() {
        assert_eq!(Cost::of("(ab{3}){10}c{5}").size, 45);
    }
}
