//! From a file, as someone saved it, to the passages that are searched.

use cubby_types::Failure;
use encoding_rs::Encoding;
use text_splitter::{ChunkConfig, MarkdownSplitter, TextSplitter};

use crate::Result;

/// In characters: a few paragraphs, which any embedding model takes whole.
const PASSAGE: std::ops::Range<usize> = 500..1_200;
const OVERLAP: usize = 120;
/// Wide enough that no line of a page is wrapped.
const PAGE_WIDTH: usize = 100_000;

/// The kinds of document that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Format {
    /// Plain text.
    Text,
    /// Markdown.
    Markdown,
    /// A web page.
    Html,
    /// A PDF with a text layer.
    Pdf,
}

impl Format {
    /// The format that a file's name or a media type suggests, if it is one of these.
    pub fn named(name: &str) -> Option<Self> {
        let last = name.split(';').next()?.trim().rsplit(['.', '/']).next()?;
        match last.to_ascii_lowercase().as_str() {
            "txt" | "text" | "plain" => Some(Self::Text),
            "md" | "markdown" | "mdx" => Some(Self::Markdown),
            "html" | "htm" | "xhtml" => Some(Self::Html),
            "pdf" => Some(Self::Pdf),
            _ => None,
        }
    }
}

/// Unicode if it is that, and else the code page that a web page names or that the bytes suggest.
fn decode(bytes: &[u8], format: Format) -> Result<String> {
    cubby_text::decode(bytes).or_else(|damage| {
        let (wide, stray) = bytes.utf8_chunks().fold((0, 0), |(wide, stray), chunk| {
            let more = chunk.valid().chars().filter(|it| !it.is_ascii()).count();
            (wide + more, stray + usize::from(!chunk.invalid().is_empty()))
        });
        // It is UTF-8 with a few bad bytes, and any other reading would garble all of it.
        if wide > stray && !bytes.contains(&0) {
            return Err(damage);
        }
        if bytes.contains(&0) {
            return Err(Failure::invalid_input("it is not text, Markdown, HTML or PDF"));
        }
        let head = String::from_utf8_lossy(&bytes[..bytes.len().min(1_024)]).to_ascii_lowercase();
        let label = head
            .split_once("charset=")
            .and_then(|(_, rest)| rest.split(['"', '\'', '>', ' ', ';']).find(|it| !it.is_empty()));
        let named = label
            .filter(|_| format == Format::Html)
            .and_then(|label| Encoding::for_label(label.as_bytes()));
        let encoding =
            named.filter(|it| it.output_encoding() != encoding_rs::UTF_8).unwrap_or_else(|| {
                let mut detector =
                    chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
                detector.feed(bytes, true);
                detector.guess(None, chardetng::Utf8Detection::Deny)
            });
        Ok(encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
    })
}

/// Cuts a document into passages. The parsers can be made to panic, hang or take all memory, so
/// this belongs in a process of its own.
pub fn passages(bytes: &[u8], format: Format) -> Result<Vec<String>> {
    let unreadable = |what: &str, cause: &dyn std::fmt::Display| {
        Failure::invalid_input(format!("it can't be read as {what}: {cause}"))
    };
    let format = if bytes.starts_with(b"%PDF-") { Format::Pdf } else { format };
    let text = match format {
        Format::Pdf => pdf_extract::extract_text_from_mem(bytes)
            .map_err(|error| unreadable("a PDF", &error))?,
        Format::Html => {
            let page =
                html2text::config::plain_no_decorate().no_table_borders().allow_width_overflow();
            page.string_from_read(decode(bytes, format)?.as_bytes(), PAGE_WIDTH)
                .map_err(|error| unreadable("HTML", &error))?
        }
        Format::Text | Format::Markdown => decode(bytes, format)?,
    };
    let (text, config) = (
        text.replace('\0', ""),
        ChunkConfig::new(PASSAGE).with_overlap(OVERLAP).map_err(Failure::internal)?,
    );
    let passages: Vec<_> = match format {
        Format::Markdown | Format::Html => {
            MarkdownSplitter::new(config).chunks(&text).map(str::to_owned).collect()
        }
        Format::Text | Format::Pdf => {
            TextSplitter::new(config).chunks(&text).map(str::to_owned).collect()
        }
    };
    match (passages.is_empty(), format) {
        (true, Format::Pdf) => {
            Err(Failure::invalid_input("it has no text; a scanned PDF needs OCR first"))
        }
        (true, _) => Err(Failure::invalid_input("it has no text")),
        _ => Ok(passages),
    }
}
