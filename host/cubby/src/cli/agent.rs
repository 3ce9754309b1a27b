//! `agent`.

use clap::{Args, Subcommand};
use cubby_runtime::AgentSettings;
use cubby_types::{
    Agent, AgentId, Audience, Code, Configuration, Failure, Listing, RateLimit, Reference,
};
use http::Method;
use serde_json::{Value, json};

use super::{
    Backend, Output, Result,
    api::{Api, with_query},
    argument,
    listing::{self, PageFlags, cell},
    output,
};

#[derive(Subcommand)]
pub(super) enum Agents {
    /// Make an agent: one that reasons and calls tools, one of a workflow, or one that runs elsewhere
    #[command(
        after_help = "Example:\n  cubby agent create helper --goal 'Answer with exact figures.' --model gpt-5 --tool cubby.calculator"
    )]
    Create(Settings),
    /// Change an agent
    Update(Settings),
    /// List agents
    List(PageFlags),
    /// Show an agent
    Show(Which),
    /// Print an agent's DID document
    Did(Which),
    /// Remove an agent, with its configurations
    Delete(Which),
}

#[derive(Args)]
pub(super) struct Which {
    /// The agent's name or id
    pub(super) agent: String,
}

#[derive(Args)]
pub(super) struct Settings {
    /// The agent's name
    name: String,
    /// What it runs: NAME[@RANGE]
    #[arg(long)]
    workflow: Option<Reference>,
    /// Its configuration
    #[arg(long, value_name = "JSON|@FILE")]
    config: Option<String>,
    /// What it is for
    #[arg(long)]
    description: Option<String>,
    /// The URL of its picture, or "none"
    #[arg(long, value_name = "URL")]
    avatar: Option<String>,
    /// Who may talk to it: public, members, or groups:GROUP,… [default: members]
    #[arg(long, value_parser = audience)]
    access: Option<Audience>,
    /// Messages for each end user, such as 100/1d, or "none"
    #[arg(long, value_name = "N/TIME")]
    rate_limit: Option<String>,
    /// Whether end users answer the input requests of their own runs
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    end_users_answer: Option<bool>,
    /// For an agent that runs elsewhere, the URL to call when a request is resolved, or "none"
    #[arg(long, value_name = "URL")]
    execution_endpoint: Option<String>,
    /// A value for {{NAME}} in its prompt templates
    #[arg(long = "var", value_name = "NAME=TEXT", value_parser = assignment)]
    variables: Vec<(String, String)>,
    #[command(flatten)]
    react: React,
}

const REACT: &str = "cubby.react@^1";

#[derive(Args)]
#[command(
    next_help_heading = "Settings of an agent that reasons and calls tools (the workflow cubby.react)"
)]
struct React {
    /// What it is for, and how it is to go about it
    #[arg(long, value_name = "TEXT")]
    goal: Option<String>,
    /// Its model [default: the catalogue's first]
    #[arg(long, value_name = "ID")]
    model: Option<String>,
    /// A tool, a component's tools, a workflow or agent:NAME
    #[arg(long = "tool", value_name = "REF")]
    tools: Vec<String>,
    /// The same, for one that a person approves each use of
    #[arg(long = "approve", value_name = "REF")]
    need_approval: Vec<String>,
    /// A knowledge base
    #[arg(long = "kb", value_name = "NAME")]
    knowledge_bases: Vec<String>,
}

impl React {
    /// The fields of its configuration that the flags set.
    fn fields(self) -> Vec<(&'static str, Value)> {
        let lists = [
            ("tools", self.tools),
            ("needApproval", self.need_approval),
            ("knowledgeBases", self.knowledge_bases),
        ];
        let lists = lists
            .into_iter()
            .filter(|(_, list)| !list.is_empty())
            .map(|(name, list)| (name, list.into()));
        let texts = [("goal", self.goal), ("model", self.model)]
            .into_iter()
            .filter_map(|(name, text)| Some((name, text?.into())));
        texts.chain(lists).collect()
    }
}

fn assignment(text: &str) -> Result<(String, String)> {
    text.split_once('=')
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or_else(|| Failure::invalid_input("write NAME=TEXT"))
}

fn audience(text: &str) -> Result<Audience> {
    match (text, text.strip_prefix("groups:")) {
        ("public", _) => Ok(Audience::Public),
        ("members", _) => Ok(Audience::Members),
        (_, Some(groups)) => {
            groups.split(',').map(str::parse).collect::<Result<_>>().map(Audience::Groups)
        }
        _ => Err(Failure::invalid_input("write public, members, or groups:GROUP,…")),
    }
}

