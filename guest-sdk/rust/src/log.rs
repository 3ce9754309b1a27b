//! The run's log. What is printed goes there too.

use std::fmt::Display;

use crate::{
    Result,
    sys::log::{self, Level},
};

/// Logs detail for the guest's author.
pub fn debug(message: impl Display) {
    log::write(Level::Debug, &message.to_string());
}

/// Logs the ordinary course of things.
pub fn info(message: impl Display) {
    log::write(Level::Info, &message.to_string());
}

/// Logs something odd.
pub fn warn(message: impl Display) {
    log::write(Level::Warn, &message.to_string());
}

/// Logs something wrong.
pub fn error(message: impl Display) {
    log::write(Level::Error, &message.to_string());
}

/// Sends an event of the guest's own to whoever follows the run.
pub fn emit(name: &str, data: &impl serde::Serialize) -> Result<()> {
    log::emit(name, &serde_json::to_string(data)?);
    Ok(())
}
