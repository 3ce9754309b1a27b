//! Text from guests and files, made fit to show.

use std::{borrow::Cow, fmt::Write};

/// `text` with the characters that would steer a terminal, or reorder what it shows, written as
/// `\u001b`. Line breaks and tabs stay. JSON stays JSON, with the same meaning.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| {
        (c.is_control() && c != '\n' && c != '\t')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(steers) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if steers(c) {
            let _ = write!(safe, "\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe.into()
}

/// `text`, cut to about `limit` bytes with `…` at its end if it was longer.
pub fn shorten(mut text: String, limit: usize) -> String {
    if text.len() > limit {
        text.truncate(text.floor_char_boundary(limit));
        text.push('…');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_sequences_become_text() {
        assert_eq!(printable("a\x1b[2J\u{9b}\r\u{202e}é\n"), "a\\u001b[2J\\u009b\\u000d\\u202eé\n");
    }
}
