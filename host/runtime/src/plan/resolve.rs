//! Builds a plan, by following every reference from a target.

use std::{
    collections::{BTreeMap, HashMap},
    path::{Path, PathBuf},
    sync::Arc,
};

use cubby_graph::Action;
use cubby_types::{Code, Digest, Failure, Grants, Problem, Reference, Source, limits, pointer};
use serde_json::Value;

use super::{Linked, Plan, Target, Unit, UnitId, callees, files};
use crate::{
    Result, Space,
    program::{Body, Program},
};

pub(crate) struct Resolver<'a> {
    space: &'a Space,
    /// What the person who starts the run grants to everything in it.
    grants: &'a Grants,
    plan: Plan,
    programs: Vec<Arc<Program>>,
    origins: Vec<Origin>,
    by_path: HashMap<PathBuf, UnitId>,
}

/// Where a unit came from.
#[derive(Default)]
struct Origin {
    /// Unless they are in the store.
    bytes: Option<Arc<[u8]>>,
    path: Option<PathBuf>,
    text: Option<files::Text>,
}

/// A whole plan, with the bytes that the store may lack.
pub(crate) struct Resolved {
    pub(crate) linked: Linked,
    pub(crate) code: Vec<(Digest, Option<Arc<[u8]>>)>,
}

impl<'a> Resolver<'a> {
    /// Loads `target` alone, as unit 0.
    pub(crate) async fn new(space: &'a Space, target: &Target, grants: &'a Grants) -> Result<Self> {
        let (plan, programs, origins, by_path) = Default::default();
        let mut resolver = Self { space, grants, plan, programs, origins, by_path };
        match target {
            Target::File { path, .. } => resolver.add_file(path).await?,
            Target::Named(reference) => resolver.add_named(&reference.source).await?,
        };
        Ok(resolver)
    }

    pub(crate) fn root(&self) -> (&Unit, &Arc<Program>) {
        (&self.plan.units[0], &self.programs[0])
    }

    /// Loads all that the target can reach when it has `config`, and checks the calls in files.
    pub(crate) async fn finish(mut self, config: &Value) -> Result<Resolved> {
        let mut next = 0;
        while next < self.plan.units.len() {
            let mut problems = Vec::new();
            for (path, reference) in self.references(next, config) {
                match self.follow(next, &reference.source).await {
                    Err(failure)
                        if failure.code == Code::UNAVAILABLE || !failure.errors.is_empty() =>
                    {
                        return Err(failure);
                    }
                    Err(failure) => problems.push(Problem::at(path, failure)),
                    Ok(()) => {}
                }
            }
            blame(&self.origins[next], &self.plan.units[next], problems)?;
            next += 1;
        }
        let linked = Linked { plan: Arc::new(self.plan), programs: self.programs };
        for (id, (unit, origin)) in linked.plan.units.iter().zip(&self.origins).enumerate() {
            if let Body::Document(graph, _) = &linked.programs[id].body {
                blame(origin, unit, linked.check_calls(id, graph, config))?;
            }
        }
        let code = linked
            .plan
            .units
            .iter()
            .zip(self.origins)
            .map(|(unit, origin)| (unit.digest, origin.bytes))
            .collect();
        Ok(Resolved { linked, code })
    }

    /// What a unit refers to, each with the path to where it says so.
    fn references(&self, id: UnitId, root_config: &Value) -> Vec<(String, Reference)> {
        let program = &self.programs[id];
        let declared =
            program.manifest().permissions.calls.iter().map(|it| ("/calls".to_owned(), it.clone()));
        let config = match &self.plan.units[id].agent {
            Some(agent) => Value::clone(&agent.config),
            None if id == 0 => root_config.clone(),
            None => program.configure(None).unwrap_or_default(),
        };
        let chosen =
            callees::chosen(program, &config).into_iter().map(|it| ("/config".to_owned(), it));
        let steps = if let Body::Document(graph, _) = &program.body { graph.steps() } else { &[] };
        let called = steps.iter().filter_map(|step| {
            let Action::Call(call) = &step.action else { return None };
            Some((pointer(&pointer("/steps", &step.name), call.callee), call.target.clone()))
        });
        declared.chain(chosen).chain(called).collect()
    }

