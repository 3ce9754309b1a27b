//! Deploying versions, and removing them.

use cubby_store::StoredDeployment;
use cubby_types::{
    Code, Deployment, Failure, Grants, Name, Page, Permissions, Reference, Source, Timestamp,
};
use schemars::JsonSchema;
use semver::Version;
use serde::{Deserialize, Serialize};

use crate::{Package, Result, Space, Target, plan::Resolver};

/// The start of the names that only stock components have.
pub(crate) const RESERVED: &str = "cubby.";

/// A package that someone wants deployed.
pub struct DeployRequest {
    /// Its files.
    pub package: Package,
    /// For one that does not name itself.
    pub name: Option<Name>,
    /// For one that does not say its version.
    pub version: Option<Version>,
    /// What to grant it, as far as it asks for it. Without this, nothing.
    pub grants: Option<Grants>,
    /// Whether only to check it, and say what deploying it would mean.
    pub dry_run: bool,
}

/// A version that is deployed, or could be, and how it differs from the one before.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Deployed {
    /// The version.
    #[serde(flatten)]
    pub deployment: Deployment,
    /// Whether these very bytes were there already.
    pub unchanged: bool,
    /// The version that it is compared with.
    pub previous_version: Option<String>,
    /// What it asks for and that one did not.
    pub added_permissions: Permissions,
    /// What that one asked for and it does not.
    pub removed_permissions: Permissions,
}

/// What a manifest says must agree with what the caller does.
fn settle<T: PartialEq + std::fmt::Display>(
    what: &str,
    own: Option<T>,
    given: Option<T>,
) -> Result<T> {
    match (own, given) {
        (Some(own), Some(given)) if own != given => {
            Err(Failure::invalid_input(format!("its {what} is {own}, not {given}")))
        }
        (own, given) => own.or(given).ok_or_else(|| {
            Failure::invalid_input(format!(
                "it does not say its {what}; give one with --{what}, or ?{what}="
            ))
        }),
    }
}

impl Space {
    /// Validates and compiles a package, and adds it to the registry.
    pub async fn deploy(&self, request: DeployRequest) -> Result<Deployed> {
        let DeployRequest { package, name, version, grants, dry_run } = request;
        let (target, none) =
            (Target::Package { package: package.clone(), item: None }, Grants::default());
        let resolver = Resolver::new(self, &target, &none, None).await?;
        let (manifest, (permissions, uses)) =
            (resolver.root().1.manifest().clone(), resolver.needs());
        // A build on the way to a version can be deployed as a pre-release of it.
        let is_early = |own: &Version| {
            version.as_ref().is_some_and(|it| {
                !it.pre.is_empty()
                    && (it.major, it.minor, it.patch) == (own.major, own.minor, own.patch)
            })
        };
        let (name, version) = (
            settle("name", manifest.name.clone(), name)?,
            settle(
                "version",
                manifest.version.clone().filter(|own| !is_early(own)),
                version.clone(),
            )?,
        );
        // Ranges ignore build metadata, so such a version could stand in for one that is pinned.
        if !version.build.is_empty() {
            return Err(Failure::invalid_input(format!("the version {version} has a `+`; leave that part out")));
        }
        // A stock component itself is deployed to be granted something.
        if name.as_str().starts_with(RESERVED)
            && Package::stock(name.as_str())
                .is_none_or(|stock| stock.component() != package.component())
        {
            return Err(Failure::invalid_input(format!(
                "names that start with `{RESERVED}` are for the stock components"
            )));
        }
        self.check(resolver, None).await?;

        let (digest, granted) = (
            package.files[0].part.digest,
            grants.as_ref().unwrap_or(&none).limited_to(&permissions),
        );
        let deployment = Deployment {
            name,
            version,
            digest,
            manifest,
            permissions,
            grants: granted,
            deprecated: false,
            created_at: Timestamp::now(),
        };
        let new = StoredDeployment {
            deployment,
            parts: package.files.iter().map(|file| file.part.clone()).collect(),
            uses,
        };
        let code: std::collections::BTreeMap<_, _> =
            package.files.iter().map(|file| (file.part.digest, file.bytes.clone())).collect();
        let added = !dry_run && self.store.add_deployment(&new, &Vec::from_iter(code)).await?;

        let Deployment { name, version, permissions, .. } = &new.deployment;
        let all = self.store.deployments(Some(name)).await?;
        let existing = all.iter().find(|it| it.deployment.version == *version).filter(|_| !added);
        let same = |it: &StoredDeployment| {
            it.parts
                .iter()
                .map(|it| (it.digest, &it.files))
                .eq(new.parts.iter().map(|it| (it.digest, &it.files)))
        };
        let deployment = match existing {
            Some(other) if !same(other) => {
                return Err(Code::CONFLICT.because(format!("{name}@{version} is deployed with other bytes, and a version never changes; raise the version")));
            }
            Some(_) if grants.is_some() && !dry_run => {
                self.grant(name, version, &new.deployment.grants).await?
            }
            other => other.unwrap_or(&new).deployment.clone(),
        };
        let previous = all.iter().map(|it| &it.deployment).rfind(|it| it.version < *version);
        let before = previous.map(|it| it.permissions.clone()).unwrap_or_default();
        Ok(Deployed {
            deployment,
            unchanged: existing.is_some(),
            previous_version: previous.map(|it| it.version.to_string()),
            added_permissions: permissions.beyond(&before),
            removed_permissions: before.beyond(permissions),
        })
    }

