//! Builds a plan, by following every reference from a target.

use std::{collections::BTreeMap, sync::Arc};

use cubby_types::{Code, Digest, Grants, Permissions, Problem, Reference, Source, limits};
use serde_json::Value;

use super::{
    Linked, Package, Plan, Target, Unit, UnitId, callees,
    package::{self, File},
};
use crate::{
    Result, Space,
    agents::Conversation,
    program::{Body, Program},
};

const CHOSEN: &str = "/config";

pub(crate) struct Resolver<'a> {
    space: &'a Space,
    /// What the person who starts the run grants to everything in it.
    grants: &'a Grants,
    plan: Plan,
    programs: Vec<Arc<Program>>,
    files: Vec<File>,
}

/// A whole plan, with the bytes that the store may lack.
pub(crate) struct Resolved {
    pub(crate) linked: Linked,
    pub(crate) code: Vec<(Digest, Option<Arc<[u8]>>)>,
}

impl<'a> Resolver<'a> {
    /// Loads `target` as unit 0, with the files that come with it. If it is an agent, the
    /// `conversation` picks its variant.
    pub(crate) async fn new(
        space: &'a Space,
        target: &Target,
        grants: &'a Grants,
        conversation: Option<&Conversation>,
    ) -> Result<Self> {
        let mut resolver =
            Self { space, grants, plan: Plan::default(), programs: Vec::new(), files: Vec::new() };
        match target {
            Target::Package { package, .. } => {
                resolver.add_package(package.clone(), None, &Grants::default()).await?
            }
            Target::Named(reference) => resolver.add_named(&reference.source, conversation).await?,
        };
        Ok(resolver)
    }

    pub(crate) fn root(&self) -> (&Unit, &Arc<Program>) {
        (&self.plan.units[0], &self.programs[0])
    }

    /// The target, and the files that came with it.
    pub(crate) fn units(&self) -> impl Iterator<Item = (&Unit, &Arc<Program>)> {
        self.plan.units.iter().zip(&self.programs)
    }

    /// What the units so far ask for, and the names that they refer to.
    pub(crate) fn needs(&self) -> (Permissions, Vec<Reference>) {
        let asked = self
            .programs
            .iter()
            .fold(Permissions::default(), |all, it| all.and(&it.manifest().permissions));
        let called = self
            .programs
            .iter()
            .flat_map(|program| package::calls(program).map(|(_, reference)| reference));
        let named =
            asked.calls.iter().chain(called).filter(|it| matches!(it.source, Source::Named(..)));
        let uses = named.cloned().collect();
        (asked, uses)
    }

    /// Loads all that the target can reach when it has `config`, and checks the calls in files.
    pub(crate) async fn finish(mut self, config: &Value) -> Result<Resolved> {
        let mut next = 0;
        while next < self.plan.units.len() {
            let mut problems = Vec::new();
            for (path, reference) in self.references(next, config) {
                match self.follow(next, &reference.source).await {
                    Err(failure)
                        if failure.code == Code::UNAVAILABLE || cubby_budget::is_stop(&failure) =>
                    {
                        return Err(failure);
                    }
                    // What is chosen and missing is reported with the configuration, or when it is called.
                    Err(failure)
                        if path == CHOSEN
                            && [Code::NOT_FOUND, Code::CONFLICT].contains(&failure.code) => {}
                    Err(failure) => problems.push(Problem::at(path, failure)),
                    Ok(()) => {}
                }
            }
            if !problems.is_empty() {
                return Err(self.files[next].blame(problems));
            }
            next += 1;
        }
        let linked = Linked { plan: Arc::new(self.plan), programs: self.programs };
        for (id, file) in self.files.iter().enumerate() {
            if let Body::Document(graph, _) = &linked.programs[id].body
                && let problems @ [_, ..] = linked.check_calls(id, graph, config).as_slice()
            {
                return Err(file.blame(problems.to_vec()));
            }
        }
        let code: BTreeMap<_, _> =
            self.files.into_iter().map(|file| (file.part.digest, file.bytes)).collect();
        Ok(Resolved { linked, code: code.into_iter().collect() })
    }