    async fn follow(&mut self, from: UnitId, source: &Source) -> Result<()> {
        match source {
            _ if self.plan.unit(from, source).is_some() => {}
            Source::File(relative) => {
                // A component's manifest is a stranger's text, and must not make the host read files.
                let Origin { path: Some(path), text: Some(_), .. } = &self.origins[from] else {
                    return Err(Code::DENIED.because(format!(
                        "only a workflow file can refer to the file `{relative}`"
                    )));
                };
                let unit = self.add_file(&files::beside(path, relative)).await?;
                self.plan.units[from].files.insert(relative.clone(), unit);
            }
            _ => _ = self.add_named(source).await?,
        }
        Ok(())
    }

    async fn add_file(&mut self, path: &Path) -> Result<UnitId> {
        let path = files::locate(path)?;
        let real = path.canonicalize().unwrap_or_else(|_| path.clone());
        if let Some(known) = self.by_path.get(&real) {
            return Ok(*known);
        }
        let files::File { bytes, text } = files::read(&path)?;
        let (digest, label) = (
            Digest::of(&bytes),
            path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        );
        let program = self
            .load(digest, Some(&bytes))
            .await
            .map_err(|failure| failure.within(path.display()))?;
        let manifest = program.manifest();
        let identity = manifest.name.as_ref().map_or_else(|| label.clone(), ToString::to_string);
        let label = manifest
            .name
            .as_ref()
            .zip(manifest.version.as_ref())
            .map_or(label, |(name, it)| format!("{name}@{it}"));
        let unit = Unit {
            label,
            digest,
            identity,
            grants: Grants::default(),
            files: BTreeMap::new(),
            agent: None,
        };
        let id = self.add(unit, program, Origin { bytes: Some(bytes), path: Some(path), text })?;
        self.by_path.insert(real, id);
        Ok(id)
    }

    async fn add_named(&mut self, source: &Source) -> Result<UnitId> {
        let Source::Named(name, range) = source else {
            return Err(Code::NOT_FOUND.because(format!("there is no `{source}`")));
        };
        let release = self.space.release(name, range.as_ref()).await?;
        let program = self.load(release.digest, release.bytes.as_ref()).await?;
        let (label, identity) = (format!("{name}@{}", release.version), name.to_string());
        let unit = Unit {
            label,
            digest: release.digest,
            identity,
            grants: release.grants,
            files: BTreeMap::new(),
            agent: None,
        };
        let id = self.add(unit, program, Origin { bytes: release.bytes, ..Origin::default() })?;
        self.plan.names.insert(source.to_string(), id);
        Ok(id)
    }

    async fn load(&self, digest: Digest, bytes: Option<&Arc<[u8]>>) -> Result<Arc<Program>> {
        let store = &self.space.store;
        let fetch = async {
            if let Some(bytes) = bytes { Ok(bytes.to_vec()) } else { store.blob(digest).await }
        };
        self.space.shared().programs.load(digest, &store.scope().tenant, fetch).await
    }

    fn add(&mut self, mut unit: Unit, program: Arc<Program>, origin: Origin) -> Result<UnitId> {
        if self.plan.units.len() == limits::RUN_UNITS {
            return Err(Code::LIMIT_EXCEEDED
                .because(format!("a run can reach {} components at most", limits::RUN_UNITS)));
        }
        unit.grants = unit.grants.and(self.grants).limited_to(&program.manifest().permissions);
        self.plan.units.push(unit);
        self.programs.push(program);
        self.origins.push(origin);
        Ok(self.programs.len() - 1)
    }
}

fn blame(origin: &Origin, unit: &Unit, problems: Vec<Problem>) -> Result<(), Failure> {
    match &origin.text {
        _ if problems.is_empty() => Ok(()),
        Some(text) => Err(text.blame(problems)),
        None => Err(Code::INVALID_WORKFLOW.listing(&unit.label, problems)),
    }
}
