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
    check::{granted, permissions},
    oci,
    output::{self, say},
    project,
};

#[derive(Args, Default)]
pub(super) struct Deploy {
    /// A component, a workflow file, an agent file, a project, oci://…, or a stock component to grant something
    #[arg(default_value = ".")]
    path: PathBuf,
    #[command(flatten)]
    consent: Consent,
    /// For a component that does not name itself
    #[arg(long)]
    name: Option<Name>,
    /// For one that does not say its version
    #[arg(long)]
    pub(super) version: Option<Version>,
    #[command(flatten)]
    grants: GrantFlags,
}

#[derive(Args, Clone, Copy, Default)]
pub(super) struct Consent {
    /// Grant what it asks for, without being asked
    #[arg(long, short)]
    yes: bool,
    /// Grant only what the --allow flags give, if anything
    #[arg(long, conflicts_with = "yes")]
    no_grants: bool,
}

async fn fetch(path: &Path) -> Result<Package> {
    let text = path.to_string_lossy();
    match Package::stock(&text).filter(|_| !path.exists()) {
        Some(stock) => Ok(stock),
        None if text.starts_with(oci::SCHEME) => {
            output::meanwhile("pulling", oci::pull(&text)).await
        }
        None => Package::read(&project::built(path).await?),
    }
}

impl Deploy {
    pub(super) fn new(consent: Consent, grants: GrantFlags) -> Self {
        Self { consent, grants, ..Self::default() }
    }

    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        let Some(mut settings) = read_agent(&self.path)? else {
            return out.result(
                &self.package(api, &fetch(&self.path).await?).await?,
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
            let deployed = self
                .package(api, &fetch(&self.path.with_file_name("").join(file)).await?)
                .await?
                .deployment;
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

    pub(super) async fn package(&self, api: &Api, package: &Package) -> Result<Deployed> {
        say(format_args!(
            "checking and compiling {}",
            bytesize::ByteSize(package.contents().map(|it| it.len() as u64).sum())
        ));
        let plan = output::meanwhile("compiling", self.send(api, package, None)).await?;
        say(describe(&plan));
        let deployed =
            output::meanwhile("storing", self.send(api, package, Some(&self.consent(api, &plan)?)))
                .await?;
        granted(&deployed.deployment.grants)
            .iter()
            .for_each(|line| say(format_args!("granted: {line}")));
        Ok(deployed)
    }

    /// Where to upload to. With no `grants`, it is a dry run.
    pub(super) fn path(&self, grants: Option<&Grants>) -> Result<String> {
        let (dry_run, grants) = (grants.is_none(), grants.map(|it| json!(it).to_string()));
        with_query(
            "/components",
            json!({ "name": self.name, "version": self.version, "grants": grants, "dry_run": dry_run }),
        )
    }

    pub(super) async fn send(
        &self,
        api: &Api,
        package: &Package,
        grants: Option<&Grants>,
    ) -> Result<Deployed> {
        let (media_type, body) = match package.component() {
            Some(component) => ("application/wasm", Bytes::copy_from_slice(component)),
            None => (
                UPLOAD_TYPE,
                serde_json::to_vec(&package.to_upload()).map_err(Failure::internal)?.into(),
            ),
        };
        api.upload(Method::POST, &self.path(grants)?, media_type, body)
            .await
            .map_err(|failure| package.locate(failure))
    }

    /// What the person grants: what it has already, what the flags give, and with a yes all else.
    fn consent(&self, api: &Api, Deployed { deployment, .. }: &Deployed) -> Result<Grants> {
        let (flags, asked) = (self.grants.grants(api)?, deployment.permissions.granted());
        let given = deployment.grants.clone().and(&flags);
        let all = given.clone().and(&asked);
        if self.consent.yes {
            return Ok(all);
        } else if self.consent.no_grants || flags != Grants::default() || all == given {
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
    let is_document = path.is_file()
        && path.extension().is_some_and(|it| {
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
    if fields.insert("name".into(), name).is_some() {
        let problem = Problem::at("/name", "an agent's name is under `agent`; remove this");
        return Err(file.blame(Code::INVALID_INPUT, vec![problem]));
    }
    // The file is the whole truth, so taking `access: public` out of it closes the agent.
    let usual = json!({
        "description": "", "avatar": null, "access": "members", "rate_limit": null, "end_users_answer": false,
        "execution_endpoint": null, "variables": {},
    });
    usual
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(key, value)| _ = fields.entry(key).or_insert(value.clone()));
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
