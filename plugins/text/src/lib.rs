//! Tools for text.

use cubby_sdk::prelude::*;
use regex_lite::Regex;
use unicode_normalization::UnicodeNormalization;

export!(name = "cubby.text");

#[data]
struct Counts {
    characters: usize,
    words: usize,
    lines: usize,
}

/// Counts the characters, words and lines of a text.
#[tool(idempotent, categories = ["text"])]
fn count(text: String) -> Counts {
    Counts {
        characters: text.chars().count(),
        words: text.split_whitespace().count(),
        lines: text.lines().count(),
    }
}

/// Makes a text fit for a URL or a file name: lower case, no accents, and hyphens between words.
#[tool(idempotent, categories = ["text"])]
fn slug(text: String) -> String {
    let plain: String =
        text.nfkd().filter(|c| !matches!(c, '\u{300}'..='\u{36f}' | '\'' | '’')).nfc().collect();
    let lower = plain.to_lowercase();
    lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

#[data]
struct Match {
    /// All that matched.
    text: String,
    /// What each group matched, in order.
    groups: Vec<Option<String>>,
}

/// Finds every match of a regular expression.
#[tool(idempotent, categories = ["text"])]
fn extract(
    text: String,
    /// A regular expression, with no look-around. `\w` and `\d` are ASCII only.
    pattern: String,
) -> Result<Vec<Match>> {
    let found = |captures: regex_lite::Captures| {
        let groups =
            captures.iter().skip(1).map(|group| Some(group?.as_str().to_owned())).collect();
        Match { text: captures[0].to_owned(), groups }
    };
    Ok(Regex::new(&pattern)
        .map_err(Error::invalid_input)?
        .captures_iter(&text)
        .map(found)
        .collect())
}

/// Replaces every occurrence of some text, or every match of a regular expression.
#[tool(idempotent, categories = ["text"])]
fn replace(
    text: String,
    find: String,
    /// With `regex`, `$1` stands for the first group.
    with: String,
    /// Whether `find` is a regular expression.
    #[serde(default)]
    regex: bool,
) -> Result<String> {
    if !regex {
        return Ok(text.replace(&find, &with));
    }
    Ok(Regex::new(&find).map_err(Error::invalid_input)?.replace_all(&text, with).into_owned())
}

/// Splits a text into pieces of at most `size` characters, between paragraphs, sentences or words
/// where it can.
#[tool(idempotent, categories = ["text"])]
fn split(text: String, #[schemars(range(min = 1))] size: usize) -> Vec<String> {
    let (mut pieces, mut rest) = (Vec::new(), text.trim());
    while let Some((limit, next)) = rest.char_indices().nth(size.max(1)) {
        let window = &rest[..limit + next.len_utf8()];
        let after = |mark: &str| {
            window.rfind(mark).map(|at| at + mark.trim_end().len()).filter(|at| *at > 0)
        };
        let cut = ["\n\n", "\n", ". ", " "].into_iter().find_map(after).unwrap_or(limit);
        pieces.push(rest[..cut].trim_end().to_owned());
        rest = rest[cut..].trim_start();
    }
    pieces.extend((!rest.is_empty()).then(|| rest.to_owned()));
    pieces
}

/// Shows how two texts differ, line by line, as a unified diff.
#[tool(idempotent, categories = ["text"])]
fn diff(before: String, after: String) -> String {
    similar::TextDiff::from_lines(&before, &after).unified_diff().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slug_drops_accents_and_keeps_other_scripts() {
        assert_eq!(slug("  Crème Brûlée: it's №1 — 東京 ".into()), "creme-brulee-its-no1-東京");
    }

    #[test]
    fn pieces_end_at_the_best_break_that_fits() {
        assert_eq!(
            split("One two. Three four five\n\nééééééééééééé".into(), 12),
            ["One two.", "Three four", "five", "éééééééééééé", "é"]
        );
    }

    #[test]
    fn a_pattern_is_one_only_when_it_is_said_to_be() {
        assert_eq!(replace("a.b".into(), ".".into(), "$0".into(), false).unwrap(), "a$0b");
        assert_eq!(replace("a.b".into(), "(a)".into(), "$1$1".into(), true).unwrap(), "aa.b");
        assert_eq!(
            extract("a1 b".into(), r"([a-z])(\d)?".into()).unwrap()[1].groups,
            [Some("b".into()), None]
        );
    }

    #[test]
    fn counts_and_diffs_go_by_lines() {
        assert_eq!(count("é b\nc".into()).lines, 2);
        assert_eq!(diff("a\nb\n".into(), "a\nc\n".into()), "@@ -1,2 +1,2 @@\n a\n-b\n+c\n");
    }
}
