//! Whole HTTP messages, as they pass between a guest, the journal and the network.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A request as the guest wrote it, with placeholders where its secrets go.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// `GET`, `POST` and so on.
    pub method: String,
    /// An `http` or `https` URL.
    pub url: String,
    /// Names and values.
    pub headers: Vec<(String, String)>,
    /// The body.
    pub body: Vec<u8>,
    /// How long its sender is willing to wait.
    pub timeouts: Timeouts,
}

/// Limits on the stages of one exchange. Each holds anew after a redirect.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timeouts {
    /// For making a connection.
    pub connect: Option<Duration>,
    /// From the start of the exchange to the head of the response.
    pub first_byte: Option<Duration>,
    /// For each next part of the response's body.
    pub between_bytes: Option<Duration>,
}

impl Request {
    /// The bytes of all its parts.
    pub fn size(&self) -> usize {
        let headers = self.headers.iter().map(|(name, value)| name.len() + value.len());
        self.method.len() + self.url.len() + headers.sum::<usize>() + self.body.len()
    }

    /// Whether sending it twice does no harm.
    pub fn is_safe(&self) -> bool {
        ["GET", "HEAD"].iter().any(|safe| self.method.eq_ignore_ascii_case(safe))
    }
}

/// A response.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// Names, in lower case, and values.
    pub headers: Vec<(String, String)>,
    /// The body.
    #[serde(with = "body")]
    pub body: Vec<u8>,
}

/// A body in JSON: text where it is text, so that a trace can be read, and `{"base64"}` otherwise.
pub mod body {
    use std::borrow::Cow;

    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Body<'a> {
        Text(Cow<'a, str>),
        Binary { base64: String },
    }

    /// Writes a body.
    pub fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        match str::from_utf8(bytes) {
            Ok(text) => Body::Text(text.into()),
            Err(_) => Body::Binary { base64: BASE64_STANDARD.encode(bytes) },
        }
        .serialize(serializer)
    }

    /// Reads a body.
    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        match Body::deserialize(from)? {
            Body::Text(text) => Ok(text.into_owned().into_bytes()),
            Body::Binary { base64 } => BASE64_STANDARD.decode(base64).map_err(D::Error::custom),
        }
    }
}
