//! Fetches pages as text that a person or a model can read.

use cubby_sdk::prelude::*;

export!(name = "cubby.web", permissions = { "net": ["GET *"] });

const USUAL_LENGTH: usize = 20_000;

#[data]
struct Page {
    text: String,
    /// Pass this as `start` for more. Null at the end.
    next: Option<usize>,
}

/// Fetches a web page, or any other text, with its markup taken out.
#[tool(idempotent, categories = ["web"])]
fn fetch(
    url: String,
    /// How many characters to pass over.
    start: Option<usize>,
    /// How many characters at most: 20,000 unless given.
    length: Option<usize>,
) -> Result<Page> {
    let response = http::request("GET", url)
        .header("accept", "text/html, text/*, application/json")
        .send()?
        .error_for_status()?;
    let kind = response.header("content-type").unwrap_or_default().to_ascii_lowercase();
    let whole = match response.text() {
        text if text.contains('\0') => {
            return Err(Error::invalid_input(format_args!("that is not text, but {kind}")));
        }
        text if kind.contains("html") => {
            nanohtml2text::html2text(&text).replace("\r\n", "\n").trim().to_owned()
        }
        text => text.to_string(),
    };
    let (start, length) = (start.unwrap_or(0), length.unwrap_or(USUAL_LENGTH));
    let mut rest = whole.chars().skip(start);
    Ok(Page {
        text: rest.by_ref().take(length).collect(),
        next: rest.next().map(|_| start + length),
    })
}

#[cfg(test)]
mod tests {
    use cubby_sdk::testing::TestHost;

    use super::*;

    #[test]
    fn a_page_comes_as_text_in_parts() {
        let body = "<html><head><style>p{}</style></head><body><script>x()</script><p>Tea &amp; cake</p></body></html>";
        let mut page = http::Response::new(200, body);
        page.headers.push(("Content-Type".into(), "text/html".into()));
        let fetch = |input| {
            let page = page.clone();
            TestHost::new().on_fetch(move |_| Ok(page.clone())).call_tool("fetch", input).unwrap()
        };
        assert_eq!(
            fetch(json!({ "url": "https://a.test" })),
            json!({ "text": "Tea & cake", "next": null })
        );
        assert_eq!(
            fetch(json!({ "url": "https://a.test", "start": 4, "length": 1 })),
            json!({ "text": "&", "next": 5 })
        );
    }
}
