//! What a handler can return, and what a failure looks like over HTTP.

use axum::response::{IntoResponse, Response};
use cubby_types::{Code, Failure, Problem};
use http::{HeaderValue, StatusCode, header};
use schemars::JsonSchema;
use serde::Serialize;

use crate::openapi::Operation;

pub(crate) trait Reply {
    fn into_response(self) -> Response;

    fn describe(_: &mut Operation) {}
}

/// A page, a redirect or plain text: nothing that the API describes.
impl Reply for Response {
    fn into_response(self) -> Response {
        self
    }
}

impl Reply for () {
    fn into_response(self) -> Response {
        StatusCode::NO_CONTENT.into_response()
    }

    fn describe(operation: &mut Operation) {
        operation.response(StatusCode::NO_CONTENT, None);
    }
}

pub(crate) struct Json<T>(pub(crate) T);

impl<T: Serialize + JsonSchema> Reply for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
    }

    fn describe(operation: &mut Operation) {
        operation.json::<T>(StatusCode::OK);
    }
}

/// Something new, after the id or name by which the audit log knows it.
pub(crate) struct New<T>(pub(crate) String, pub(crate) T);

/// What a request made, for the audit log.
#[derive(Clone)]
pub(crate) struct Subject(pub(crate) String);

impl<T: Serialize + JsonSchema> Reply for New<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, axum::Extension(Subject(self.0)), axum::Json(self.1)).into_response()
    }

    fn describe(operation: &mut Operation) {
        operation.json::<T>(StatusCode::CREATED);
    }
}

/// Something new whose entry in the audit log was stored with it.
pub(crate) struct Audited<T>(pub(crate) T);

/// Marks the response of an [`Audited`].
#[derive(Clone)]
pub(crate) struct InAuditLog;

impl<T: Serialize + JsonSchema> Reply for Audited<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, axum::Extension(InAuditLog), axum::Json(self.0)).into_response()
    }

    fn describe(operation: &mut Operation) {
        New::<T>::describe(operation);
    }
}

/// A stream of server-sent events.
pub(crate) struct Events(pub(crate) Response);

impl Reply for Events {
    fn into_response(self) -> Response {
        self.0
    }

    fn describe(operation: &mut Operation) {
        operation.events();
    }
}

/// An error, as RFC 9457 lays it out.
#[derive(Serialize, JsonSchema)]
pub(crate) struct ProblemDetails {
    /// Always `about:blank`: go by `code`.
    r#type: &'static str,
    /// The name of the status.
    title: &'static str,
    /// The HTTP status.
    status: u16,
    /// A stable word for the kind of error.
    code: Code,
    /// What failed, and what to do next.
    detail: String,
    /// The fields at fault.
    errors: Vec<Problem>,
}

fn status(failure: &Failure) -> StatusCode {
    match failure.code.as_str() {
        _ if cubby_budget::is_stop(failure) && failure.retryable => StatusCode::TOO_MANY_REQUESTS,
        _ if cubby_budget::is_stop(failure) => StatusCode::PAYLOAD_TOO_LARGE,
        "invalid_key" | "key_revoked" => StatusCode::UNAUTHORIZED,
        "forbidden" => StatusCode::FORBIDDEN,
        "not_found" => StatusCode::NOT_FOUND,
        "timeout" => StatusCode::REQUEST_TIMEOUT,
        "conflict" | "thread_busy" | "outcome_unknown" => StatusCode::CONFLICT,
        "limit_exceeded" => StatusCode::PAYLOAD_TOO_LARGE,
        "rate_limited" | "quota_exceeded" => StatusCode::TOO_MANY_REQUESTS,
        "model_failed" => StatusCode::FAILED_DEPENDENCY,
        "internal" => StatusCode::INTERNAL_SERVER_ERROR,
        "unavailable" => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::BAD_REQUEST,
    }
}

pub(crate) fn problem(failure: &Failure) -> Response {
    problem_with(status(failure), failure)
}

pub(crate) fn problem_with(status: StatusCode, failure: &Failure) -> Response {
    if status.is_server_error() {
        tracing::debug!("{failure}");
    }
    let (title, code, detail, errors) = (
        status.canonical_reason().unwrap_or_default(),
        failure.code.clone(),
        failure.message.clone(),
        failure.errors.clone(),
    );
    let body = axum::Json(ProblemDetails {
        r#type: "about:blank",
        title,
        status: status.as_u16(),
        code,
        detail,
        errors,
    });
    let mut response =
        (status, [(header::CONTENT_TYPE, "application/problem+json")], body).into_response();
    let wait = failure.retry_after.or((status == StatusCode::SERVICE_UNAVAILABLE).then_some(1));
    response
        .headers_mut()
        .extend(wait.map(|seconds| (header::RETRY_AFTER, HeaderValue::from(seconds))));
    if status == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}
