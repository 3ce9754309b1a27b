use std::marker::PhantomData;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

use crate::{Error, Result, Targets, error::parse, sys};

/// The keys of a run's state. `#[state]` implements this, and it is not for implementing by hand.
pub trait State {
    /// Each key that has a reducer, with the reducer's name.
    #[doc(hidden)]
    const REDUCERS: &'static [(&'static str, &'static str)];

    /// The keys that have a value at this step, in order.
    fn keys(&self) -> Vec<String> {
        sys::state::keys()
    }
}

/// One key of the state, which holds a `T`. Its value is fetched only when it is asked for.
#[derive(Debug)]
pub struct Key<T>(pub(crate) &'static str, PhantomData<T>);

impl<T> Clone for Key<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Key<T> {}

impl<T> Key<T> {
    /// The key with this name.
    pub const fn new(name: &'static str) -> Self {
        Self(name, PhantomData)
    }
}

impl<T: DeserializeOwned> Key<T> {
    /// Its value, which some earlier step must have written.
    pub fn get(self) -> Result<T> {
        self.find()?.ok_or_else(|| {
            Error::invalid_input(format_args!("no step has written the state key `{}` yet", self.0))
        })
    }

    /// Its value, if it has one.
    pub fn find(self) -> Result<Option<T>> {
        sys::state::get(self.0).map(|json| self.parse(&json)).transpose()
    }

    fn parse(self, json: &str) -> Result<T> {
        parse("invalid_input", format_args!("the state key `{}`", self.0), json)
    }
}

impl<T: DeserializeOwned> Key<Vec<T>> {
    /// Its last `count` items, at the cost of those alone.
    pub fn tail(self, count: u32) -> Result<Vec<T>> {
        self.parse(&sys::state::tail(self.0, count))
    }
}

/// What a node writes to the state, and where it goes next.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Update {
    writes: Map<String, Value>,
    next: Option<Vec<String>>,
    error: Option<Error>,
}

impl Update {
    /// An update that writes nothing, and follows the step's `next`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes `value` to `key`, through its reducer.
    pub fn set<T: Serialize>(mut self, key: Key<T>, value: T) -> Self {
        match (serde_json::to_value(value), self.writes.get_mut(key.0)) {
            (Err(error), _) => self.error = Some(error.into()),
            (Ok(value), Some(earlier)) => *earlier = value,
            (Ok(value), None) => _ = self.writes.insert(key.0.into(), value),
        }
        self
    }

    /// Removes the message with this `id` from a key that has the `messages` reducer.
    pub fn remove_message<T>(mut self, key: Key<Vec<T>>, id: &str) -> Self {
        if let Value::Array(changes) = self.writes.entry(key.0).or_insert_with(|| json!([])) {
            changes.push(json!({ "id": id, "remove": true }));
        }
        self
    }

    /// Goes on to these of the step's `routes`. None at all ends the branch.
    pub fn goto(self, steps: impl Targets) -> Self {
        Self { next: Some(steps.names()), ..self }
    }

    pub(crate) fn into_json(self) -> Result<String> {
        self.error.map_or_else(
            || Ok(json!({ "update": self.writes, "next": self.next }).to_string()),
            Err,
        )
    }
}
