//! What went wrong, in a form that is stored, sent to clients and handed to guests alike.

use std::{borrow::Cow, fmt};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A stable word for a kind of failure. Guests may use words of their own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Code(Cow<'static, str>);

macro_rules! codes {
    ($($name:ident $word:literal: $doc:literal,)+) => {
        impl Code {
            $(#[doc = $doc] pub const $name: Self = Self(Cow::Borrowed($word));)+
        }
    };
}

codes! {
    BUILD_FAILED "build_failed": "A project's toolchain is missing, or refused it.",
    CANCELLED "cancelled": "The run was cancelled, or a parallel branch failed.",
    CONFLICT "conflict": "The thing is not in a state that allows this.",
    CONNECT_TIMEOUT "connect_timeout": "A request got no connection in the time that it allowed.",
    DENIED "denied": "A permission is missing.",
    DEPTH_LIMIT "depth_limit": "Calls nest too deeply.",
    EXPIRED "expired": "Nobody answered an input request in time.",
    FAILED "failed": "A `fail` step, or a guest's failure with no code of its own.",
    FORBIDDEN "forbidden": "The caller's key or role does not allow this.",
    INTERNAL "internal": "A fault of the host.",
    INVALID_COMPONENT "invalid_component": "A file is not a component that can be loaded.",
    INVALID_CONFIG "invalid_config": "A configuration does not fit its schema.",
    INVALID_EXPRESSION "invalid_expression": "An expression could not be evaluated.",
    INVALID_INPUT "invalid_input": "Input is malformed or does not fit its schema.",
    INVALID_KEY "invalid_key": "The key or token is missing, unknown or has expired.",
    INVALID_OUTPUT "invalid_output": "Output is malformed or does not fit its schema.",
    INVALID_SCHEMA "invalid_schema": "A schema has a mistake.",
    INVALID_WORKFLOW "invalid_workflow": "A graph has a mistake.",
    KEY_REVOKED "key_revoked": "The key was revoked, or rotated more than a day ago.",
    LIMIT_EXCEEDED "limit_exceeded": "A limit that has no code of its own.",
    MODEL_FAILED "model_failed": "A model's provider gave no answer that can be used.",
    NETWORK "network": "A request got no whole response.",
    NO_ROUTE "no_route": "A branch matched no case, or a node chose a step it may not go to.",
    NONDETERMINISTIC "nondeterministic": "A step made other calls than its journal holds.",
    NOT_FOUND "not_found": "There is no such thing.",
    OUT_OF_FUEL "out_of_fuel": "A call or a run used up its fuel.",
    OUT_OF_MEMORY "out_of_memory": "A guest, a run or a request needed more memory than it may have.",
    OUTCOME_UNKNOWN "outcome_unknown": "The host stopped in the middle of an effect.",
    OUTPUT_LIMIT "output_limit": "A guest returned or printed too much.",
    QUOTA_EXCEEDED "quota_exceeded": "The tenant has used up its fuel, time, storage or uploads.",
    RATE_LIMITED "rate_limited": "Too many requests or runs; try again later.",
    READ_TIMEOUT "read_timeout": "A response did not come in the time that its request allowed.",
    STATE_CONFLICT "state_conflict": "Parallel steps wrote to one `replace` key.",
    STEP_LIMIT "step_limit": "A run took more than `max_steps`.",
    THREAD_BUSY "thread_busy": "The thread has an unfinished run.",
    TIMEOUT "timeout": "A call took too long.",
    TRAP "trap": "A guest crashed.",
    UNAVAILABLE "unavailable": "The store can't be reached or written.",
}

impl Code {
    /// The code that a guest gave, or `failed` if it is not a plain word. Only the host cancels.
    pub fn from_guest(word: String) -> Self {
        let plain = word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if plain && (1..=64).contains(&word.len()) && word != Self::CANCELLED.0 {
            Self(word.into())
        } else {
            Self::FAILED
        }
    }

    /// The word.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// A failure of this kind, which trying again won't mend.
    pub fn because(self, message: impl Into<String>) -> Failure {
        Failure {
            code: self,
            message: message.into(),
            retryable: false,
            retry_after: None,
            errors: Vec::new(),
        }
    }

    /// A failure of this kind that lists its problems, in its message too.
    pub fn listing(self, what: impl fmt::Display, problems: Vec<Problem>) -> Failure {
        let message = match problems.as_slice() {
            [only] => format!("{what}: {only}"),
            all => all.iter().fold(format!("{what}:"), |text, it| format!("{text}\n  {it}")),
        };
        Failure { errors: problems, ..self.because(message) }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Why a call, a run or a request did not succeed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// The kind of failure.
    pub code: Code,
    /// What failed, where, and what to do next.
    pub message: String,
    /// Whether trying again might work.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub retryable: bool,
    /// How many seconds to wait before trying again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u32>,
    /// The fields at fault, where a value or a file was checked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<Problem>,
}

impl Failure {
    /// Shorthand for the most common kind.
    pub fn invalid_input(message: impl Into<String>) -> Self {
        Code::INVALID_INPUT.because(message)
    }

    /// A fault of the host, which no input should be able to cause.
    pub fn internal(cause: impl fmt::Display) -> Self {
        Code::INTERNAL.because(format!("{cause:#}"))
    }

    /// The same failure, marked as worth another try.
    pub fn retryable(self) -> Self {
        Self { retryable: true, ..self }
    }

    /// The same failure, marked as worth another try after `wait`.
    pub fn retry_after(self, wait: std::time::Duration) -> Self {
        Self { retry_after: Some(wait.as_secs_f64().ceil().max(1.0) as u32), ..self.retryable() }
    }

    /// The same failure, with the place where it happened in front of its message.
    pub fn within(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

/// One mistake in a value or a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Problem {
    /// Where in the value, as a JSON Pointer.
    pub path: String,
    /// What is wrong there, and how to mend it.
    pub message: String,
    /// `FILE:LINE:COLUMN`, if the value came from a file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
}

impl Problem {
    /// A problem at the JSON Pointer `path`.
    pub fn at(path: impl Into<String>, message: impl fmt::Display) -> Self {
        Self { path: path.into(), message: message.to_string(), location: None }
    }

    /// The same problem, seen from the value that holds this one at `parent`.
    pub fn under(self, parent: &str) -> Self {
        Self { path: format!("{parent}{}", self.path), ..self }
    }

    /// The keys and indices along the path.
    pub fn segments(&self) -> impl Iterator<Item = String> {
        self.path.split('/').skip(1).map(|part| part.replace("~1", "/").replace("~0", "~"))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(location) = &self.location {
            write!(f, "{location}: ")?;
        }
        if !self.path.is_empty() {
            write!(f, "{}: ", self.segments().collect::<Vec<_>>().join("."))?;
        }
        f.write_str(&self.message)
    }
}

/// The JSON Pointer to `key` inside the value at `parent`.
pub fn pointer(parent: &str, key: impl fmt::Display) -> String {
    format!("{parent}/{}", key.to_string().replace('~', "~0").replace('/', "~1"))
}

/// The end of a message about a name that is not among `known`: the closest one, or else the
/// first few.
pub fn did_you_mean<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 12;
    const LONGEST: usize = 200;
    // A comparison takes time by the product of the two lengths.
    const COMPARED_BYTES: usize = 20_000;
    let known: Vec<S> = known.into_iter().collect();
    let known: Vec<&str> = known.iter().map(S::as_ref).filter(|it| it.len() <= LONGEST).collect();
    let name: String = name.to_lowercase().chars().take(100).collect();
    let distance = |other: &str| strsim::osa_distance(&name, &other.to_lowercase());
    let mut bytes = 0;
    let compared = known.iter().take_while(|other| {
        bytes += other.len();
        bytes <= COMPARED_BYTES
    });
    let closest = compared.map(|other| (distance(other), other)).min_by_key(|it| it.0);
    match closest {
        None => String::new(),
        Some((distance, other)) if distance <= name.len().div_ceil(3) => {
            format!("; did you mean `{other}`?")
        }
        Some(_) if known.len() > SHOWN => format!("; there are {}, …", known[..SHOWN].join(", ")),
        Some(_) => format!("; choose from {}", known.join(", ")),
    }
}
