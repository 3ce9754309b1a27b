//! `config`: agents' configurations, and trying a config schema.

use std::{collections::BTreeMap, path::PathBuf};

use clap::{Args, Subcommand};
use cubby_runtime::Change;
use cubby_schema::ConfigSchema;
use cubby_text::Document;
use cubby_types::{Agent, Code, Configuration, Failure, Listing, Slug, limits};
use http::Method;
use serde_json::{Value, json};

use super::{
    Backend, Output, Result, agent,
    api::{Api, with_query},
    argument,
    listing::{self, PageFlags},
    output,
};

#[derive(Subcommand)]
pub(super) enum Config {
    /// Check a config schema, and print a value with its defaults filled and its secrets masked
    Test(Test),
    #[command(flatten)]
    Stored(Stored),
}

#[derive(Subcommand)]
pub(super) enum Stored {
    /// Save a new version, which is active from the next run
    Set {
        /// The agent
        agent: String,
        /// The whole configuration. A secret that is still masked keeps its value
        #[arg(value_name = "JSON|@FILE|-")]
        value: String,
        /// The variant [default: the active one]
        #[arg(long)]
        variant: Option<Slug>,
        /// Don't switch to that variant yet
        #[arg(long, requires = "variant")]
        inactive: bool,
        /// For an agent that runs elsewhere, its config schema
        #[arg(long, value_name = "JSON|@FILE")]
        schema: Option<String>,
    },
    /// Print the active configuration, with its secrets masked
    Get {
        /// The agent
        agent: String,
        /// The latest of this variant instead
        #[arg(long)]
        variant: Option<Slug>,
        /// This version instead
        #[arg(long, conflicts_with = "variant")]
        version: Option<u32>,
    },
    /// List the versions, newest first
    History {
        /// The agent
        agent: String,
        /// Only those of this variant
        #[arg(long)]
        variant: Option<Slug>,
        #[command(flatten)]
        page: PageFlags,
    },
    /// Show what changed between two versions
    Diff {
        /// The agent
        agent: String,
        /// The earlier version
        from: u32,
        /// The later version
        to: u32,
    },
    /// Save an earlier version's value as a new version
    Restore {
        /// The agent
        agent: String,
        /// The earlier version
        version: u32,
    },
    /// List the variants, and how their runs have gone
    Variants(agent::Which),
    /// Switch to one variant, or split new threads between several by weight
    Use {
        /// The agent
        agent: String,
        /// VARIANT, or VARIANT=WEIGHT for each of several
        #[arg(required = true, value_name = "VARIANT[=WEIGHT]", value_parser = weighted)]
        variants: Vec<(Slug, u32)>,
    },
}

fn weighted(text: &str) -> Result<(Slug, u32)> {
    let (variant, weight) = text.split_once('=').unwrap_or((text, "1"));
    Ok((
        variant.parse()?,
        weight.parse().map_err(|_| Failure::invalid_input("a weight is a whole number"))?,
    ))
}

async fn numbered(api: &Api, agent: &Agent, version: u32) -> Result<Configuration> {
    let mut found: Listing<Configuration> =
        api.get(&format!("/agent-configurations?agent_id={}&version={version}", agent.id)).await?;
    found.items.pop().ok_or_else(|| {
        Code::NOT_FOUND
            .because(format!("`{}` has no configuration with the version {version}", agent.name))
    })
}

fn saved(it: &Configuration) -> String {
    format!("saved version {} ({} of the variant `{}`)", it.version, it.variant_version, it.variant)
}

fn differences(changes: &Listing<Change>) -> String {
    let show = |value: &Option<Value>| value.as_ref().map_or_else(|| "-".into(), Value::to_string);
    output::table(
        ["FIELD", "BEFORE", "AFTER"],
        changes.items.iter().map(|it| [it.path.clone(), show(&it.before), show(&it.after)]),
        "no difference",
    )
}

