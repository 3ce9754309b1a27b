//! `inspect`: what a component offers, and what it asks for.

use std::fmt::Write;

use clap::Args;
use cubby_runtime::{Inspection, Target};
use cubby_types::{Grants, Permissions};
use serde_json::{Value, json};

use super::{Backend, Output, Result, api::with_query, output, project};

#[derive(Args)]
pub(super) struct Inspect {
    /// A component or a workflow: a file, or NAME[@VERSION]
    #[arg(value_name = "FILE")]
    target: String,
}

impl Inspect {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let inspection = async {
            match project::target(&self.target, false).await? {
                Target::Named(name) => {
                    backend
                        .api()
                        .await?
                        .get(&with_query("/inspections", json!({ "target": name }))?)
                        .await
                }
                file => backend.space().await?.inspect(&file).await,
            }
        };
        out.result(&output::meanwhile("compiling", inspection).await?, describe)
    }
}

fn describe(Inspection { manifest, digest, skipped, grants, .. }: &Inspection) -> String {
    let name = manifest.name.as_ref().zip(manifest.version.as_ref());
    let mut text =
        name.map_or_else(|| "(no name)".to_owned(), |(name, version)| format!("{name}@{version}"));
    let _ = writeln!(text, "  {}\n{digest}", manifest.description);
    let mut section = |title: &str, lines: Vec<String>| {
        if !lines.is_empty() {
            let _ = writeln!(text, "\n{title}:\n  {}", lines.join("\n  "));
        }
    };
    let signature = |input: &Option<Value>, output: &Option<Value>| {
        let [input, output] = [input, output]
            .map(|schema| schema.as_ref().map_or_else(|| "any".into(), |it| outline(it, 2)));
        format!("{input} -> {output}")
    };
    let explained = |line: String, more: &str| {
        if more.is_empty() { line } else { format!("{line}\n      {more}") }
    };
    section(
        "workflow",
        manifest.workflow.iter().map(|it| signature(&it.input, &it.output)).collect(),
    );
    section(
        "configuration",
        manifest.config.iter().map(|it| outline(it.get("schema").unwrap_or(it), 2)).collect(),
    );
    let tools = manifest.tools.iter();
    section(
        "tools",
        tools
            .map(|it| {
                explained(
                    format!("{} {}", it.name, signature(&it.input, &it.output)),
                    &it.description,
                )
            })
            .collect(),
    );
    section(
        "nodes",
        manifest.nodes.iter().map(|it| explained(it.name.clone(), &it.description)).collect(),
    );
    section(
        "can't be called",
        skipped.iter().map(|it| format!("{}: {}", it.name, it.reason)).collect(),
    );
    let asked = permissions(&manifest.permissions);
    section("asks for", if asked.is_empty() { vec!["nothing".into()] } else { asked });
    section("is granted", granted(grants));
    text
}

/// What a component asks for, a line for each kind.
pub(super) fn permissions(asked: &Permissions) -> Vec<String> {
    let lists = [
        ("requests to", output::list(&asked.net)),
        ("folders, to", output::list(asked.files)),
        ("storage:", output::list(asked.kv.then_some("kv"))),
        (
            "for its tools:",
            output::list(
                [asked.models.then_some("models"), asked.knowledge.then_some("knowledge bases")]
                    .iter()
                    .flatten(),
            ),
        ),
        ("the use of the secrets", output::list(&asked.secrets)),
        ("the values of the secrets", output::list(&asked.reveal)),
        ("calls to", output::list(&asked.calls)),
    ];
    lists
        .into_iter()
        .filter(|(_, list)| !list.is_empty())
        .map(|(what, list)| format!("{what} {list}"))
        .collect()
}

/// What a component is granted, in the same words.
pub(super) fn granted(grants: &Grants) -> Vec<String> {
    let Grants { net, kv, models, knowledge, folders, secrets, reveal } = grants.clone();
    let folders = folders
        .into_iter()
        .map(|it| format!("the folder {} as {}, to {}", it.path.display(), it.guest, it.access));
    permissions(&Permissions {
        net,
        kv,
        models,
        knowledge,
        secrets,
        reveal,
        ..Permissions::default()
    })
    .into_iter()
    .chain(folders)
    .collect()
}

/// A schema in a line, `depth` levels deep.
fn outline(schema: &Value, depth: usize) -> String {
    let either = |all: &Vec<Value>, show: &dyn Fn(&Value) -> String| {
        all.iter().map(show).collect::<Vec<_>>().join(" | ")
    };
    if let Some(values) = schema["enum"].as_array() {
        return either(values, &Value::to_string);
    }
    if let Some(alternatives) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        return either(alternatives, &|it| outline(it, depth));
    }
    match (&schema["type"], schema["properties"].as_object()) {
        (_, Some(fields)) if depth > 0 => {
            let mark = |name: &str| {
                if schema["required"].as_array().is_some_and(|all| all.contains(&name.into())) {
                    ""
                } else {
                    "?"
                }
            };
            format!(
                "{{{}}}",
                output::list(fields.iter().map(|(name, it)| format!(
                    "{name}{}: {}",
                    mark(name),
                    outline(it, depth - 1)
                )))
            )
        }
        (Value::String(name), _) if name == "array" => {
            format!("[{}]", outline(&schema["items"], depth))
        }
        (Value::String(name), _) => name.clone(),
        (Value::Array(names), _) => {
            either(names, &|name| name.as_str().unwrap_or_default().to_owned())
        }
        _ => schema.get("const").map_or_else(|| "any".into(), Value::to_string),
    }
}
