//! What a guest says while it runs.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::text_form::words;

words! {
    /// How much a line of the log matters, or which stream it was printed to.
    Level {
        /// Detail for the guest's author.
        Debug = "debug",
        /// The ordinary course of things.
        Info = "info",
        /// Something odd.
        Warn = "warn",
        /// Something wrong.
        Error = "error",
        /// Printed to standard output.
        Stdout = "stdout",
        /// Printed to standard error.
        Stderr = "stderr",
        /// Written by the host: the guest tried something that it was not granted.
        Denied = "denied",
    }
}

/// One entry in the log of a call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged)]
pub enum Note {
    /// Text.
    Line {
        /// How much it matters.
        level: Level,
        /// The text.
        message: String,
    },
    /// An event of the guest's own.
    Event {
        /// What the guest calls it.
        name: String,
        /// What it carries.
        data: Value,
    },
}

impl Note {
    /// The event with more of a model's streamed text.
    pub const TOKEN: &str = "token";
    /// The event that takes back the text of its span so far, because the call is made again.
    pub const TOKEN_RESET: &str = "token_reset";

    /// Its text, if it is a [`TOKEN`](Self::TOKEN).
    pub fn token(&self) -> Option<&str> {
        match self {
            Self::Event { name, data } if name == Self::TOKEN => data["text"].as_str(),
            _ => None,
        }
    }
}