    /// What a unit refers to, each with the path to where it says so.
    fn references(&self, id: UnitId, root_config: &Value) -> Vec<(String, Reference)> {
        let program = &self.programs[id];
        let declared =
            program.manifest().permissions.calls.iter().map(|it| ("/calls".to_owned(), it.clone()));
        let chosen = match &self.plan.units[id].agent {
            _ if id == 0 => callees::chosen(program, root_config),
            Some(agent) => callees::chosen(program, &agent.config),
            None => callees::chosen(program, &program.configure(None).unwrap_or_default()),
        };
        let called = package::calls(program).map(|(path, reference)| (path, reference.clone()));
        declared.chain(chosen.into_iter().map(|it| (CHOSEN.to_owned(), it))).chain(called).collect()
    }

    async fn follow(&mut self, from: UnitId, source: &Source) -> Result<()> {
        match source {
            _ if self.plan.unit(from, source).is_some() => Ok(()),
            // What came over the network, or stands in a manifest, must not make the host read files.
            Source::File(relative) => Err(Code::NOT_FOUND.because(format!(
                "the file `{relative}` did not come with it; use `cubby deploy`"
            ))),
            _ => self.add_named(source, None).await.map(drop),
        }
    }

    async fn add_named(
        &mut self,
        source: &Source,
        conversation: Option<&Conversation>,
    ) -> Result<UnitId> {
        let (agent, workflow) = match source {
            Source::Agent(name) => self
                .space
                .hosted_agent(name)
                .await
                .map(|(agent, workflow)| (Some(agent), workflow))?,
            _ => (None, source.clone()),
        };
        let release = self.space.release(&workflow).await?;
        let id = self
            .add_package(
                release.package,
                Some((release.name.as_str(), &release.version)),
                &release.grants,
            )
            .await?;
        if let Some(agent) = agent {
            let unit = &mut self.plan.units[id];
            unit.label = format!("agent:{}", agent.name);
            unit.agent = Some(self.space.pin(agent, &self.programs[id], conversation).await?);
        }
        self.plan.names.insert(source.to_string(), id);
        Ok(id)
    }

    /// `release` is the name under which the registry has it. What a file claims to be does not
    /// count then, or it could claim another's storage.
    async fn add_package(
        &mut self,
        package: Package,
        release: Option<(&str, &semver::Version)>,
        granted: &Grants,
    ) -> Result<UnitId> {
        let (first, store) = (self.plan.units.len(), &self.space.store);
        if first + package.files.len() > limits::RUN_UNITS {
            return Err(Code::LIMIT_EXCEEDED
                .because(format!("a run can reach {} components at most", limits::RUN_UNITS)));
        }
        let mut loaded = Vec::new();
        for File { part, bytes, .. } in &package.files {
            let program = self.space.program(part.digest, bytes.as_ref()).await;
            loaded.push(program.map_err(|failure| failure.within(&part.label))?);
        }
        for (file, program) in package.files.into_iter().zip(loaded) {
            let (manifest, label) = (program.manifest(), &file.part.label);
            let (label, identity) = match (release, &manifest.name, &manifest.version) {
                (Some((name, version)), ..) if self.plan.units.len() == first => {
                    (format!("{name}@{version}"), name.to_owned())
                }
                (Some((name, _)), ..) => (label.clone(), format!("{name}/{label}")),
                (None, Some(name), Some(version)) => {
                    (format!("{name}@{version}"), name.to_string())
                }
                (None, Some(name), None) => (name.to_string(), name.to_string()),
                (None, None, _) => (
                    label.clone(),
                    format!(
                        "./{}",
                        file.path.as_ref().map_or(label.into(), |it| it.to_string_lossy())
                    ),
                ),
            };
            let files = file
                .part
                .files
                .iter()
                .map(|(relative, index)| (relative.clone(), first + index))
                .collect();
            let grants = granted.clone().and(self.grants).limited_to(&manifest.permissions);
            let mut placeholders = BTreeMap::new();
            for name in grants.secrets.iter().filter(|_| manifest.name.is_none()) {
                placeholders.extend(
                    store.secret(name).await?.map(|secret| (secret.name, secret.placeholder)),
                );
            }
            self.plan.units.push(Unit {
                placeholders,
                label,
                digest: file.part.digest,
                identity,
                grants,
                files,
                agent: None,
            });
            self.programs.push(program);
            self.files.push(file);
        }
        Ok(first)
    }
}
