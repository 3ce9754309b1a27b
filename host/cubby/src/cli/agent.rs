//! `agent`.

use clap::{Args, Subcommand};
use cubby_runtime::AgentSettings;
use cubby_types::{Agent, AgentId, Audience, Code, Failure, Listing, RateLimit, Reference};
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
    /// Make an agent. With no workflow, it is one that runs elsewhere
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
    fn into_request(self) -> Result<AgentSettings> {
        let unless_none = |text: String| (text != "none").then_some(text);
        Ok(AgentSettings {
            workflow: self.workflow,
            config: self.config.map(|text| argument::json("--config", &text)).transpose()?,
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
                api.post(
                    "/agents",
                    AgentSettings { name: Some(settings.name.clone()), ..settings.into_request()? },
                )
                .await?
            }
            Self::Update(settings) => {
                api.send(Method::PATCH, &path(&settings.name).await?, settings.into_request()?)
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
