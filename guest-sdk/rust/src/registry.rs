//! The parts that the attributes declare, and the component's exports made of them.

#![allow(missing_docs, reason = "public only for the macros")]

use schemars::{JsonSchema, generate::SchemaSettings};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Error, Graph, Result, Update, error::parse};

pub enum Part {
    Identity(fn() -> Value),
    Tool { name: &'static str, describe: fn() -> Value, call: fn(&str) -> Result<String> },
    Node { name: &'static str, description: &'static str, run: fn() -> Result<Update> },
    Workflow { describe: fn() -> Value, build: fn() -> Result<Graph> },
}

inventory::collect!(Part);

fn schema<T: JsonSchema>(mut settings: SchemaSettings) -> Value {
    (settings.inline_subschemas, settings.meta_schema) = (true, None);
    let mut schema = settings.into_generator().into_root_schema_for::<T>();
    if schema.get("title").is_some_and(|title| *title == *T::schema_name()) {
        schema.remove("title");
    }
    schema.to_value()
}

pub fn input_schema<T: JsonSchema>() -> Value {
    schema::<T>(SchemaSettings::draft07().for_deserialize())
}

pub fn output_schema<T: JsonSchema>() -> Value {
    schema::<T>(SchemaSettings::draft07().for_serialize())
}

pub fn call<I: DeserializeOwned, O: Serialize>(
    input: &str,
    tool: impl FnOnce(I) -> Result<O>,
) -> Result<String> {
    Ok(serde_json::to_string(&tool(parse("invalid_input", "the input", input)?)?)?)
}

fn missing(what: &str, name: &str) -> Error {
    Error::new("not_found", format_args!("this component has no {what} {name}"))
}

pub(crate) fn describe() -> Value {
    let (mut manifest, mut tools, mut nodes, mut workflow) =
        (json!({}), Vec::new(), Vec::new(), Value::Null);
    for part in inventory::iter::<Part> {
        match part {
            Part::Identity(identity) => manifest = identity(),
            Part::Tool { describe, .. } => tools.push(describe()),
            Part::Node { name, description, .. } => {
                nodes.push(json!({ "name": name, "description": description }))
            }
            Part::Workflow { describe, .. } => workflow = describe(),
        }
    }
    // The linker decides the order in which the parts are found.
    for (key, mut list) in [("tools", tools), ("nodes", nodes)] {
        list.sort_unstable_by(|a, b| a["name"].as_str().cmp(&b["name"].as_str()));
        manifest[key] = list.into();
    }
    manifest["workflow"] = workflow;
    manifest
}

pub(crate) fn call_tool(wanted: &str, input: &str) -> Result<String> {
    let found = inventory::iter::<Part>.into_iter().find_map(|part| match part {
        Part::Tool { name, call, .. } if *name == wanted => Some(call),
        _ => None,
    });
    found.ok_or_else(|| missing("tool", wanted))?(input)
}

pub(crate) fn run_node(wanted: &str) -> Result<String> {
    let found = inventory::iter::<Part>.into_iter().find_map(|part| match part {
        Part::Node { name, run, .. } if *name == wanted => Some(run),
        _ => None,
    });
    found.ok_or_else(|| missing("node", wanted))?()?.into_json()
}

pub(crate) fn build_graph() -> Result<Value> {
    let found = inventory::iter::<Part>.into_iter().find_map(|part| match part {
        Part::Workflow { build, .. } => Some(build),
        _ => None,
    });
    Ok(found.ok_or_else(|| missing("function with", "#[workflow]"))?()?.0)
}