    /// Replaces what a version is granted, from its next run on. It gets no more than it asks for.
    pub async fn grant(
        &self,
        name: &Name,
        version: &Version,
        grants: &Grants,
    ) -> Result<Deployment> {
        self.store
            .change_deployment(name, version, |it| it.grants = grants.limited_to(&it.permissions))
            .await
    }

    /// Removes a version, unless something is using it.
    pub async fn undeploy(&self, name: &Name, version: &Version) -> Result<()> {
        let stored = self.store.deployment(name, version).await?;
        if let Some(user) = self.user_of(&stored.deployment).await? {
            return Err(Code::CONFLICT
                .because(format!("{name}@{version} is in use by {user}; deprecate it instead")));
        }
        self.store.delete_deployment(name, version).await?;
        stored.parts.iter().for_each(|part| self.shared().programs.forget(part.digest));
        Ok(())
    }

    async fn user_of(&self, deployment: &Deployment) -> Result<Option<String>> {
        if let Some(run) = self.store.unfinished_run_of(deployment.digest).await? {
            return Ok(Some(format!("the unfinished run {run}")));
        }
        let mut references: Vec<(String, Reference)> = Vec::new();
        for StoredDeployment { deployment: it, uses, .. } in self.store.deployments(None).await? {
            let others = uses
                .into_iter()
                .filter(|_| (&it.name, &it.version) != (&deployment.name, &deployment.version));
            references.extend(others.map(|used| (format!("{}@{}", it.name, it.version), used)));
        }
        for agent in Page::all(|page| async move { self.store.agents(None, &page).await }).await? {
            let chosen = self.chosen_by(&agent).await?;
            let used = agent
                .workflow
                .iter()
                .cloned()
                .chain(chosen.iter().filter_map(crate::plan::reference));
            references.extend(used.map(|used| (format!("the agent `{}`", agent.name), used)));
        }
        let schedules = Page::all(|page| async move { self.store.schedules(&page).await }).await?;
        references
            .extend(schedules.into_iter().map(|it| (format!("the schedule {}", it.id), it.target)));
        for (user, reference) in references {
            if matches!(&reference.source, Source::Named(name, _) if *name == deployment.name)
                && self
                    .release(&reference.source)
                    .await
                    .is_ok_and(|release| release.version == deployment.version)
            {
                return Ok(Some(user));
            }
        }
        Ok(None)
    }
}
