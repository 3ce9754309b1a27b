//! The web console's three files. All else that it needs comes from the API.

use std::sync::OnceLock;

use axum::response::{IntoResponse, Response};
use cubby_bundled::CONSOLE;
use cubby_types::Digest;
use http::{HeaderMap, StatusCode, header};

use crate::{Result, caller};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

fn file(headers: &HeaderMap, media_type: &str, bytes: &'static [u8]) -> Result<Response> {
    static TAG: OnceLock<String> = OnceLock::new();
    let tag = TAG.get_or_init(|| {
        format!("W/\"{}\"", Digest::of_parts([CONSOLE.page, CONSOLE.script, CONSOLE.styles]).hex())
    });
    let head = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::ETAG, tag),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    let (head, mut plain) = ((head, [(header::VARY, "accept-encoding")]), Vec::new());
    if caller::header(headers, "if-none-match") == Some(tag) {
        return Ok((StatusCode::NOT_MODIFIED, head.0, head.1).into_response());
    } else if caller::header(headers, "accept-encoding").is_some_and(|known| known.contains("gzip"))
    {
        return Ok((head.0, head.1, [(header::CONTENT_ENCODING, "gzip")], bytes).into_response());
    }
    std::io::copy(&mut flate2::read::GzDecoder::new(bytes), &mut plain)
        .map_err(cubby_types::Failure::internal)?;
    Ok((head.0, head.1, plain).into_response())
}

pub(crate) async fn console_page(headers: HeaderMap) -> Result<Response> {
    file(&headers, "text/html; charset=utf-8", CONSOLE.page)
}

pub(crate) async fn console_script(headers: HeaderMap) -> Result<Response> {
    file(&headers, "text/javascript; charset=utf-8", CONSOLE.script)
}

pub(crate) async fn console_styles(headers: HeaderMap) -> Result<Response> {
    file(&headers, "text/css; charset=utf-8", CONSOLE.styles)
}
