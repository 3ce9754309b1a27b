//! The frame of the few pages that the server writes itself. They have no script.

use std::sync::LazyLock;

use axum::response::{Html, IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_types::Digest;
use http::{StatusCode, header};
use maud::{DOCTYPE, Markup, PreEscaped, html};

const STYLE: &str = "\
:root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}\
main{max-width:22rem;margin:12vh auto;padding:0 1rem}\
label,input,button{display:block;width:100%;box-sizing:border-box;font:inherit}\
input,button{padding:.55rem .7rem;margin:.25rem 0 1rem;border:1px solid GrayText;border-radius:.4rem}\
button{cursor:pointer;background:#2557d6;border-color:#2557d6;color:#fff}\
button.plain{background:none;border-color:GrayText;color:inherit}\
[role=alert]{border-left:4px solid #d63b25;padding-left:.7rem}";

pub(super) fn page(status: StatusCode, title: &str, content: Markup) -> Response {
    static POLICY: LazyLock<String> = LazyLock::new(|| {
        let style = BASE64_STANDARD.encode(Digest::of(STYLE).as_bytes());
        format!(
            "default-src 'none'; style-src 'sha256-{style}'; frame-ancestors 'none'; base-uri 'none'"
        )
    });
    let whole = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Cubby" }
                style { (PreEscaped(STYLE)) }
            }
            body { main { h1 { (title) } (content) } }
        }
    };
    (status, [(header::CONTENT_SECURITY_POLICY, POLICY.as_str())], Html(whole.into_string()))
        .into_response()
}

/// A page that only says what went wrong.
pub(super) fn refusal(title: &str, why: &str) -> Response {
    page(StatusCode::BAD_REQUEST, title, alert(Some(why)))
}

pub(super) fn alert(problem: Option<&str>) -> Markup {
    html! { @if let Some(problem) = problem { p role="alert" { (problem) } } }
}

pub(super) fn hidden(name: &str, value: &str) -> Markup {
    html! { input type="hidden" name=(name) value=(value); }
}
