//! Looking at a component or a workflow without running it.

use cubby_sandbox::Skipped;
use cubby_types::{Code, Digest, Grants, Manifest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Result, Space, Target, exec, plan::Resolver, program::Body};

/// What a component or a workflow file is.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Inspection {
    /// What it offers and asks for.
    #[serde(flatten)]
    pub manifest: Manifest,
    /// The digest by which it is stored.
    pub digest: Digest,
    /// The exports that can't be tools.
    pub skipped: Vec<Skipped>,
    /// What it has been granted.
    pub grants: Grants,
    /// What a validation could not check, and why.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unchecked: Vec<String>,
}

impl Space {
    /// Describes `target`.
    pub async fn inspect(&self, target: &Target) -> Result<Inspection> {
        Ok(Resolver::new(self, target, &Grants::default(), None).await?.inspection())
    }

    /// Describes `target`, if it and all that it refers to are free of mistakes. A component's
    /// graph is checked as it is built for `config`, or for the defaults if they are enough.
    pub async fn validate(&self, target: &Target, config: Option<Value>) -> Result<Inspection> {
        self.check(Resolver::new(self, target, &Grants::default(), None).await?, config).await
    }

    pub(crate) async fn check(
        &self,
        resolver: Resolver<'_>,
        config: Option<Value>,
    ) -> Result<Inspection> {
        let (mut inspection, program) = (resolver.inspection(), resolver.root().1.clone());
        let config = match config {
            None => program.configure(None).ok(),
            given => Some(program.configure(given)?),
        };
        let linked = resolver.finish(config.as_ref().unwrap_or(&Value::Null)).await?.linked;
        self.check_selections(&linked, config.as_ref().unwrap_or(&Value::Null)).await?;
        if let (Body::Component(_), Some(_), Some(config)) =
            (&program.body, &inspection.manifest.workflow, &config)
        {
            let document = exec::build_graph_alone(self, &program, config).await?;
            let graph = self.shared().programs.graph(&document).await?;
            let problems = graph
                .map_or_else(|problems| problems, |graph| linked.check_calls(0, &graph, config));
            if !problems.is_empty() {
                return Err(Code::INVALID_WORKFLOW
                    .listing("the graph that it builds is not valid", problems));
            }
        }
        if config.is_none()
            && matches!(program.body, Body::Component(_))
            && inspection.manifest.workflow.is_some()
        {
            inspection.unchecked.push(
                "its graph, which it builds from a configuration; give one with --config".into(),
            );
        }
        Ok(inspection)
    }
}

impl Resolver<'_> {
    fn inspection(&self) -> Inspection {
        let (unit, program) = self.root();
        let skipped = if let Body::Component(component) = &program.body {
            component.skipped().to_vec()
        } else {
            Vec::new()
        };
        Inspection {
            manifest: program.manifest().clone(),
            digest: unit.digest,
            skipped,
            grants: unit.grants.clone(),
            unchecked: Vec::new(),
        }
    }
}
