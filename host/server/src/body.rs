//! The bodies of requests and responses, within their limits and the memory budget.

use axum::{
    body::{Body, HttpBody},
    response::Response,
};
use bytes::Bytes;
use cubby_budget::{Job, Memory};
use cubby_types::{Code, Failure, limits};
use http_body_util::BodyExt;
use tokio_util::task::AbortOnDropHandle;

use crate::{Result, connections::HangUp, slots::Slot};

/// A smaller response goes into its connection's buffers at once.
const LARGE_BYTES: usize = 64 << 10;

pub(crate) fn stalled(_: tokio::time::error::Elapsed) -> Failure {
    Code::TIMEOUT.because("the rest of the request did not come")
}

/// Reads a request's body. `memory` grows by what it takes, and by what will be made of it.
pub(crate) async fn read(
    mut body: Body,
    limit: usize,
    slot: &mut Slot,
    memory: &mut Memory,
) -> Result<Bytes> {
    let too_large = || {
        Code::LIMIT_EXCEEDED
            .because(format!("this request's body may be {} KiB at most", limit >> 10))
    };
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    if announced > limit {
        return Err(too_large());
    }
    let mut whole = Vec::new();
    while let Some(frame) =
        tokio::time::timeout(limits::REQUEST_PAUSE, body.frame()).await.map_err(stalled)?
    {
        let frame = frame.map_err(|_| Failure::invalid_input("the request was cut off"))?;
        let data = frame.into_data().unwrap_or_default();
        let length = whole.len() + data.len();
        if length > limit {
            return Err(too_large());
        }
        slot.hold(length)?;
        if length > whole.capacity() {
            let room = length.max(announced).max(limit.min(2 * whole.capacity()));
            memory.grow(room - whole.capacity()).await?;
            whole.reserve_exact(room - whole.len());
        }
        whole.extend_from_slice(&data);
    }
    if !whole.is_empty() {
        memory.grow(room_to_use(&whole)).await?;
    }
    Ok(whole.into())
}

/// A file is copied once. JSON is parsed, and written out again for the store.
fn room_to_use(body: &[u8]) -> usize {
    match body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start().first() {
        Some(b'{' | b'[') => cubby_text::parsed_size(body) + body.len(),
        _ => body.len(),
    }
}

/// Bytes that count against a job until they have been sent.
struct Unsent {
    bytes: Bytes,
    _memory: Memory,
    _watch: AbortOnDropHandle<()>,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A client that does not read would keep the memory for ever, so a stop hangs up on it.
fn counted(bytes: Bytes, job: &Job, connection: &HangUp) -> Bytes {
    if bytes.len() < LARGE_BYTES {
        return bytes;
    }
    let (mut memory, job, connection) = (Memory::of(job.clone()), job.clone(), connection.clone());
    memory.charge(bytes.len());
    let watch = tokio::spawn(async move {
        job.stopped().await;
        connection.now();
    });
    Bytes::from_owner(Unsent { bytes, _memory: memory, _watch: AbortOnDropHandle::new(watch) })
}

/// Has the body of `response` count against the current job, in place of what that has kept.
pub(crate) async fn count_response(
    response: Response,
    connection: Option<HangUp>,
) -> Result<Response> {
    let Some((job, connection)) = Job::current().zip(connection) else { return Ok(response) };
    let (head, body) = response.into_parts();
    let body = match body.size_hint().exact() {
        Some(length) if length < LARGE_BYTES as u64 => body,
        Some(_) => {
            let bytes = body.collect().await.map_err(Failure::internal)?.to_bytes();
            let bytes = counted(bytes, &job, &connection);
            cubby_budget::release_kept();
            bytes.into()
        }
        None => Body::new(
            body.map_frame(move |frame| frame.map_data(|bytes| counted(bytes, &job, &connection))),
        ),
    };
    Ok(Response::from_parts(head, body))
}
