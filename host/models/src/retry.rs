//! Which of a provider's failures are worth another try, and when.

use std::time::Duration;

use cubby_types::{Code, Failure, Secret};
use reqwest::{StatusCode, header::HeaderMap};
use serde_json::Value;

use crate::{Endpoint, Listener, Result};

const ATTEMPTS: u32 = 4;
const FIRST_DELAY: Duration = Duration::from_millis(250);
/// A provider that asks for a longer wait than this is given up on at once.
const LONGEST_DELAY: Duration = Duration::from_secs(60);
const MESSAGE_BYTES: usize = 1_000;

/// Why one attempt failed.
pub(crate) struct Setback {
    pub(crate) cause: String,
    /// `None` if the same request would fail the same way.
    pub(crate) retry: Option<Duration>,
}

impl Setback {
    pub(crate) fn passing(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), retry: Some(Duration::ZERO) }
    }

    pub(crate) fn lasting(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), retry: None }
    }

    pub(crate) fn of_status(status: StatusCode, headers: &HeaderMap, body: &str) -> Self {
        if headers.contains_key(crate::relay::UNREACHED) {
            return Self::passing(body);
        }
        let wait = |name: &str, unit: f64| {
            Duration::try_from_secs_f64(
                headers.get(name)?.to_str().ok()?.trim().parse::<f64>().ok()? * unit,
            )
            .ok()
        };
        let wait =
            wait("retry-after-ms", 1e-3).or_else(|| wait("retry-after", 1.0)).unwrap_or_default();
        let cause = format!(
            "it answered {}: {}",
            status.as_u16(),
            body.parse().map_or_else(|_| body.trim().to_owned(), |it| words(&it))
        );
        Self { cause, retry: matches!(status.as_u16(), 408 | 409 | 429 | 500..).then_some(wait) }
    }
}

fn words(error: &Value) -> String {
    let text = ["/error/message", "/message", "/error"]
        .iter()
        .find_map(|path| error.pointer(path)?.as_str());
    text.map_or_else(|| error.to_string(), str::to_owned)
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

impl From<reqwest::Error> for Setback {
    fn from(error: reqwest::Error) -> Self {
        Self::passing(root_cause(&error))
    }
}

impl From<genai::Error> for Setback {
    fn from(error: genai::Error) -> Self {
        use genai::{Error, webc};
        match error {
            Error::HttpError { status, headers, body, .. }
            | Error::WebModelCall {
                webc_error: webc::Error::ResponseFailedStatus { status, headers, body },
                ..
            } => Self::of_status(status, &headers, &body),
            Error::WebModelCall { webc_error: webc::Error::Reqwest(error), .. } => error.into(),
            Error::WebStream { error, .. } => error
                .downcast::<Error>()
                .map_or_else(|other| Self::passing(root_cause(&*other)), |inner| (*inner).into()),
            Error::ChatResponse { body, .. } => {
                Self::passing(format!("its stream broke off: {}", words(&body)))
            }
            Error::StreamParse { serde_error, .. } => {
                Self::lasting(format!("its answer is not valid: {serde_error}"))
            }
            other => Self::lasting(other),
        }
    }
}

impl Endpoint {
    /// Makes attempts, with a delay that doubles, until one works or no more are worth making.
    pub(crate) async fn persist<T, F: Future<Output = Result<T, Setback>>>(
        &self,
        listener: &dyn Listener,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let too_late = |_| {
            Err(Setback::passing(format!("it took longer than {} s", self.timeout().as_secs_f32())))
        };
        let mut made = 0;
        loop {
            let setback = match tokio::time::timeout(self.timeout(), attempt())
                .await
                .unwrap_or_else(too_late)
            {
                Ok(done) => return Ok(done),
                Err(setback) => setback,
            };
            // Providers quote a key that they refuse.
            let cause = self
                .key
                .iter()
                .filter(|key| key.expose().len() > 3)
                .fold(setback.cause, |text, key| text.replace(key.expose(), Secret::MASK));
            let message = format!(
                "the model `{}` failed: {}",
                self.model.id,
                cubby_text::shorten(cause, MESSAGE_BYTES)
            );
            let delay = setback.retry.map(|asked| asked.max(FIRST_DELAY * (1 << made)));
            made += 1;
            let Some(delay) = delay.filter(|delay| made < ATTEMPTS && *delay <= LONGEST_DELAY)
            else {
                return Err(Failure {
                    retryable: setback.retry.is_some(),
                    ..Code::MODEL_FAILED.because(message)
                });
            };
            listener.remark(format!("{message}; trying again in {} s", delay.as_secs_f32()));
            tokio::time::sleep(delay).await;
        }
    }
}
