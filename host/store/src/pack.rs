//! Cuts the large parts out of JSON text, so that each is stored once however often it recurs.
//!
//! A part is replaced by a mark: a byte that JSON text can't hold, and the part's digest. Long
//! strings, large containers and stretches of a long list are cut, inner ones first. So a list
//! that only grows shares all but its last stretch with its earlier self.

use cubby_types::Digest;

use crate::{Result, db::damaged};

const MARK: u8 = 1;
const MARK_BYTES: usize = 65;
const PART_BYTES: usize = 4 << 10;
const STRETCH_BYTES: usize = 16 << 10;

pub(crate) type Parts = Vec<(Digest, Vec<u8>)>;

/// Appends `json` to `out` with its large parts moved to `parts`.
pub(crate) fn pack(json: &[u8], out: &mut Vec<u8>, parts: &mut Parts) {
    if json.len() < PART_BYTES {
        return out.extend_from_slice(json);
    }
    let mut cut = |out: &mut Vec<u8>, from: usize, least: usize| {
        let large = out.len() - from >= least;
        if large {
            let part = out.split_off(from);
            let digest = Digest::of(&part);
            out.push(MARK);
            out.extend(digest.hex().bytes());
            parts.push((digest, part));
        }
        large
    };
    // For each open container, where it starts and where its current stretch does.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let mut rest = json;
    while let Some(&byte) = rest.first() {
        let (start, (token, after)) =
            (out.len(), rest.split_at(if byte == b'"' { string_length(rest) } else { 1 }));
        out.extend_from_slice(token);
        rest = after;
        match (byte, open.last_mut()) {
            (b'"', _) => _ = cut(out, start, PART_BYTES),
            (b'[' | b'{', _) => open.push((start, out.len())),
            (b',', Some((_, stretch))) if cut(out, *stretch, STRETCH_BYTES) => *stretch = out.len(),
            (b']' | b'}', Some(&mut (start, _))) => {
                open.pop();
                _ = !open.is_empty() && cut(out, start, PART_BYTES);
            }
            _ => {}
        }
    }
}

/// The length of the string that `json` starts with, quotes included.
fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while at < json.len() && json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    json.len().min(at + 1)
}

/// What comes before a mark, its digest, and what comes after.
type Split<'a> = (&'a [u8], Digest, &'a [u8]);

/// Splits `packed` at its first mark.
pub(crate) fn split(packed: &[u8]) -> Result<Option<Split<'_>>> {
    let Some(at) = packed.iter().position(|byte| *byte == MARK) else { return Ok(None) };
    let (before, (mark, after)) =
        (&packed[..at], packed[at..].split_at_checked(MARK_BYTES).unwrap_or((&[MARK], &[])));
    Ok(Some((before, String::from_utf8_lossy(&mark[1..]).parse().map_err(damaged)?, after)))
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
    use serde_json::{Value, json};

    use super::*;

    fn packed(value: &Value, parts: &mut HashMap<Digest, Vec<u8>>) -> Vec<u8> {
        let (mut out, mut new) = (Vec::new(), Vec::new());
        pack(value.to_string().as_bytes(), &mut out, &mut new);
        parts.extend(new);
        out
    }

    fn unpacked(packed: &[u8], parts: &HashMap<Digest, Vec<u8>>) -> Vec<u8> {
        match split(packed).unwrap() {
            Some((before, part, after)) => {
                [before, &unpacked(&parts[&part], parts), &unpacked(after, parts)].concat()
            }
            None => packed.to_vec(),
        }
    }

    #[test]
    fn a_growing_list_is_stored_about_once() {
        let (mut parts, mut list, mut own) = (HashMap::new(), Vec::new(), 0);
        for turn in 0..50 {
            list.extend((0..20).map(|at| format!("{turn} {at} {}", "x".repeat(1_000))));
            own += packed(&json!({ "turn": turn, "messages": list }), &mut parts).len();
        }
        let stored = own + parts.values().map(Vec::len).sum::<usize>();
        assert!(stored < 1_700_000, "50 versions of a list that ends at 1 MB took {stored} bytes");
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn packing_loses_nothing(value in ("[\\\\\"\\[\\]{},a\\x00\\x01]{0,6}", 0..1_500_usize)
            .prop_map(|(text, times)| Value::from(text.repeat(times)))
            .prop_recursive(3, 40, 12, |inner| vec(inner, 0..12).prop_map(|items| json!({ "k\"": items })))
        ) {
            let mut parts = HashMap::new();
            let packed = packed(&value, &mut parts);
            prop_assert_eq!(unpacked(&packed, &parts), value.to_string().into_bytes());
        }
    }
}
