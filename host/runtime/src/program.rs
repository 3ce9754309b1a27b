//! Components and workflow files, loaded and checked, in a cache of bounded size.

use std::sync::Arc;

use cubby_graph::{Action, Graph};
use cubby_sandbox::{Component, Sandbox};
use cubby_schema::{ConfigSchema, Validator};
use cubby_types::{Code, Digest, Failure, Manifest, Problem, Slug, WorkflowInfo, pointer};
use futures::FutureExt;
use quick_cache::{
    DefaultHashBuilder, OptionsBuilder, Weighter,
    sync::{Cache, DefaultLifecycle},
};
use serde_json::Value;

use crate::Result;

/// The memory that loaded programs take while no run is using them.
const CACHE_BYTES: u64 = 512 << 20;
/// About what a compiled document takes in memory, for each of its bytes.
const DOCUMENT_WEIGHT: usize = 50;

/// Something that can be called.
pub(crate) struct Program {
    pub(crate) body: Body,
    pub(crate) config: Option<ConfigSchema>,
    input: Option<Validator>,
    output: Option<Validator>,
    weight: usize,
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

    fn from_component(component: Component) -> Result<Self> {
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
        Program { body, config: self.0, input: self.1, output: self.2, weight }
    }
}

/// Parses a graph, and checks the schemas of its gates as far as they are constant.
fn parse_graph(document: &Value) -> Result<Graph, Vec<Problem>> {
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

#[derive(Clone)]
struct ByMemory;

impl Weighter<Digest, Arc<Program>> for ByMemory {
    fn weight(&self, _: &Digest, program: &Arc<Program>) -> u64 {
        program.weight as u64 + 1
    }
}

impl Weighter<Digest, (Arc<Graph>, usize)> for ByMemory {
    fn weight(&self, _: &Digest, (_, bytes): &(Arc<Graph>, usize)) -> u64 {
        (bytes * DOCUMENT_WEIGHT) as u64
    }
}

/// Programs by digest. Tenants share them: equal bytes make an equal program, and a tenant can
/// name only the digests of its own.
pub(crate) struct Programs {
    pub(crate) sandbox: Sandbox,
    loaded: Cache<Digest, Arc<Program>, ByMemory>,
    /// The graphs that components have built, since most build the same one every time.
    graphs: Cache<Digest, (Arc<Graph>, usize), ByMemory>,
}

impl Programs {
    pub(crate) fn new(sandbox: Sandbox) -> Self {
        // One shard, since an entry has to fit into its shard and some components are large.
        let options = OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(256)
            .weight_capacity(CACHE_BYTES)
            .build();
        let loaded = options.map_or_else(
            |_| Cache::with_weighter(256, CACHE_BYTES, ByMemory),
            |options| {
                Cache::with_options(
                    options,
                    ByMemory,
                    DefaultHashBuilder::default(),
                    DefaultLifecycle::default(),
                )
            },
        );
        Self { sandbox, loaded, graphs: Cache::with_weighter(256, CACHE_BYTES / 4, ByMemory) }
    }

    /// The program with `digest`. Its `bytes`, a component or a workflow as JSON, are fetched only
    /// if it is not loaded.
    pub(crate) async fn load(
        &self,
        digest: Digest,
        tenant: &Slug,
        bytes: impl Future<Output = Result<Vec<u8>>>,
    ) -> Result<Arc<Program>> {
        if let Some(loaded) = self.loaded.get(&digest) {
            return Ok(loaded);
        }
        let load = async {
            let bytes = bytes.await?;
            let program = if bytes.starts_with(b"\0") {
                Program::from_component(self.sandbox.load(digest, bytes, tenant).boxed().await?)?
            } else {
                let document = serde_json::from_slice(&bytes).map_err(Failure::internal)?;
                Program::from_document(&document)
                    .map_err(|it| Code::INVALID_WORKFLOW.listing("not a valid workflow", it))?
            };
            Ok(Arc::new(program))
        };
        // Boxed, so that the futures of all who find it loaded stay small.
        Box::pin(self.loaded.get_or_insert_async(&digest, load)).await
    }

    /// Frees the memory and the disk that a program takes. If it is wanted again, it is loaded again.
    pub(crate) fn forget(&self, digest: Digest) {
        self.loaded.remove(&digest);
        self.sandbox.forget(digest);
    }

    /// Parses the graph that a component has built.
    pub(crate) fn graph(&self, document: &Value) -> Result<Arc<Graph>, Vec<Problem>> {
        let text = document.to_string();
        let parse = || parse_graph(document).map(|graph| (Arc::new(graph), text.len()));
        self.graphs.get_or_insert_with(&Digest::of(&text), parse).map(|(graph, _)| graph)
    }
}