fn rate_limit(text: String) -> Result<RateLimit> {
    let limit = text.split_once('/').and_then(|(count, time)| {
        Some(RateLimit { messages: count.parse().ok()?, per: time.parse().ok()? })
    });
    limit.ok_or_else(|| {
        Failure::invalid_input("--rate-limit takes a number and a time, such as 100/1d")
    })
}

impl Settings {
    /// Flags change only what they name of the agent that is there `already`.
    async fn into_request(self, api: &Api, already: Option<Agent>) -> Result<AgentSettings> {
        let unless_none = |text: String| (text != "none").then_some(text);
        let (mut workflow, mut config) =
            (self.workflow, self.config.map(|text| argument::json("--config", &text)).transpose()?);
        for (field, value) in self.react.fields() {
            match (&already, &config) {
                (None, _) => _ = workflow.get_or_insert(REACT.parse()?),
                (Some(agent), None) => match api
                    .get::<Configuration>(&format!(
                        "/agent-configurations/agent/{}?variant={}",
                        agent.id, agent.variant
                    ))
                    .await
                {
                    Err(failure) if failure.code == Code::NOT_FOUND => {}
                    active => config = Some(active?.value),
                },
                _ => {}
            }
            let config = config.get_or_insert(json!({}));
            if !config.is_object()
                || !(config["reasoning"].is_object() || config["reasoning"].is_null())
            {
                return Err(Failure::invalid_input(
                    "--config must be an object, and so must its `reasoning`",
                ));
            }
            *if field == "model" { &mut config["reasoning"][field] } else { &mut config[field] } =
                value;
        }
        let known = already.as_ref().map(|agent| agent.variables.clone()).unwrap_or_default();
        Ok(AgentSettings {
            name: already.is_none().then_some(self.name),
            workflow,
            config,
            variables: (!self.variables.is_empty())
                .then(|| known.into_iter().chain(self.variables).collect()),
            description: self.description,
            avatar: self.avatar.map(unless_none),
            access: self.access,
            rate_limit: self
                .rate_limit
                .map(|text| unless_none(text).map(rate_limit).transpose())
                .transpose()?,
            end_users_answer: self.end_users_answer,
            execution_endpoint: self.execution_endpoint.map(unless_none),
            ..AgentSettings::default()
        })
    }
}

/// The agent with this name or id.
pub(super) async fn find(api: &Api, agent: &str) -> Result<Agent> {
    let agent = agent.strip_prefix("agent:").unwrap_or(agent);
    if let Ok(id) = agent.parse::<AgentId>() {
        return api.get(&format!("/agents/{id}")).await;
    }
    let mut named: Listing<Agent> =
        api.get(&with_query("/agents", json!({ "name": agent }))?).await?;
    named.items.pop().ok_or_else(|| {
        Code::NOT_FOUND
            .because(format!("there is no agent `{agent}`; `cubby agent list` shows them"))
    })
}

pub(super) fn describe(agent: &Agent) -> String {
    let fields = json!(agent);
    let fields = fields.as_object().into_iter().flatten().map(|(name, value)| (name, cell(value)));
    fields
        .filter(|(_, text)| !matches!(text.as_str(), "" | "-"))
        .map(|(name, text)| format!("{name:18} {text}\n"))
        .collect()
}

impl Agents {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let path =
            async |agent: &str| find(api, agent).await.map(|it| format!("/agents/{}", it.id));
        let agent = match self {
            Self::Create(settings) => {
                api.post("/agents", settings.into_request(api, None).await?).await?
            }
            Self::Update(settings) => {
                let agent = find(api, &settings.name).await?;
                api.send(
                    Method::PATCH,
                    &format!("/agents/{}", agent.id),
                    settings.into_request(api, Some(agent)).await?,
                )
                .await?
            }
            Self::Show(Which { agent }) => find(api, &agent).await?,
            Self::List(page) => {
                let columns = [
                    ("NAME", "/name"),
                    ("WORKFLOW", "/workflow"),
                    ("ACCESS", "/access"),
                    ("VARIANT", "/variant"),
                    ("ID", "/id"),
                ];
                return page
                    .show(
                        api,
                        out,
                        "/agents",
                        columns,
                        "no agents; make one with `cubby agent create`",
                    )
                    .await;
            }
            Self::Did(Which { agent }) => {
                return output::print_json(
                    &api.get::<Value>(&format!("{}/did", path(&agent).await?)).await?,
                );
            }
            Self::Delete(Which { agent }) => {
                return listing::remove(api, out, &path(&agent).await?, agent).await;
            }
        };
        out.result(&agent, describe)
    }
}
