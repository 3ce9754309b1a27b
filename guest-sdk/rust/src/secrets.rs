//! Stored secrets, which a guest can use and need not read.

use crate::{Error, Result, sys};

/// A placeholder to put into a request. The host fills in the value for the hosts that the secret
/// is bound to. Needs `name` among the `secrets` permissions.
pub fn get(name: &str) -> Result<String> {
    sys::secrets::get(name).map_err(Error::from_host)
}

/// The value itself, to sign with. Needs `name` among the `reveal` permissions: a stored secret,
/// or `config.PATH` for a secret field of the configuration.
pub fn reveal(name: &str) -> Result<String> {
    sys::secrets::reveal(name).map_err(Error::from_host)
}
