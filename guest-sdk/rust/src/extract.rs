use serde::de::DeserializeOwned;

use crate::{Result, error::parse, sys};

/// What a node or a workflow can take as a parameter: [`Config`], [`Input`] or a `#[state]` type.
/// It is not for implementing by hand.
pub trait FromHost: Sized {
    #[doc(hidden)]
    fn from_host() -> Result<Self>;
}

/// The configuration, validated and with its defaults filled. A tool can take this too.
#[derive(Clone, Debug)]
pub struct Config<T>(pub T);

impl<T: DeserializeOwned> FromHost for Config<T> {
    fn from_host() -> Result<Self> {
        parse("invalid_config", "the configuration", &sys::config::get()).map(Self)
    }
}

/// The step's input, or the run's if the step has none.
#[derive(Clone, Debug)]
pub struct Input<T>(pub T);

impl<T: DeserializeOwned> FromHost for Input<T> {
    fn from_host() -> Result<Self> {
        parse("invalid_input", "the input", &sys::state::input()).map(Self)
    }
}
