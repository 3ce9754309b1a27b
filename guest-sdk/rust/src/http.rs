//! HTTP, to the hosts that the component asks for and is granted.

use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Result, sys};

/// A request that is being put together.
#[derive(Clone, Debug)]
#[must_use]
#[non_exhaustive]
pub struct Request {
    /// `GET`, `POST` and so on.
    pub method: String,
    /// Where it goes.
    pub url: String,
    /// Names and values.
    pub headers: Vec<(String, String)>,
    /// The body.
    pub body: Vec<u8>,
}

/// A whole response.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// Names, in lower case, and values.
    pub headers: Vec<(String, String)>,
    /// The body.
    pub body: Vec<u8>,
}

/// Starts a `GET` request.
pub fn get(url: impl Into<String>) -> Request {
    request("GET", url)
}

/// Starts a `POST` request.
pub fn post(url: impl Into<String>) -> Request {
    request("POST", url)
}

/// Starts a request with any method.
pub fn request(method: &str, url: impl Into<String>) -> Request {
    Request { method: method.into(), url: url.into(), headers: Vec::new(), body: Vec::new() }
}

impl Request {
    /// Adds a header.
    pub fn header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Sets the body.
    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self }
    }

    /// Sets the body to JSON.
    pub fn json(self, body: &impl Serialize) -> Result<Self> {
        Ok(self.header("content-type", "application/json").body(serde_json::to_vec(body)?))
    }

    /// Sends it, and follows redirects. Any status is a response, not an error.
    pub fn send(self) -> Result<Response> {
        let Self { method, url, headers, body } = self;
        let response = sys::http::fetch(&sys::http::Request { method, url, headers, body })
            .map_err(Error::from_host)?;
        Ok(Response { status: response.status, headers: response.headers, body: response.body })
    }
}

impl Response {
    /// A response with no headers, for a test.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    /// The first header with this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    /// Makes a status of 400 or more the error `http_status`, retryable for 408, 429 and 5xx.
    pub fn error_for_status(self) -> Result<Self> {
        let error =
            || Error::new("http_status", format_args!("the server answered {}", self.status));
        match self.status {
            408 | 429 | 500.. => Err(error().retryable()),
            400.. => Err(error()),
            _ => Ok(self),
        }
    }

    /// The body as UTF-8, with anything else in it replaced.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body as JSON.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(serde_json::from_slice(&self.body)?)
    }
}