impl Stored {
    fn agent(&self) -> &str {
        let (Self::Set { agent, .. }
        | Self::Get { agent, .. }
        | Self::History { agent, .. }
        | Self::Diff { agent, .. }
        | Self::Restore { agent, .. }
        | Self::Variants(agent::Which { agent })
        | Self::Use { agent, .. }) = self;
        agent
    }

    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let agent = agent::find(api, self.agent()).await?;
        let (active, path_of) =
            (format!("/agent-configurations/agent/{}", agent.id), async |version| {
                numbered(api, &agent, version)
                    .await
                    .map(|it| format!("/agent-configurations/{}", it.id))
            });
        match self {
            Self::Set { value, variant, inactive, schema, .. } => {
                let (value, schema) = (
                    argument::json("the configuration", &value)?,
                    schema.map(|it| argument::json("--schema", &it)).transpose()?,
                );
                let new = json!({ "agent_id": agent.id, "variant": variant.as_ref().unwrap_or(&agent.variant), "activate": !inactive, "schema": schema, "value": value });
                let new: Configuration = api.post("/agent-configurations", new).await?;
                if !inactive && !agent.split.is_empty() && agent.split.get(&new.variant) <= Some(&0)
                {
                    super::output::say(format_args!(
                        "no run gets it yet: the agent's split leaves out `{}`",
                        new.variant
                    ));
                }
                out.result(&new, saved)
            }
            Self::Get { variant, version, .. } => {
                let path = if let Some(version) = version {
                    path_of(version).await?
                } else {
                    with_query(&active, json!({ "variant": variant }))?
                };
                out.result(&api.get(&path).await?, |it: &Configuration| format!("{:#}", it.value))
            }
            Self::History { variant, page, .. } => {
                let path = with_query(
                    "/agent-configurations",
                    json!({ "agent_id": agent.id, "variant": variant }),
                )?;
                let columns = [
                    ("VERSION", "/version"),
                    ("VARIANT", "/variant"),
                    ("WITHIN IT", "/variant_version"),
                    ("SAVED", "/created_at"),
                    ("BY", "/created_by"),
                ];
                page.show(
                    api,
                    out,
                    &path,
                    columns,
                    "no configurations; save one with `cubby config set`",
                )
                .await
            }
            Self::Diff { from, to, .. } => {
                let path = format!(
                    "{}/diff?from={}",
                    path_of(to).await?,
                    numbered(api, &agent, from).await?.id
                );
                out.result(&api.get(&path).await?, differences)
            }
            Self::Restore { version, .. } => out.result(
                &api.post(&format!("{}/restore", path_of(version).await?), json!({})).await?,
                saved,
            ),
            Self::Variants(_) => {
                let columns = [
                    ("VARIANT", "/variant"),
                    ("ACTIVE", "/active"),
                    ("VERSION", "/latest/version"),
                    ("RUNS", "/runs"),
                    ("FAILED", "/failed_runs"),
                    ("FUEL", "/fuel"),
                ];
                listing::whole(api, out, &format!("{active}/variants"), columns, "no variants")
                    .await
            }
            Self::Use { variants, .. } => {
                let change = match &variants[..] {
                    [(only, _)] => json!({ "variant": only }),
                    _ => json!({ "split": BTreeMap::from_iter(variants) }),
                };
                out.result(
                    &api.send(Method::PATCH, &format!("/agents/{}", agent.id), change).await?,
                    agent::describe,
                )
            }
        }
    }
}

#[derive(Args)]
pub(super) struct Test {
    /// The config schema
    schema: PathBuf,
    /// A configuration to check against it
    value_file: Option<PathBuf>,
}

impl Test {
    pub(super) fn execute(self, out: Output) -> Result {
        let file = Document::read(&self.schema, limits::DOCUMENT_BYTES)?;
        let schema = ConfigSchema::new(&file.value, None)
            .map_err(|problems| file.blame(Code::INVALID_SCHEMA, problems))?;
        let Some(path) = self.value_file else {
            return out.result(&json!({ "valid": true }), |_| {
                format!("{} is valid", self.schema.display())
            });
        };
        let file = Document::read(&path, limits::VALUE_BYTES)?;
        let value = schema
            .resolve(file.value.clone())
            .map_err(|problems| file.blame(Code::INVALID_CONFIG, problems))?;
        output::print_json(&schema.masked(value))
    }
}
