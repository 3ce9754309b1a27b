//! From the bytes of a file to its text.

use std::{fs::File, io::Read, path::Path};

use cubby_types::{Code, Failure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads a file of at most `limit` bytes.
pub fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    match read {
        Ok(length) if length > limit => Err(Code::LIMIT_EXCEEDED.because(format!(
            "{} is larger than the limit of {} MiB",
            path.display(),
            limit >> 20
        ))),
        Ok(_) => Ok(bytes),
        Err(error) => {
            Err(Code::NOT_FOUND.because(format!("can't read {}: {error}", path.display())))
        }
    }
}

/// The text of a UTF-8 or UTF-16 file, with no byte-order mark and with `\n` ending its lines.
///
/// A code page can't be told from the bytes, so it is refused instead of guessed.
pub fn decode(bytes: &[u8]) -> Result<String, Failure> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=127, ..] => (UTF_16BE, 0),
        [1..=127, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let fault = text.find(|c| c == '\0' || (damaged && c == char::REPLACEMENT_CHARACTER));
    if let Some(at) = fault {
        let line = text[..at].matches('\n').count() + 1;
        return Err(Failure::invalid_input(format!(
            "line {line} is not {} text; save the file as UTF-8",
            encoding.name()
        )));
    }
    // An editor that adds a mark to a file that has one leaves two.
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let saved = "a: é\r\nb: 1\r\n";
        let marked = format!("\u{feff}{saved}");
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files: [Vec<u8>; 5] =
            [marked.clone().into(), little(&marked), big(&marked), little(saved), big(saved)];
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap(), "a: é\nb: 1\n");
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        let message = decode(b"a: 1\nb: caf\xe9\n").unwrap_err().message;
        assert_eq!(message, "line 2 is not UTF-8 text; save the file as UTF-8");
    }
}
