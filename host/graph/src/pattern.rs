//! The regular expressions of CEL's `matches`, which are RE2's.

use cubby_types::limits;
use regex::{Regex, RegexBuilder};

/// The library tells a pattern's size only by refusing it, so these are tried in turn.
const SIZES: [usize; 5] = [4 << 10, 16 << 10, 64 << 10, 256 << 10, limits::PATTERN_BYTES];

pub(crate) struct Pattern {
    pub(crate) regex: Regex,
    /// The bytes that it compiled to, at most.
    pub(crate) size: usize,
}

impl Pattern {
    /// `pay` is told of each size before it is tried, and says whether to go on.
    pub(crate) fn compile(source: &str, pay: impl Fn(usize) -> bool) -> Result<Self, String> {
        let source = with_ascii_classes(source);
        for size in SIZES.into_iter().take_while(|size| pay(*size)) {
            match RegexBuilder::new(&source).size_limit(size).build() {
                Ok(regex) => return Ok(Self { regex, size }),
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(error) => return Err(error.to_string()),
            }
        }
        Err(format!(
            "the pattern compiles to more than {} MiB; write a long repeat as `+`",
            limits::PATTERN_BYTES >> 20
        ))
    }
}

/// In RE2 these stand for ASCII only. With all of Unicode, `\w{64}` would be over the limit.
fn with_ascii_classes(source: &str) -> String {
    let (mut ascii, mut rest) = (String::new(), source.chars());
    while let Some(character) = rest.next() {
        if character != '\\' {
            ascii.push(character);
            continue;
        }
        match rest.next() {
            Some('d') => ascii += "[[:digit:]]",
            Some('D') => ascii += "[[:^digit:]]",
            Some('s') => ascii += "[[:space:]]",
            Some('S') => ascii += "[[:^space:]]",
            Some('w') => ascii += "[[:word:]]",
            Some('W') => ascii += "[[:^word:]]",
            Some('b') => ascii += r"(?-u:\b)",
            other => ascii.extend(['\\'].into_iter().chain(other)),
        }
    }
    ascii
}
