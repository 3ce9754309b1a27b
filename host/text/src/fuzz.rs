//! Damaged files. `PROPTEST_CASES` makes the search longer.

use cubby_types::{Code, Problem};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use serde_json::{Value, json};

use crate::{Document, Syntax, decode, parse_strict, printable, shorten};

const JSON: &str =
    "{ // é\n \"a\": [1, -0.5e3, \"\\u00e9\\n\", null,], /* b */ \"b\": {\"~/\": true} }";
const YAML: &str =
    "a: &x [1, 'é', {c: ~}]\nb:\n  <<: {d: *x}\n  e: |\n    ${f}\n  g:\n  - \"h\" # i\n";
/// What damage puts in, with a space between one piece and the next.
const PIECES: &str = "\n \r \t \0 \u{a0} \u{feff} é 😀 \" ' \\ \\ud800 { } [ ] , : ? - | >9 # /* // &x \
                      *x <<: !!binary %YAML --- 007 1e999";

/// A sample with a few pieces put in and a few bytes taken out, anywhere, even within a character.
fn damaged() -> impl Strategy<Value = (Vec<u8>, Syntax)> {
    let pieces: Vec<&str> = PIECES.split(' ').chain([" ", ""]).collect();
    let edits = vec((any::<Index>(), 0..3_usize, select(pieces)), 0..4);
    let samples = select(vec![(JSON, Syntax::Json), (JSON, Syntax::Yaml), (YAML, Syntax::Yaml)]);
    (samples, edits).prop_map(|((sample, syntax), edits)| {
        let mut bytes = sample.as_bytes().to_vec();
        for (at, cut, piece) in edits {
            let (before, after) = bytes.split_at(at.index(bytes.len()));
            bytes = [before, piece.as_bytes(), &after[cut.min(after.len())..]].concat();
        }
        (bytes, syntax)
    })
}

fn characters() -> impl Strategy<Value = String> {
    vec(any::<char>(), 0..20).prop_map(|all| all.into_iter().collect::<String>())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_file_is_refused_by_name_or_reads_the_same_when_stored((bytes, syntax) in damaged()) {
        match Document::parse("file", &bytes, syntax) {
            Err(failure) => assert!(failure.message.starts_with("file:"), "{failure}"),
            Ok(file) => {
                let stored = file.value.to_string();
                assert_eq!(parse_strict(&stored).unwrap(), file.value);
                let again = Document::parse("file", stored.as_bytes(), Syntax::Json).unwrap();
                assert_eq!(again.value.to_string(), stored);
                let blamed = file.blame(Code::FAILED, vec![Problem::at("/a/2/c", "")]);
                assert!(blamed.errors[0].location.is_some());
            }
        }
    }

    #[test]
    fn text_is_the_same_in_utf_8_and_utf_16(text in characters()) {
        let marked = format!("\u{feff}a{text}");
        let wide: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert_eq!(decode(&wide).ok(), decode(marked.as_bytes()).ok());
    }

    #[test]
    fn printable_json_means_the_same_and_steers_nothing(text in characters(), limit in 0..40_usize) {
        let value = json!([shorten(text, limit)]);
        let shown = printable(&value.to_string()).into_owned();
        assert!(!shown.contains(char::is_control), "{shown:?}");
        assert_eq!(serde_json::from_str::<Value>(&shown).unwrap(), value);
    }
}
