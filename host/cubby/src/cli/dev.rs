//! `dev`.

use std::{path::Path, time::Duration};

use clap::Args;
use cubby_runtime::Target;
use cubby_types::{Failure, Timestamp};
use http::Method;
use serde_json::{Value, json};

use super::{
    Backend, Exit, Output, Result, agent,
    deploy::{Consent, Deploy},
    output::{say, say_failure},
    project, run,
};

const LOOK_EVERY: Duration = Duration::from_millis(250);

#[derive(Args)]
pub(super) struct Dev {
    /// A project, or a workflow file or its folder
    #[arg(default_value = ".")]
    path: String,
    /// Deploy each build as a pre-release, instead of running it
    #[arg(long)]
    deploy: bool,
    /// Deploy, and move this agent to each build
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    #[command(flatten)]
    consent: Consent,
    #[command(flatten)]
    run: run::Options,
}

impl Dev {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let path = Path::new(self.path.split('#').next().unwrap_or_default());
        let whole = path.canonicalize().map_err(|error| {
            Failure::invalid_input(format!("can't watch {}: {error}", path.display()))
        })?;
        let watched = if whole.is_dir() { &whole } else { whole.parent().unwrap_or(&whole) };
        // The store may lie within what is watched, and changes with every run.
        let data = backend.folder()?.path.canonicalize().ok();
        let stamp = || super::sources::stamp(watched, data.as_deref());
        let watch = async {
            loop {
                let seen = stamp();
                _ = self.once(path, backend, out).await.inspect_err(say_failure);
                say("watching for changes; Ctrl-C ends it");
                while stamp() == seen {
                    tokio::time::sleep(LOOK_EVERY).await;
                }
            }
        };
        tokio::select! {
            never = watch => never,
            _ = tokio::signal::ctrl_c() => Ok(Exit::Done),
        }
    }

    /// Nothing is deployed unless it builds and validates, so the last good version goes on serving.
    async fn once(&self, path: &Path, backend: &Backend, out: Output) -> Result {
        if !self.deploy && self.agent.is_none() {
            return self.run.execute(project::target(&self.path, true).await?, backend, out).await;
        }
        let (api, package) =
            (backend.api().await?, cubby_runtime::Package::read(&project::built(path).await?)?);
        let mut deploy = Deploy::new(self.consent, self.run.grants.clone());
        let mut version = backend
            .space()
            .await?
            .inspect(&Target::Package { package: package.clone(), item: None })
            .await?
            .manifest
            .version;
        let version = version.get_or_insert(semver::Version::new(0, 0, 0));
        version.pre = format!("dev.{}", Timestamp::now().micros() / 1_000)
            .parse()
            .map_err(Failure::internal)?;
        deploy.version = Some(version.clone());
        let deployed = deploy.package(api, &package).await?;
        let release = format!("{}@{}", deployed.deployment.name, deployed.deployment.version);
        if let Some(name) = &self.agent {
            api.send::<Value>(
                Method::PATCH,
                &format!("/agents/{}", agent::find(api, name).await?.id),
                json!({ "workflow": release }),
            )
            .await?;
        }
        out.result(&deployed, |_| format!("{release} is deployed"))
    }
}
