//! A loaded component: what it offers, and the calls into it.

use std::collections::HashSet;

use cubby_budget::Memory;
use cubby_schema::Validator;
use cubby_text::{Document, Syntax};
use cubby_types::{Code, Failure, Manifest, Problem, Slug, limits, pointer};
use serde::Serialize;
use serde_json::Value;
use tokio_util::sync::CancellationToken;
use wasmtime::component::{ComponentExportIndex, ComponentNamedList, Lower};

use crate::{
    Call, Halt, Report,
    bindings::types,
    call::Linked,
    crash,
    foreign::{self, Function},
    instance::room_to_parse,
};

/// A component that is ready to be called, any number of times at once.
pub struct Component {
    linked: Linked,
    manifest: Manifest,
    skipped: Vec<Skipped>,
    /// In the order of the manifest's.
    tools: Vec<Tool>,
    exports: Exports,
}

/// An export that can't be a tool.
#[derive(Clone, Debug, Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct Skipped {
    /// Its name.
    pub name: String,
    /// Why not.
    pub reason: String,
}

struct Tool {
    input: Option<Validator>,
    output: Option<Validator>,
    /// For a component that was not built for Cubby.
    foreign: Option<Function>,
}

#[derive(Default)]
struct Exports {
    call: Option<ComponentExportIndex>,
    run: Option<ComponentExportIndex>,
    build: Option<ComponentExportIndex>,
}

impl Component {
    pub(crate) async fn describe(
        linked: Linked,
        tenant: &Slug,
        memory: u64,
    ) -> Result<Self, Failure> {
        let compiled = linked.pre.component().clone();
        let export = |interface: &str, function| {
            let interface = compiled
                .get_export_index(None, format!("cubby:plugin/{interface}@1.0.0").as_str())?;
            compiled.get_export_index(Some(&interface), function)
        };
        let (manifest, skipped, functions, exports) = match export("manifest", "describe") {
            Some(describe) => {
                let (call, run, build) =
                    (export("tools", "call"), export("nodes", "run"), export("graph", "build"));
                let exports = Exports { call, run, build };
                (
                    read_manifest(&linked, describe, &exports, tenant, memory).await?,
                    Vec::new(),
                    Vec::new(),
                    exports,
                )
            }
            None => {
                let (manifest, functions, skipped) = foreign::discover(&compiled);
                (manifest, skipped, functions, Exports::default())
            }
        };
        let mut functions = functions.into_iter();
        let mut problems = Vec::new();
        let tools = manifest.tools.iter().map(|tool| {
            let mut compile = |part, schema: Option<&Value>| {
                let path = pointer(&pointer("/tools", &tool.name), part);
                let report = |found: Vec<Problem>| {
                    problems.extend(found.into_iter().map(|it| it.under(&path)))
                };
                Validator::new(schema?).map_err(report).ok()
            };
            let foreign = functions.next();
            // What a foreign function returns has its type by construction.
            let output = compile("output", tool.output.as_ref().filter(|_| foreign.is_none()));
            Tool { input: compile("input", tool.input.as_ref()), output, foreign }
        });
        let tools = tools.collect();
        if !problems.is_empty() {
            return Err(Code::INVALID_COMPONENT.listing("its schemas are not valid", problems));
        }
        Ok(Self { linked, manifest, skipped, tools, exports })
    }

    /// What the component says of itself, or what its WIT says of it.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The exports that are not among its tools.
    pub fn skipped(&self) -> &[Skipped] {
        &self.skipped
    }

    /// About how much memory its code takes.
    pub fn size(&self) -> usize {
        let image = self.linked.pre.component().image_range();
        image.end.addr() - image.start.addr()
    }

    /// Checks `input` against the schema of the manifest's tool number `index`.
    pub fn check_input(&self, index: usize, input: &Value) -> Result<(), Failure> {
        let checked = self.tools[index].input.iter().try_for_each(|schema| schema.check(input));
        checked.map_err(|problems| Code::INVALID_INPUT.listing("the input is not valid", problems))
    }

    /// Calls the manifest's tool number `index`, with its input and output checked.
    pub async fn call_tool(&self, index: usize, input: &Value, call: Call<'_>) -> Report {
        if let Err(failure) = self.check_input(index, input) {
            return failure.into();
        }
        let tool = &self.tools[index];
        let mut report = match &tool.foreign {
            Some(function) => function.call(&self.linked, input, call).await,
            None => {
                let name = self.manifest.tools[index].name.as_str();
                let input = serde_json::to_string(input).unwrap_or_default();
                self.enter(self.exports.call, (name, input), call).await
            }
        };
        if let (Ok(output), Some(schema)) = (&report.result, &tool.output)
            && let Err(problems) = schema.check(output)
        {
            report.result =
                Err(Code::INVALID_OUTPUT.listing("the output is not valid", problems).into());
        }
        report
    }

