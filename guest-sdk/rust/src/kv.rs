//! Small storage of the component's own, shared by its versions. Needs the `kv` permission.

use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Result, error::parse, sys};

/// The value under `key`, if there is one.
pub fn get<T: DeserializeOwned>(key: &str) -> Result<Option<T>> {
    let found = sys::kv::get(key).map_err(Error::from_host)?;
    found.map(|json| parse("failed", format_args!("the value of `{key}`"), &json)).transpose()
}

/// Stores `value` under `key`.
pub fn set(key: &str, value: &impl Serialize) -> Result<()> {
    sys::kv::set(key, &serde_json::to_string(value)?).map_err(Error::from_host)
}

/// Removes `key`, if it is there.
pub fn delete(key: &str) -> Result<()> {
    sys::kv::delete(key).map_err(Error::from_host)
}

/// The keys that start with `prefix`, in order.
pub fn keys(prefix: &str) -> Result<Vec<String>> {
    sys::kv::keys(prefix).map_err(Error::from_host)
}
