//! How a write combines with what a key already holds. None copies what is there.

use std::{str::FromStr, sync::Arc};

use cubby_text::kind_of;
use cubby_types::{Code, Failure, did_you_mean};
use imbl::{OrdMap, Vector};
use serde_json::{Number, Value};

use crate::messages::{self, Messages};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reducer {
    Replace,
    Append,
    Messages,
    Merge,
    Sum,
}

const NAMES: [(&str, Reducer); 5] = [
    ("replace", Reducer::Replace),
    ("append", Reducer::Append),
    ("messages", Reducer::Messages),
    ("merge", Reducer::Merge),
    ("sum", Reducer::Sum),
];

impl FromStr for Reducer {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        NAMES.into_iter().find(|(name, _)| *name == text).map(|(_, it)| it).ok_or_else(|| {
            let hint = did_you_mean(text, NAMES.map(|(name, _)| name));
            Failure::invalid_input(format!("`{text}` is not a reducer{hint}"))
        })
    }
}

/// The value of a key. A clone shares its items with the original.
#[derive(Clone)]
pub(crate) enum Cell {
    Plain(Arc<Value>),
    List(Vector<Arc<Value>>),
    Messages(Messages),
    Map(OrdMap<String, Arc<Value>>),
    Sum(Number),
}

impl Reducer {
    /// Whether parallel writes can't be combined.
    pub(crate) fn conflicts(self) -> bool {
        self == Self::Replace
    }

    /// What the key holds before any write.
    pub(crate) fn initial(self) -> Option<Cell> {
        match self {
            Self::Replace => None,
            Self::Append => Some(Cell::List(Vector::new())),
            Self::Messages => Some(Cell::Messages(Messages::default())),
            Self::Merge => Some(Cell::Map(OrdMap::new())),
            Self::Sum => Some(Cell::Sum(0.into())),
        }
    }

    /// Checks that `delta` is something that this reducer takes. `seed` gives new messages their ids.
    pub(crate) fn accept(
        self,
        key: &str,
        delta: &Arc<Value>,
        seed: u64,
    ) -> Result<Arc<Value>, Failure> {
        let wanted = match (self, &**delta) {
            (Self::Messages, _) => match messages::identify(delta, seed) {
                Some(identified) => return Ok(Arc::new(identified)),
                None => "a message object or a list of them",
            },
            (Self::Replace, _)
            | (Self::Append, Value::Array(_))
            | (Self::Merge, Value::Object(_))
            | (Self::Sum, Value::Number(_)) => return Ok(delta.clone()),
            (Self::Append, _) => "a list (put a single item in `[ ]`)",
            (Self::Merge, _) => "an object",
            (Self::Sum, _) => "a number",
        };
        Err(Code::INVALID_OUTPUT
            .because(format!("the state key `{key}` takes {wanted}, not {}", kind_of(delta))))
    }
}

impl Cell {
    /// `cell` with an accepted `delta` written to it. `None` if a sum leaves the range of numbers.
    pub(crate) fn apply(cell: Option<Self>, delta: &Arc<Value>) -> Option<Self> {
        Some(match (cell, &**delta) {
            (Some(Self::List(mut items)), Value::Array(more)) => {
                items.extend(more.iter().cloned().map(Arc::new));
                Self::List(items)
            }
            (Some(Self::Messages(mut messages)), Value::Array(changes)) => {
                changes.iter().for_each(|change| messages.apply(change));
                Self::Messages(messages)
            }
            (Some(Self::Map(mut fields)), Value::Object(more)) => {
                fields
                    .extend(more.iter().map(|(key, value)| (key.clone(), Arc::new(value.clone()))));
                Self::Map(fields)
            }
            (Some(Self::Sum(total)), Value::Number(more)) => {
                Self::Sum(match (total.as_i128(), more.as_i128()) {
                    (Some(total), Some(more)) => Number::from_i128(total + more)?,
                    _ => Number::from_f64(total.as_f64()? + more.as_f64()?)?,
                })
            }
            _ => Self::Plain(delta.clone()),
        })
    }

    /// The last `count` items, if this is a list.
    pub(crate) fn tail(&self, count: usize) -> Vec<&Value> {
        let items = match self {
            Self::List(items) | Self::Messages(Messages { items, .. }) => items,
            Self::Plain(value) => {
                let items = value.as_array().map(Vec::as_slice).unwrap_or_default();
                return items[items.len().saturating_sub(count)..].iter().collect();
            }
            Self::Map(_) | Self::Sum(_) => return Vec::new(),
        };
        let mut tail: Vec<_> = items.iter().rev().take(count).map(Arc::as_ref).collect();
        tail.reverse();
        tail
    }

    pub(crate) fn to_value(&self) -> Arc<Value> {
        Arc::new(match self {
            Self::Plain(value) => return value.clone(),
            Self::List(_) | Self::Messages(_) => {
                self.tail(usize::MAX).into_iter().cloned().collect()
            }
            Self::Map(fields) => {
                fields.iter().map(|(key, value)| (key.clone(), Value::clone(value))).collect()
            }
            Self::Sum(total) => total.clone().into(),
        })
    }
}
