//! A component or a workflow file, loaded and checked.

use std::sync::{Arc, OnceLock};

use cubby_budget::Memory;
use cubby_graph::{Action, Graph};
use cubby_sandbox::Component;
use cubby_schema::{ConfigSchema, Validator};
use cubby_types::{Code, Manifest, Problem, WorkflowInfo, pointer};
use serde_json::Value;

use crate::Result;

/// About what a compiled document takes in memory, for each of its bytes.
pub(crate) const DOCUMENT_WEIGHT: usize = 50;

/// Something that can be called.
pub(crate) struct Program {
    pub(crate) body: Body,
    pub(crate) config: Option<ConfigSchema>,
    input: Option<Validator>,
    output: Option<Validator>,
    /// The memory that it takes.
    pub(crate) weight: usize,
    /// Whether checking a small value against one of its schemas can take long.
    pub(crate) is_costly: bool,
    /// Set once it is no longer in the cache, and counts against a tenant instead.
    pub(crate) charge: OnceLock<Memory>,
}

pub(crate) enum Body {
    Component(Box<Component>),
    Document(Arc<Graph>, Box<Manifest>),
}

impl Program {
    pub(crate) fn manifest(&self) -> &Manifest {
        match &self.body {
            Body::Component(component) => component.manifest(),
            Body::Document(_, manifest) => manifest,
        }
    }

    /// Checks a workflow file whose schemas are inline. The problems' paths lead into it.
    pub(crate) fn from_document(document: &Value) -> Result<Self, Vec<Problem>> {
        let mut problems = Vec::new();
        let mut text = |key| match &document[key] {
            Value::Null => None,
            Value::String(text) => Some(text.clone()),
            _ => {
                problems.push(Problem::at(pointer("", key), "must be text, like \"1.0.0\""));
                None
            }
        };
        let (name, version, description) = (text("name"), text("version"), text("description"));
        let name = name.and_then(|it| {
            it.parse().map_err(|error| problems.push(Problem::at("/name", error))).ok()
        });
        let invalid = Problem::at("/version", "is not a version like 1.0.0");
        let version = version.and_then(|it| it.parse().map_err(|_| problems.push(invalid)).ok());
        let schema = |key| document.get(key).filter(|it| !it.is_null()).cloned();
        let manifest = Manifest {
            name,
            version,
            description: description.unwrap_or_default(),
            config: schema("config"),
            workflow: Some(WorkflowInfo { input: schema("input"), output: schema("output") }),
            ..Manifest::default()
        };
        let schemas = Schemas::of(&manifest, &mut problems);
        match parse_graph(document) {
            Ok(graph) if problems.is_empty() => {
                let weight = document.to_string().len() * DOCUMENT_WEIGHT;
                return Ok(schemas.with(Body::Document(Arc::new(graph), manifest.into()), weight));
            }
            Ok(_) => {}
            Err(more) => problems.extend(more),
        }
        Err(problems)
    }

    pub(crate) fn from_component(component: Component) -> Result<Self> {
        let mut problems = Vec::new();
        let schemas = Schemas::of(component.manifest(), &mut problems);
        if !problems.is_empty() {
            return Err(Code::INVALID_COMPONENT.listing("its schemas are not valid", problems));
        }
        let weight = component.size();
        Ok(schemas.with(Body::Component(component.into()), weight))
    }

    /// `given`, with its defaults filled, if it is a valid configuration for this program.
    pub(crate) fn configure(&self, given: Option<Value>) -> Result<Value> {
        let given = given.unwrap_or_else(|| Value::Object(Default::default()));
        let Some(schema) = &self.config else { return Ok(given) };
        schema.resolve(given).map_err(|problems| {
            Code::INVALID_CONFIG.listing("the configuration is not valid", problems)
        })
    }

    /// Checks the input of its workflow.
    pub(crate) fn check_input(&self, input: &Value) -> Result<()> {
        let checked = self.input.iter().try_for_each(|schema| schema.check(input));
        checked.map_err(|problems| Code::INVALID_INPUT.listing("the input is not valid", problems))
    }

    /// Checks the result of its workflow.
    pub(crate) fn check_output(&self, output: &Value) -> Result<()> {
        let checked = self.output.iter().try_for_each(|schema| schema.check(output));
        checked
            .map_err(|problems| Code::INVALID_OUTPUT.listing("the result is not valid", problems))
    }
}

struct Schemas(Option<ConfigSchema>, Option<Validator>, Option<Validator>);

impl Schemas {
    fn of(manifest: &Manifest, problems: &mut Vec<Problem>) -> Self {
        let mut report =
            |path, found: Vec<Problem>| problems.extend(found.into_iter().map(|it| it.under(path)));
        let config =
            manifest.config.as_ref().map(|it| ConfigSchema::new(it, manifest.version.as_ref()));
        let config = config.and_then(|it| it.map_err(|found| report("/config", found)).ok());
        let mut compile = |path, schema: Option<&Value>| {
            Validator::new(schema?).map_err(|found| report(path, found)).ok()
        };
        let workflow = manifest.workflow.as_ref();
        let input = compile("/input", workflow.and_then(|it| it.input.as_ref()));
        Self(config, input, compile("/output", workflow.and_then(|it| it.output.as_ref())))
    }

    fn with(self, body: Body, weight: usize) -> Program {
        let (Self(config, input, output), charge) = (self, OnceLock::new());
        let program = Program { body, config, input, output, weight, is_costly: false, charge };
        Program { is_costly: has_costly_schema(program.manifest()), ..program }
    }
}

fn has_costly_schema(manifest: &Manifest) -> bool {
    let tools = manifest.tools.iter().flat_map(|it| [&it.input, &it.output]);
    let workflow = manifest.workflow.iter().flat_map(|it| [&it.input, &it.output]);
    !tools.chain(workflow).chain([&manifest.config]).flatten().all(cubby_schema::is_cheap)
}

/// Parses a graph, and checks the schemas of its gates as far as they are constant.
pub(crate) fn parse_graph(document: &Value) -> Result<Graph, Vec<Problem>> {
    let graph = Graph::parse(document)?;
    let mut problems = Vec::new();
    for step in graph.steps() {
        let Action::Gate(gate) = &step.action else { continue };
        let mut report = |part, found: Vec<Problem>| {
            let path = format!("{}/gate/{part}", pointer("/steps", &step.name));
            problems.extend(found.into_iter().map(|it| it.under(&path)));
        };
        match (
            gate.constant_field("schema").map(|it| ConfigSchema::new(it, None)),
            gate.constant_field("default"),
        ) {
            (Some(Err(found)), _) => report("schema", found),
            (_, Some(_)) if step.timeout.is_none() => {
                report("default", vec![Problem::at("", "needs a `timeout` on the step")])
            }
            (Some(Ok(schema)), Some(default)) => {
                report("default", schema.resolve(default.clone()).err().unwrap_or_default())
            }
            _ => {}
        }
    }
    if problems.is_empty() { Ok(graph) } else { Err(problems) }
}

/// Keeps the current job off the shared threads if checking a value against `schema` can take long.
pub(crate) async fn beware_of(schema: &Value) {
    if !cubby_schema::is_cheap(schema) {
        cubby_budget::step_aside().await;
    }
}
