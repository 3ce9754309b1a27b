//! What can be said of an agent, and what makes it valid.

use std::collections::BTreeMap;

use cubby_types::{
    Agent, AgentId, Audience, Code, Failure, Problem, RateLimit, Reference, Slug, Source, limits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::{Result, Space};

const NAME_CHARACTERS: usize = 100;

/// An agent's settings. What is left out keeps its value, and `null` clears one that may be null.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AgentSettings {
    /// Its name. Required for a new agent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// What it is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The URL of its picture: `https:`, or `data:image/`.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub avatar: Option<Option<String>>,
    /// What it runs. A bare name is pinned to its newest version; a range is kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workflow: Option<Reference>,
    /// Which end users may send it messages: `members` unless given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access: Option<Audience>,
    /// How many messages each end user may send.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub rate_limit: Option<Option<RateLimit>>,
    /// Whether an end user sees and answers the input requests of their own runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_users_answer: Option<bool>,
    /// For an agent that runs elsewhere, the URL to call when a request is resolved.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub execution_endpoint: Option<Option<String>>,
    /// All the values for the `{{variables}}` of its prompt templates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variables: Option<BTreeMap<String, String>>,
    /// The variant to switch to, which also ends a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<Slug>,
    /// Weights by variant, or `{}` for no split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<BTreeMap<Slug, u32>>,
    /// A configuration to save on the active variant, together with the rest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config: Option<Value>,
}

/// Tells a `null` from a field that was left out.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

impl Space {
    pub(super) async fn apply(&self, settings: AgentSettings, agent: &mut Agent) -> Result<()> {
        fn set<T>(field: &mut T, value: Option<T>) {
            value.into_iter().for_each(|value| *field = value);
        }
        set(&mut agent.name, settings.name);
        set(&mut agent.description, settings.description);
        set(&mut agent.avatar, settings.avatar);
        set(&mut agent.access, settings.access);
        set(&mut agent.variables, settings.variables);
        set(&mut agent.rate_limit, settings.rate_limit);
        set(&mut agent.end_users_answer, settings.end_users_answer);
        set(&mut agent.execution_endpoint, settings.execution_endpoint);
        set(
            &mut agent.split,
            settings.split.or(settings.variant.as_ref().map(|_| BTreeMap::new())),
        );
        set(&mut agent.variant, settings.variant);
        if let Some(workflow) = settings.workflow {
            agent.workflow = Some(self.pin_workflow(workflow).await?);
        }
        let problems = problems(agent);
        if problems.is_empty() {
            Ok(())
        } else {
            Err(Code::INVALID_INPUT.listing("the agent is not valid", problems))
        }
    }

    async fn pin_workflow(&self, workflow: Reference) -> Result<Reference> {
        let release = self.release(&workflow.source).await?;
        if workflow.item.is_some()
            || self.program_of(&workflow).await?.manifest().workflow.is_none()
        {
            return Err(Failure::invalid_input(format!("`{workflow}` is not a workflow")));
        }
        Ok(match workflow.source {
            // A release of Cubby has only its own version of a stock component.
            Source::Named(name, None) if name.as_str().starts_with(crate::registry::RESERVED) => {
                format!("{name}@^{}", release.version.major).parse()?
            }
            Source::Named(name, None) => {
                Reference { source: Source::exact(name, &release.version), item: None }
            }
            _ => workflow,
        })
    }
}

fn problems(agent: &Agent) -> Vec<Problem> {
    let Agent { name, avatar, execution_endpoint: endpoint, .. } = agent;
    let starts_with = |url: &Option<String>, schemes: [&str; 2]| {
        url.as_ref().is_none_or(|url| schemes.iter().any(|it| url.starts_with(it)))
    };
    let is_plain = (1..=NAME_CHARACTERS).contains(&name.chars().count())
        && name.trim() == name
        && !name.contains(|c: char| c.is_control() || "#@".contains(c));
    let checks = [
        (
            is_plain && name.parse::<AgentId>().is_err(),
            "/name",
            "must be 1 to 100 characters of text, with no `#` or `@`, no space around it, and not an id",
        ),
        (agent.description.len() <= limits::MESSAGE_BYTES, "/description", "is too long"),
        (
            starts_with(avatar, ["https://", "data:image/"]),
            "/avatar",
            "must be an `https:` or a `data:image/` URL",
        ),
        (
            avatar.as_ref().map(String::len) <= Some(limits::SMALL_VALUE_BYTES),
            "/avatar",
            "is too large",
        ),
        (
            starts_with(endpoint, ["https://", "http://"]),
            "/execution_endpoint",
            "must be an `https:` or `http:` URL",
        ),
        (
            endpoint.is_none() || agent.workflow.is_none(),
            "/execution_endpoint",
            "is only for an agent with no `workflow`",
        ),
        (agent.access != Audience::Groups(Vec::new()), "/access", "needs at least one group"),
        (
            agent.rate_limit.is_none_or(|limit| !limit.per.0.is_zero()),
            "/rate_limit/per",
            "must be longer than nothing",
        ),
        (
            agent.split.is_empty() || agent.split.values().any(|weight| *weight > 0),
            "/split",
            "needs a weight above 0",
        ),
    ];
    checks
        .into_iter()
        .filter(|(holds, ..)| !holds)
        .map(|(_, path, message)| Problem::at(path, message))
        .collect()
}
