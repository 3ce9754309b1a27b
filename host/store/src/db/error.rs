//! What a database's errors mean for the user.

use std::{fmt::Display, io};

use cubby_types::{Code, Failure};

fn full() -> Failure {
    let message = "the store can't be written: its disk is full. Nothing that was saved is lost; free some space and try again";
    Code::UNAVAILABLE.because(message).retryable()
}

fn unusable(cause: impl Display) -> Failure {
    Code::UNAVAILABLE.because(format!("the store can't be used: {cause}")).retryable()
}

/// A blob was swept away just as it was wanted again.
fn swept() -> Failure {
    Code::UNAVAILABLE.because("the store was busy; try again").retryable()
}

pub(crate) fn explain(error: sqlx::Error) -> Failure {
    match error.as_database_error().and_then(|it| it.code()).unwrap_or_default().as_ref() {
        "53100" => full(),
        "23503" => swept(),
        code if ["22", "23", "42"].iter().any(|class| code.starts_with(class)) => {
            Failure::internal(error)
        }
        _ => unusable(error),
    }
}

pub(super) fn explain_sqlite(error: rusqlite::Error) -> Failure {
    use rusqlite::{ErrorCode::*, ffi::SQLITE_CONSTRAINT_FOREIGNKEY};
    match error.sqlite_error().map(|it| (it.code, it.extended_code)) {
        Some((DiskFull, _)) => full(),
        Some((SystemIoFailure, _)) => {
            let message = format!(
                "the store can't be written or read; is its disk full? Nothing that was saved is lost ({error})"
            );
            Code::UNAVAILABLE.because(message).retryable()
        }
        Some((_, SQLITE_CONSTRAINT_FOREIGNKEY)) => swept(),
        Some((DatabaseCorrupt | NotADatabase, _)) => damaged(error),
        Some((Unknown | ConstraintViolation, _)) | None => Failure::internal(error),
        Some(_) => unusable(error),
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
