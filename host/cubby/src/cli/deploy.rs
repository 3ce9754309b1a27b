//! `deploy`: a component, a workflow with its files, or an agent's file.

use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use clap::Args;
use cubby_runtime::{AgentSettings, Deployed, Package};
use cubby_server::UPLOAD_TYPE;
use cubby_text::Document;
use cubby_types::{Code, Failure, Grants, Name, Problem, Reference, Source, limits};
use http::Method;
use semver::Version;
use serde_json::json;

use super::{
    Backend, Output, Result, agent,
    api::{Api, with_query},
    argument::GrantFlags,
    check::permissions,
    output::{self, say},
};

#[derive(Args)]
pub(super) struct Deploy {
    /// A component, a workflow file, an agent file, or a folder
    #[arg(default_value = ".")]
    path: PathBuf,
    /// Grant what it asks for, without being asked
    #[arg(long, short)]
    yes: bool,
    /// Grant only what the --allow flags give, if anything
    #[arg(long, conflicts_with = "yes")]
    no_grants: bool,
    /// For a component that does not name itself
    #[arg(long)]
    name: Option<Name>,
    /// For one that does not say its version
    #[arg(long)]
    version: Option<Version>,
    #[command(flatten)]
    grants: GrantFlags,
}

impl Deploy {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let Some(mut settings) = read_agent(&self.path)? else {
            return out.result(
                &self.package(api, &self.path).await?,
                |Deployed { deployment: it, unchanged, .. }| {
                    format!(
                        "{}@{} {}",
                        it.name,
                        it.version,
                        if *unchanged { "was deployed already" } else { "is deployed" }
                    )
                },
            );
        };
        if let Some(Reference { source: Source::File(file), .. }) = &settings.workflow {
            let deployed =
                self.package(api, &self.path.with_file_name("").join(file)).await?.deployment;
            settings.workflow = Some(format!("{}@={}", deployed.name, deployed.version).parse()?);
        }
        let saved = match agent::find(api, settings.name.as_deref().unwrap_or_default()).await {
            Err(failure) if failure.code == Code::NOT_FOUND => {
                api.post("/agents", settings).await?
            }
            found => api.send(Method::PATCH, &format!("/agents/{}", found?.id), settings).await?,
        };
        out.result(&saved, agent::describe)
    }

    async fn package(&self, api: &Api, path: &Path) -> Result<Deployed> {
        let package = Package::read(path)?;
        let (media_type, body) = match package.contents().next() {
            Some(component) if component.starts_with(b"\0asm") => {
                ("application/wasm", Bytes::copy_from_slice(component))
            }
            _ => (
                UPLOAD_TYPE,
                serde_json::to_vec(&package.to_upload()).map_err(Failure::internal)?.into(),
            ),
        };
        let send = async |grants: Option<Grants>| {
            let (dry_run, grants) = (grants.is_none(), grants.map(|it| json!(it).to_string()));
            let path = with_query(
                "/components",
                json!({ "name": self.name, "version": self.version, "grants": grants, "dry_run": dry_run }),
            )?;
            api.upload::<Deployed>(Method::POST, &path, media_type, body.clone())
                .await
                .map_err(|failure| package.locate(failure))
        };
        say(format_args!(
            "checking and compiling {} ({})",
            path.display(),
            bytesize::ByteSize(body.len() as u64)
        ));
        let plan = output::meanwhile("compiling", send(None)).await?;
        say(describe(&plan));
        output::meanwhile("storing", send(Some(self.consent(&plan)?))).await
    }

    /// What the person grants: what it has already, what the flags give, and with a yes all else.
    fn consent(&self, Deployed { deployment, .. }: &Deployed) -> Result<Grants> {
        let (flags, asked) = (self.grants.grants()?, deployment.permissions.granted());
        let given = deployment.grants.clone().and(&flags);
        let all = given.clone().and(&asked);
        if self.yes {
            return Ok(all);
        } else if self.no_grants || flags != Grants::default() || all == given {
            return Ok(given);
        } else if !std::io::stdin().is_terminal() {
            return Err(Failure::invalid_input(
                "nothing was deployed: pass --yes to grant what it asks for, or --no-grants to grant nothing",
            ));
        }
        match dialoguer::Confirm::new()
            .with_prompt("Grant that, and deploy?")
            .default(false)
            .interact()
        {
            Ok(true) => Ok(all),
            _ => Err(Failure::invalid_input("nothing was deployed")),
        }
    }
}

/// The settings in `path`, if it is an agent's file: one with the key `agent`.
fn read_agent(path: &Path) -> Result<Option<AgentSettings>> {
    let is_document = path.extension().is_some_and(|it| {
        ["yaml", "yml", "json"].iter().any(|known| it.eq_ignore_ascii_case(known))
    });
    let Some(file) =
        is_document.then(|| Document::read(path, limits::DOCUMENT_BYTES)).transpose()?
    else {
        return Ok(None);
    };
    let Some(mut fields) = file.value.as_object().filter(|it| it.contains_key("agent")).cloned()
    else {
        return Ok(None);
    };
    let name = fields.remove("agent").unwrap_or_default();
    fields.insert("name".into(), name);
    serde_path_to_error::deserialize(serde_json::Value::Object(fields)).map(Some).map_err(|error| {
        let at = format!("/{}", error.path().to_string().replace('.', "/"));
        file.blame(Code::INVALID_INPUT, vec![Problem::at(at, error.into_inner())])
    })
}

fn describe(plan: &Deployed) -> String {
    let section = |title: String, lines: Vec<String>| {
        (!lines.is_empty()).then(|| format!("{title}:\n  {}", lines.join("\n  ")))
    };
    let label = format!("{}@{}", plan.deployment.name, plan.deployment.version);
    let asked = section(format!("{label} asks for"), permissions(&plan.deployment.permissions));
    let changes = plan.previous_version.iter().flat_map(|before| {
        let [added, removed] =
            [&plan.added_permissions, &plan.removed_permissions].map(permissions);
        let same = (added.is_empty() && removed.is_empty())
            .then(|| format!("that is what {before} asked for"));
        [
            section(format!("new since {before}"), added),
            section(format!("dropped since {before}"), removed),
            same,
        ]
    });
    let sections = std::iter::once(asked.unwrap_or_else(|| format!("{label} asks for nothing")))
        .chain(changes.flatten());
    sections.collect::<Vec<_>>().join("\n")
}