    /// Runs the manifest's node number `index`.
    pub async fn run_node(&self, index: usize, call: Call<'_>) -> Report {
        self.enter(self.exports.run, (self.manifest.nodes[index].name.as_str(),), call).await
    }

    /// Has a workflow build its graph.
    pub async fn build_graph(&self, call: Call<'_>) -> Report {
        self.enter(self.exports.build, (), call).await
    }

    async fn enter<P>(
        &self,
        export: Option<ComponentExportIndex>,
        parameters: P,
        call: Call<'_>,
    ) -> Report
    where
        P: ComponentNamedList + Lower + Send + Sync,
    {
        let Some(export) = export else { return Failure::internal("the export is missing").into() };
        let entered = self.linked.run(call, parameters, move |store, instance, parameters, _| {
            Box::pin(async move {
                let function = instance
                    .get_typed_func::<P, (Result<String, types::Failure>,)>(&mut *store, export)?;
                let (returned,) = function.call_async(store, parameters).await?;
                Ok(returned.map_err(Failure::from))
            })
        });
        parse_output(entered.await, limits::VALUE_BYTES).await
    }
}

/// This may have to wait for memory, so it is done once the instance has given its own back.
async fn parse_output(Report { result, fuel }: Report<Option<String>>, limit: usize) -> Report {
    let parsed = async {
        let Some(text) = result? else { return Ok(Value::Null) };
        if text.len() > limit {
            return Err(crash::too_large(limit).into());
        }
        let mut memory = Memory::default();
        memory.charge(text.len());
        cubby_budget::wait_for_turn().await;
        memory.grow(room_to_parse(&text)).await?;
        let invalid = |cause| Code::INVALID_OUTPUT.because(format!("its output is {cause}"));
        Ok(cubby_text::parse_strict(&text).map_err(invalid)?)
    };
    Report { result: parsed.await, fuel }
}

async fn read_manifest(
    linked: &Linked,
    describe: ComponentExportIndex,
    exports: &Exports,
    tenant: &Slug,
    memory: u64,
) -> Result<Manifest, Failure> {
    let invalid = |cause: &dyn std::fmt::Display| {
        Code::INVALID_COMPONENT.because(format!("it can't describe itself: {cause}"))
    };
    let cancel = CancellationToken::new();
    let call = Call::offline("{}".into(), tenant, memory, &cancel);
    let report = linked.run(call, (), move |store, instance, (), _| {
        Box::pin(async move {
            let function = instance.get_typed_func::<(), (String,)>(&mut *store, describe)?;
            Ok(Ok(function.call_async(store, ()).await?.0))
        })
    });
    let report = parse_output(report.await, limits::DOCUMENT_BYTES).await;
    let mut described = report.result.map_err(|halt| match halt {
        Halt::Failed(stop) if cubby_budget::is_stop(&stop) => stop,
        halt => invalid(&halt),
    })?;
    if let Some(Value::String(file)) = described.get("config") {
        described["config"] = Document::parse("its config schema", file.as_bytes(), Syntax::Json)
            .map_err(|it| invalid(&it))?
            .value;
    }
    let manifest: Manifest = serde_json::from_value(described).map_err(|error| invalid(&error))?;
    let mut seen = HashSet::new();
    let mut names =
        manifest.tools.iter().map(|it| &it.name).chain(manifest.nodes.iter().map(|it| &it.name));
    if let Some(name) = names.find(|name| name.parse::<Slug>().is_err() || !seen.insert(*name)) {
        return Err(invalid(&format_args!(
            "`{name}` is not a plain name, or names two of its tools and nodes"
        )));
    }
    let lacks = [
        (
            manifest.name.is_none() || manifest.version.is_none(),
            "its manifest needs a `name` and a `version`",
        ),
        (
            !manifest.tools.is_empty() && exports.call.is_none(),
            "it lists tools, and does not export `tools`",
        ),
        (
            !manifest.nodes.is_empty() && exports.run.is_none(),
            "it lists nodes, and does not export `nodes`",
        ),
        (
            manifest.workflow.is_some() && exports.build.is_none(),
            "it is a workflow, and does not export `graph`",
        ),
    ];
    lacks
        .into_iter()
        .find(|(lacking, _)| *lacking)
        .map_or(Ok(manifest), |(_, cause)| Err(invalid(&cause)))
}
