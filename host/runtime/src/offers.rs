//! All that can be called in a workspace: for people who pick tools, and for MCP clients.

use cubby_bundled::STOCK;
use cubby_types::{Code, Manifest, Name, Page, Source};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Result, Space, Target, plan::distinguish};

/// A tool, a workflow or an agent.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Offer {
    /// What to run, or to choose in a configuration. It stands for the newest version.
    pub target: String,
    /// Unique in the list, and fit to show to a model.
    pub name: String,
    /// `tool`, `workflow` or `agent`.
    pub kind: String,
    /// What it does.
    pub description: String,
    /// The JSON Schema of its input.
    pub input: Value,
    /// The JSON Schema of its output, if it has one.
    pub output: Option<Value>,
    /// Whether calling it twice does no more than calling it once.
    pub idempotent: bool,
    /// What a `toolSelector` can filter by.
    pub categories: Vec<String>,
}

fn of_workflow(target: String, kind: &str, manifest: &Manifest) -> Option<Offer> {
    let (workflow, description) = (manifest.workflow.clone()?, manifest.description.clone());
    let input = workflow.input.unwrap_or_else(|| json!({ "type": "object" }));
    Some(Offer {
        name: target.clone(),
        target,
        kind: kind.into(),
        description,
        input,
        output: workflow.output,
        idempotent: false,
        categories: Vec::new(),
    })
}

impl Space {
    /// A stock component's is found by loading it, and a deployed one's is in the store.
    async fn manifest_of(&self, source: &Source) -> Result<Manifest> {
        let release = self.release(source).await?;
        match self.store.deployment(&release.name, &release.version).await {
            Ok(stored) => Ok(stored.deployment.manifest),
            Err(_) => Ok(self
                .inspect(&Target::Package { package: release.package, item: None })
                .await?
                .manifest),
        }
    }

    /// The tools and workflows of the newest version of each component, and the agents that run here.
    pub async fn offers(&self) -> Result<Vec<Offer>> {
        let mut names: Vec<Name> =
            STOCK.iter().map(|stock| stock.name.parse()).collect::<Result<_>>()?;
        names.extend(self.store.deployments(None).await?.into_iter().map(|it| it.deployment.name));
        names.sort();
        names.dedup();
        let mut offers = Vec::new();
        for name in names {
            let manifest = match self.manifest_of(&Source::Named(name.clone(), None)).await {
                // It has been deleted just now.
                Err(failure) if failure.code == Code::NOT_FOUND => continue,
                manifest => manifest?,
            };
            offers.extend(of_workflow(name.to_string(), "workflow", &manifest));
            offers.extend(manifest.tools.into_iter().map(|tool| {
                let (target, input) = (
                    format!("{name}#{}", tool.name),
                    tool.input.unwrap_or_else(|| json!({ "type": "object" })),
                );
                let (description, output, idempotent, categories) =
                    (tool.description, tool.output, tool.idempotent, tool.categories);
                Offer {
                    name: target.clone(),
                    target,
                    kind: "tool".into(),
                    description,
                    input,
                    output,
                    idempotent,
                    categories,
                }
            }));
        }
        for agent in Page::all(|page| async move { self.store.agents(None, &page).await }).await? {
            let Some(workflow) = &agent.workflow else { continue };
            let offer = of_workflow(
                format!("agent:{}", agent.name),
                "agent",
                &self.manifest_of(&workflow.source).await?,
            );
            offers.extend(offer.map(|it| {
                if agent.description.is_empty() {
                    it
                } else {
                    Offer { description: agent.description, ..it }
                }
            }));
        }
        distinguish(offers.iter_mut().map(|it| (&mut it.name, it.target.as_str())));
        Ok(offers)
    }
}
