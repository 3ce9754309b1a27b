//! Finds the component that a name and a range stand for.

use std::sync::{Arc, OnceLock};

use cubby_bundled::STOCK;
use cubby_types::{Code, Digest, Grants, Name, did_you_mean};
use semver::{Version, VersionReq};

use crate::{Result, Space};

/// A version of a name.
pub(crate) struct Release {
    pub(crate) version: Version,
    pub(crate) digest: Digest,
    /// Its bytes, unless they are in the store.
    pub(crate) bytes: Option<Arc<[u8]>>,
    pub(crate) grants: Grants,
}

fn stock(name: &Name) -> Option<Release> {
    static HASHED: [OnceLock<(Digest, Arc<[u8]>)>; STOCK.len()] =
        [const { OnceLock::new() }; STOCK.len()];
    let (stock, hashed) =
        STOCK.iter().zip(&HASHED).find(|(stock, _)| stock.name == name.as_str())?;
    let (digest, bytes) =
        hashed.get_or_init(|| (Digest::of(stock.wasm), stock.wasm.into())).clone();
    Some(Release {
        version: stock.version.parse().ok()?,
        digest,
        bytes: Some(bytes),
        grants: Grants::default(),
    })
}

impl Space {
    /// The newest version of `name` within `range`.
    pub(crate) async fn release(&self, name: &Name, range: Option<&VersionReq>) -> Result<Release> {
        let Some(release) = stock(name) else {
            let hint = did_you_mean(name.as_str(), STOCK.iter().map(|stock| stock.name));
            return Err(Code::NOT_FOUND.because(format!("there is no component `{name}`{hint}")));
        };
        match range {
            Some(range) if !range.matches(&release.version) => Err(Code::NOT_FOUND.because(
                format!("no version of `{name}` matches {range}; there is {}", release.version),
            )),
            _ => Ok(release),
        }
    }
}
