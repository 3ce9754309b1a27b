//! Puts secrets into a request, and takes them out of a response.

use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_types::{
    BoundSecret,
    http::{Request, Response},
};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::{Position, Url};

const IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// A value shorter than this would be found all over any response.
const SHORTEST_MASKED: usize = 4;

fn for_url(value: &str) -> String {
    utf8_percent_encode(value, IN_URL).to_string()
}

fn for_json(value: &str) -> String {
    let quoted = serde_json::Value::from(value).to_string();
    quoted[1..quoted.len() - 1].to_owned()
}

/// `request`, bound for `url`, with `secrets` in place of their placeholders, each escaped for
/// where it stands. None can become part of the host's name.
pub(crate) fn fill<'a>(
    request: &Request,
    url: &Url,
    secrets: impl Iterator<Item = &'a BoundSecret>,
    masks: &mut Masks,
) -> Request {
    let content_type =
        request.headers.iter().find(|(name, _)| name.eq_ignore_ascii_case("content-type"));
    let for_body = match content_type.map_or("", |(_, value)| value) {
        kind if kind.contains("json") => for_json,
        kind if kind.contains("urlencoded") => for_url,
        _ => str::to_owned,
    };
    let mut filled = request.clone();
    let (mut login, mut path) =
        (url[..Position::BeforeHost].to_owned(), url[Position::BeforePath..].to_owned());
    for BoundSecret { placeholder, value, .. } in secrets {
        let value = value.expose();
        for part in [&mut login, &mut path] {
            *part = part.replace(placeholder, &for_url(value));
        }
        filled.body = replace(&filled.body, placeholder, &for_body(value));
        for (_, header) in &mut filled.headers {
            *header = header.replace(placeholder, value);
            if let Some(encoded) = header.strip_prefix("Basic ")
                && let Ok(pair) = BASE64_STANDARD.decode(encoded)
            {
                let real = BASE64_STANDARD.encode(replace(&pair, placeholder, value));
                masks.0.insert(0, (real.clone(), encoded.to_owned()));
                *header = format!("Basic {real}");
            }
        }
    }
    filled.url = format!("{login}{}{path}", &url[Position::BeforeHost..Position::BeforePath]);
    filled
}

/// The forms in which a response might echo a secret, each with what to put in its place.
pub(crate) struct Masks(Vec<(String, String)>);

impl Masks {
    pub(crate) fn new(secrets: &[BoundSecret]) -> Self {
        let mut masks = Vec::new();
        for secret in secrets.iter().filter(|it| it.value.expose().len() >= SHORTEST_MASKED) {
            let value = secret.value.expose();
            let (json, url) = (for_json(value), for_url(value));
            let mut forms = vec![
                json.replace('/', "\\/"),
                json,
                url.replace("%20", "+"),
                url,
                value.to_owned(),
            ];
            forms.push(BASE64_STANDARD.encode(value));
            forms.dedup();
            masks.extend(forms.into_iter().map(|form| (form, secret.placeholder.clone())));
        }
        // One secret may hold another.
        masks.sort_by_key(|(form, _)| std::cmp::Reverse(form.len()));
        Self(masks)
    }

    pub(crate) fn mask(&self, mut response: Response) -> Response {
        for (form, placeholder) in self.0.iter().filter(|(form, placeholder)| form != placeholder) {
            response.body = replace(&response.body, form, placeholder);
            response
                .headers
                .iter_mut()
                .for_each(|(_, value)| *value = value.replace(form, placeholder));
        }
        response
    }
}

fn replace(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let (mut result, mut done) = (Vec::with_capacity(bytes.len()), 0);
    for at in memchr::memmem::find_iter(bytes, from) {
        result.extend_from_slice(&bytes[done..at]);
        result.extend_from_slice(to.as_bytes());
        done = at + from.len();
    }
    result.extend_from_slice(&bytes[done..]);
    result
}

#[cfg(test)]
mod tests {
    use cubby_types::Secret;

    use super::*;

    #[test]
    fn a_secret_is_escaped_for_its_place_and_masked_in_every_form() {
        let placeholder = Secret::placeholder(7);
        let value = Secret::from("a\"b &/c".to_owned());
        let secrets = [BoundSecret {
            name: "key".into(),
            placeholder: placeholder.clone(),
            hosts: Vec::new(),
            value,
        }];
        let basic = format!("Basic {}", BASE64_STANDARD.encode(format!("me:{placeholder}")));
        let request = Request {
            headers: vec![
                ("Content-Type".into(), "application/json".into()),
                ("authorization".into(), basic.clone()),
            ],
            body: format!("\"{placeholder}\"").into(),
            ..Request::default()
        };
        let url = format!("https://{placeholder}.test/?key={placeholder}").parse().unwrap();
        let mut masks = Masks::new(&secrets);
        let filled = fill(&request, &url, secrets.iter(), &mut masks);
        assert_eq!(filled.url, format!("https://{placeholder}.test/?key=a%22b%20%26%2Fc"));
        assert_eq!(filled.body, br#""a\"b &/c""#);
        assert_eq!(filled.headers[1].1, format!("Basic {}", BASE64_STANDARD.encode("me:a\"b &/c")));

        let echo = Response {
            status: 200,
            headers: filled.headers,
            body: [filled.url.into(), filled.body].concat(),
        };
        let masked = masks.mask(echo);
        assert_eq!(masked.body, format!("{url}\"{placeholder}\"").as_bytes());
        assert_eq!(masked.headers[1].1, basic);
    }
}
