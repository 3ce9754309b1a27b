//! What a database's errors mean for the user.

use std::{fmt::Display, io};

use cubby_types::{Code, Failure};

fn full() -> Failure {
    let message = "the store can't be written: its disk is full. Nothing that was saved is lost; free some space and try again";
    Code::UNAVAILABLE.because(message).retryable()
}

pub(crate) fn explain(error: sqlx::Error) -> Failure {
    let code = error.as_database_error().and_then(|it| it.code()).unwrap_or_default();
    // PostgreSQL's codes have five characters. SQLite's are numbers, with the kind in the low byte.
    let sqlite =
        code.parse::<u32>().ok().filter(|_| code.len() < 5).map(|extended| extended & 0xff);
    match (sqlite, code.as_ref()) {
        (Some(13), _) | (_, "53100") => full(),
        (Some(10), _) => {
            let message = format!(
                "the store can't be written or read; is its disk full? Nothing that was saved is lost ({error})"
            );
            Code::UNAVAILABLE.because(message).retryable()
        }
        // A blob was swept away just as it was wanted again.
        (_, "23503") => Code::UNAVAILABLE.because("the store was busy; try again").retryable(),
        (Some(11 | 26), _) => damaged(error),
        (Some(1 | 19), _) => Failure::internal(error),
        (None, code) if code.starts_with("42") || code.starts_with("23") => {
            Failure::internal(error)
        }
        _ => Code::UNAVAILABLE.because(format!("the store can't be used: {error}")).retryable(),
    }
}

pub(crate) fn explain_io(what: impl Display, error: io::Error) -> Failure {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => full(),
        _ => Code::UNAVAILABLE.because(format!("can't use {what}: {error}")),
    }
}

pub(crate) fn damaged(cause: impl Display) -> Failure {
    Code::INTERNAL.because(format!("the store is damaged, or is not Cubby's: {cause}"))
}
