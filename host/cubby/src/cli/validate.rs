//! `validate`: finds a workflow's mistakes, and runs nothing.

use clap::Args;
use cubby_runtime::{Inspection, Target};
use serde_json::json;

use super::{Backend, Output, Result, argument, output, project};

#[derive(Args)]
pub(super) struct Validate {
    /// A workflow file, a component, or a folder with a workflow.yaml
    #[arg(default_value = ".")]
    path: String,
    /// Check with this configuration, instead of the defaults
    #[arg(long, value_name = "JSON|@FILE")]
    config: Option<String>,
}

impl Validate {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        if super::deploy::read_agent(self.path.as_ref())?.is_some() {
            return out.result(&json!({ "valid": true, "unchecked": ["its workflow and configuration"] }), |_| {
                format!("{} is an agent's file, whose workflow and configuration are checked when it is deployed", self.path)
            });
        }
        let config = self.config.map(|text| argument::json("--config", &text)).transpose()?;
        let (api, target) = (backend.api().await?, project::target(&self.path, false).await?);
        let validation = async {
            match (backend.local().await?, &target) {
                (Some(space), _) => space.validate(&target, config).await,
                (None, Target::Named(name)) => {
                    api.post("/validations", json!({ "target": name, "config": config })).await
                }
                (None, Target::Package { package, .. }) => api
                    .post(
                        "/validations",
                        json!({ "upload": package.to_upload(), "config": config }),
                    )
                    .await
                    .map_err(|it| package.locate(it)),
            }
        };
        let Inspection { manifest, unchecked, .. } =
            output::meanwhile("compiling", validation).await?;
        out.result(
            &json!({ "valid": true, "name": manifest.name, "version": manifest.version, "unchecked": unchecked }),
            |_| unchecked.iter().fold(format!("{} is valid", self.path), |text, part| format!("{text}\nnot checked: {part}")),
        )
    }
}
