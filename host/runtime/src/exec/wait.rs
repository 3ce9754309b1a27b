//! Waiting, for a person or for a time. A wait is an open span and nothing more.

use std::{sync::Arc, time::Duration};

use cubby_sandbox::Halt;
use cubby_schema::ConfigSchema;
use cubby_store::{Change, NewRequest};
use cubby_types::{
    Code, Failure, Interval, Question, RequestId, RequestStatus, SpanKind, Timestamp, limits,
};
use serde_json::Value;

use super::{
    Place,
    effects::{Answer, answer},
};
use crate::{
    Result,
    journal::{Begin, Outcome},
};

/// A sleep this short is not worth letting go of the run for.
const NAP: Duration = Duration::from_secs(1);

/// The `number`th sleep within `parent`.
pub(super) async fn sleep(parent: &Place, number: u64, length: Interval) -> Outcome {
    let begin = Begin::new(parent.span, SpanKind::Sleep, number, length.to_string());
    let (place, begun) =
        parent.begin_with(Begin { until: Some(begin.at + length.0), ..begin }, |_| None)?;
    let recorded = place.journal().records().end(place.span).map(|end| end.result());
    let left = begun.begin.until.unwrap_or_default().since(Timestamp::now());
    match recorded {
        Some(Ok(done)) => Ok(done),
        None if left <= NAP
            && place.stop.run_until_cancelled(tokio::time::sleep(left)).await.is_some() =>
        {
            place.end(Ok(Arc::default()))
        }
        _ => Err(Halt::Suspended),
    }
}

/// Asks `question` in the span that `begin` lays out.
pub(super) async fn ask(parent: &Place, begin: Begin, question: Value) -> Answer {
    let (session, frame) = (parent.session(), &parent.frame);
    let (mut question, schema) = match check_question(question).await {
        Ok(checked) => checked,
        Err(failure) => return Ok(Err(failure)),
    };
    if let Some(default) = &mut question.default {
        session.seal(&schema, default, begin.span).await?;
    }
    let input = serde_json::to_value(&question).map_err(Failure::internal)?;
    let (entity, until) =
        (RequestId::generate().to_string(), question.timeout.map(|it| begin.at + it.0));
    let begin = Begin {
        name: question.key.clone(),
        input: Some(Arc::new(input)),
        entity: Some(entity),
        until,
        ..begin
    };
    let (place, begun) = parent.begin_with(begin, |begin| {
        let question = question.clone();
        let request = NewRequest {
            id: request_of(begin)?,
            session: frame.run,
            agent: frame.agent,
            question,
            expires_at: begin.until,
        };
        Some(Change::Asked(request.into()))
    })?;
    let recorded = place.journal().records().end(place.span).map(|end| end.result());
    match recorded {
        Some(Err(failure)) if failure.code == Code::CANCELLED => return Err(Halt::Suspended),
        Some(recorded) => return Ok(recorded),
        None if !begun.resumed => session.save_soon(),
        None => {}
    }
    let id = request_of(&begun.begin)
        .ok_or_else(|| Failure::internal("the journal is damaged: a request has no id"))?;
    if session.settled(id).is_none() && has_expired(&begun.begin) {
        // An answer may be coming in at this very moment, so the store decides which was first.
        session.save().await?;
        session.stored(session.space.store.settle_request(id, session.id, None).await)??;
        session.stored(session.take_signals().await)??;
    }
    let result = match (session.settled(id).ok_or(Halt::Suspended)?, question.default) {
        ((RequestStatus::Resolved, given), _) => Ok(given.unwrap_or_default()),
        (_, Some(default)) => Ok(default),
        (_, None) => {
            Err(Code::EXPIRED.because(format!("nobody answered `{}` in time", question.key)))
        }
    };
    answer(place.end(result.map(Arc::new).map_err(Halt::from)))
}

/// Whether the guest of `place` has asked a question that is still open, so that running it again
/// would only get it to the same point.
pub(super) fn is_unanswered(place: &Place) -> bool {
    let records = place.journal().records();
    let open = records
        .children(place.span)
        .last()
        .filter(|it| it.begin.kind == SpanKind::Input && it.end.is_none());
    let request = open.filter(|it| !has_expired(&it.begin)).and_then(|it| request_of(&it.begin));
    drop(records);
    request.is_some_and(|id| place.session().settled(id).is_none())
}

fn request_of(begin: &Begin) -> Option<RequestId> {
    begin.entity.as_ref()?.parse().ok()
}

fn has_expired(begin: &Begin) -> bool {
    begin.until.is_some_and(|until| until <= Timestamp::now())
}

/// The question, if it can be asked and answered, with its title and its default filled in.
/// With it, its schema.
pub(crate) async fn check_question(question: Value) -> Result<(Question, ConfigSchema)> {
    let invalid = |cause: &dyn std::fmt::Display| {
        Failure::invalid_input(format!("the input request is not valid: {cause}"))
    };
    if question.to_string().len() > limits::DOCUMENT_BYTES {
        return Err(invalid(&format_args!(
            "it is larger than {} MiB",
            limits::DOCUMENT_BYTES >> 20
        )));
    }
    let mut question: Question =
        serde_json::from_value(question).map_err(|error| invalid(&error))?;
    if !(1..=limits::KEY_BYTES).contains(&question.key.len()) {
        return Err(invalid(&format_args!(
            "its `key` must be 1 to {} bytes long",
            limits::KEY_BYTES
        )));
    }
    if question.title.is_empty() {
        question.title.clone_from(&question.key);
    }
    crate::program::beware_of(&question.schema).await;
    let schema = ConfigSchema::new(&question.schema, None);
    let schema = schema.map_err(|problems| {
        Code::INVALID_SCHEMA.listing("the input request's schema is not valid", problems)
    })?;
    let default = question.default.take().map(|default| schema.resolve(default)).transpose();
    question.default = default.map_err(|problems| {
        Code::INVALID_INPUT.listing("the default answer is not valid", problems)
    })?;
    Ok((question, schema))
}
