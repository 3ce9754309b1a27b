//! Finds the version that a name and a range stand for, among the tenant's own and the stock.

use std::sync::OnceLock;

use cubby_bundled::STOCK;
use cubby_store::StoredDeployment;
use cubby_types::{Code, Failure, Grants, Name, Source, did_you_mean};
use semver::{Version, VersionReq};

use crate::{
    Result, Space,
    plan::{File, Package},
};

/// A version of a name.
pub(crate) struct Release {
    pub(crate) name: Name,
    pub(crate) version: Version,
    pub(crate) package: Package,
    pub(crate) grants: Grants,
    deprecated: bool,
}

pub(crate) fn stock(name: &Name) -> Option<Release> {
    static HASHED: [OnceLock<File>; STOCK.len()] = [const { OnceLock::new() }; STOCK.len()];
    let (stock, hashed) =
        STOCK.iter().zip(&HASHED).find(|(stock, _)| stock.name == name.as_str())?;
    let package = Package {
        files: vec![hashed.get_or_init(|| File::new(stock.name.into(), stock.wasm.into())).clone()],
    };
    Some(Release {
        name: name.clone(),
        version: stock.version.parse().ok()?,
        package,
        grants: Grants::default(),
        deprecated: false,
    })
}

impl From<StoredDeployment> for Release {
    fn from(StoredDeployment { deployment: it, parts, .. }: StoredDeployment) -> Self {
        let package = Package { files: parts.into_iter().map(File::stored).collect() };
        Self {
            name: it.name,
            version: it.version,
            package,
            grants: it.grants,
            deprecated: it.deprecated,
        }
    }
}

impl Space {
    /// The newest version within the range of `source`. One that is deprecated, or a pre-release
    /// that was not asked for, is taken only if there is no other.
    pub(crate) async fn release(&self, source: &Source) -> Result<Release> {
        let Source::Named(name, range) = source else {
            return Err(Failure::invalid_input(format!(
                "`{source}` is not the name of a component"
            )));
        };
        let deployed = self.store.deployments(Some(name)).await?.into_iter().map(Release::from);
        // The tenant's own comes later, and so wins over a stock example of the same version.
        let all: Vec<_> = stock(name).into_iter().chain(deployed).collect();
        if all.is_empty() {
            let deployed = self
                .store
                .deployments(None)
                .await?
                .into_iter()
                .map(|it| it.deployment.name.to_string());
            let mut known: Vec<_> =
                deployed.chain(STOCK.iter().map(|stock| stock.name.into())).collect();
            known.dedup();
            return Err(Code::NOT_FOUND.because(format!(
                "there is no component `{name}`{}",
                did_you_mean(name.as_str(), known)
            )));
        }
        let versions: Vec<_> = all.iter().map(|it| it.version.to_string()).collect();
        let matching = all
            .into_iter()
            .filter(|it| range.as_ref().is_none_or(|range| range.matches(&it.version)));
        matching
            .max_by_key(|it| {
                (!it.deprecated, range.is_some() || it.version.pre.is_empty(), it.version.clone())
            })
            .ok_or_else(|| {
                let range = range.clone().unwrap_or(VersionReq::STAR);
                Code::NOT_FOUND.because(format!(
                    "no version of `{name}` matches {range}; there are {}",
                    versions.join(", ")
                ))
            })
    }
}
