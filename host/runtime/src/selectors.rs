//! What a configuration's selectors choose: checked when it is saved, and held to when it runs.

use cubby_schema::{Selection, Selector};
use cubby_types::{Code, Failure, ModelKind, Problem, Source};
use serde_json::Value;

use crate::{
    Result, Space,
    plan::{self, Entrance, Linked},
    program::Program,
};

/// The models and knowledge bases that a run may use. `None` where no selector narrows them.
#[derive(Clone, Debug)]
pub(crate) struct Chosen {
    pub(crate) models: Option<Vec<(String, ModelKind)>>,
    /// The kinds of model that have a selector, and nothing chosen in any.
    pub(crate) open: Vec<ModelKind>,
    pub(crate) bases: Option<Vec<String>>,
}

fn kind(options: &Value) -> ModelKind {
    options["modelType"].as_str().and_then(|word| word.parse().ok()).unwrap_or(ModelKind::Chat)
}

impl Chosen {
    pub(crate) const ANY: &Self = &Self { models: None, open: Vec::new(), bases: None };

    /// These, narrowed by `config` where nothing has narrowed them yet. So no workflow that an agent
    /// calls gets more than the agent.
    pub(crate) fn or(&self, program: &Program, config: &Value) -> Self {
        let mut chosen = self.clone();
        let Some(schema) = program.config.as_ref().filter(|it| !it.selectors().is_empty()) else {
            return chosen;
        };
        let selections = schema.selections(config);
        let of = |selector| selections.iter().filter(move |it| it.selector == selector);
        let offered = |selector| {
            schema
                .selectors()
                .iter()
                .filter(move |(own, _)| *own == selector)
                .map(|(_, options)| options)
        };
        if chosen.models.is_none() && offered(Selector::Model).next().is_some() {
            let models: Vec<_> =
                of(Selector::Model).map(|it| (it.id.clone(), kind(&it.options))).collect();
            chosen.open = offered(Selector::Model)
                .map(kind)
                .filter(|kind| models.iter().all(|(_, own)| own != kind))
                .collect();
            chosen.models = Some(models);
        }
        if chosen.bases.is_none() && offered(Selector::KnowledgeBase).next().is_some() {
            chosen.bases = Some(of(Selector::KnowledgeBase).map(|it| it.id.clone()).collect());
        }
        chosen
    }
}

/// Fails unless one of `own` is among the selector's `option`, if it has that.
fn require_any(selection: &Selection, option: &str, own: &[&str]) -> Result<()> {
    match selection.options[option].as_array().filter(|wanted| !wanted.is_empty()) {
        Some(wanted) if !wanted.iter().any(|it| own.iter().any(|own| it == own)) => {
            Err(Failure::invalid_input(format!(
                "`{}` is in none of the {option} {}",
                selection.id, selection.options[option]
            )))
        }
        _ => Ok(()),
    }
}

impl Space {
    /// Checks what the root of `linked` chooses in `config`. A default is checked when it is used.
    pub(crate) async fn check_selections(&self, linked: &Linked, config: &Value) -> Result<()> {
        let mut problems = Vec::new();
        let selections: Vec<_> =
            linked.programs[0].config.iter().flat_map(|schema| schema.selections(config)).collect();
        for selection in selections.iter().filter(|it| !it.is_default) {
            match self.check_selection(linked, selection).await {
                Err(failure) if failure.code == Code::UNAVAILABLE => return Err(failure),
                checked => problems
                    .extend(checked.err().map(|failure| Problem::at(&selection.path, failure))),
            }
        }
        if problems.is_empty() {
            Ok(())
        } else {
            Err(Code::INVALID_CONFIG.listing("the configuration is not valid", problems))
        }
    }

    async fn check_selection(&self, linked: &Linked, selection: &Selection) -> Result<()> {
        match selection.selector {
            Selector::Model => {
                let provider = self
                    .endpoint(Some(&selection.id), kind(&selection.options))
                    .await?
                    .model
                    .settings
                    .provider
                    .as_str();
                require_any(
                    selection,
                    "providers",
                    &[provider, provider.trim_end_matches("-responses")],
                )
            }
            Selector::KnowledgeBase => self.store.knowledge_base(&selection.id).await.map(drop),
            Selector::Tool | Selector::Agent => {
                let reference = plan::reference(selection).ok_or_else(|| {
                    Failure::invalid_input("is not the name of a tool, a workflow or an agent")
                })?;
                let Some(unit) = linked.plan.unit(0, &reference.source) else {
                    let missing = if let Source::Agent(name) = &reference.source {
                        self.hosted_agent(name).await.err()
                    } else {
                        self.release(&reference.source).await.err()
                    };
                    return missing.map_or(Ok(()), Err);
                };
                linked.offered(unit, reference.item.as_deref())?.into_iter().try_for_each(
                    |entrance| {
                        let tool = if let Entrance::Tool(at) = entrance {
                            linked.programs[unit].manifest().tools.get(at)
                        } else {
                            None
                        };
                        require_any(
                            selection,
                            "categories",
                            &Vec::from_iter(
                                tool.iter().flat_map(|it| &it.categories).map(String::as_str),
                            ),
                        )
                    },
                )
            }
        }
    }
}
