//! Makes tools of the exports of a component that has never heard of Cubby.

mod from_json;
mod schema;
mod shape;
#[cfg(test)]
mod tests;
mod to_json;

use cubby_types::{Access, Code, Failure, Manifest, Permissions, ToolInfo, limits};
use serde_json::Value;
use wasmtime::component::{
    self, ComponentExportIndex, Val,
    types::{ComponentFunc, ComponentItem},
};

use self::{schema::Direction, shape::Shape};
use crate::{Call, Report, Skipped, call::Linked, crash};

/// The parts of all of a component's types. Types can share parts, and so stand for far more
/// than the file holds.
const TYPE_PARTS: usize = 100_000;

/// An exported function whose types all have a form in JSON.
pub(crate) struct Function {
    export: ComponentExportIndex,
    /// A record with a field for each parameter.
    parameters: Shape,
    result: Option<Shape>,
}

/// The manifest that a component's exports and imports amount to, with a function for each of its
/// tools, and the exports that are left out.
pub(crate) fn discover(compiled: &component::Component) -> (Manifest, Vec<Function>, Vec<Skipped>) {
    let (engine, world) = (compiled.engine(), compiled.component_type());
    let mut exports = Vec::new();
    for (outer, item) in world.exports(engine) {
        let index = compiled.get_export_index(None, outer);
        match item.ty {
            ComponentItem::ComponentInstance(interface) => {
                let prefix = outer.split('@').next().unwrap_or(outer);
                exports.extend(interface.exports(engine).map(|(inner, item)| {
                    (
                        format!("{prefix}.{inner}"),
                        compiled.get_export_index(index.as_ref(), inner),
                        item.ty,
                    )
                }));
            }
            other => exports.push((outer.to_owned(), index, other)),
        }
    }
    let (mut tools, mut functions, mut skipped, mut room) =
        (Vec::new(), Vec::new(), Vec::new(), TYPE_PARTS);
    for (name, export, item) in exports {
        let mapped = match (item, export) {
            (ComponentItem::Type(_), _) => continue,
            (ComponentItem::ComponentFunc(function), Some(export)) => {
                Function::new(export, &function, &mut room)
            }
            (ComponentItem::Resource(_), _) => Err("it is a resource, and nothing outlives a call"),
            _ => Err("it is not a function"),
        };
        match mapped {
            Ok(function) => {
                tools.push(function.describe(name));
                functions.push(function);
            }
            Err(reason) => skipped.push(Skipped { name, reason: reason.into() }),
        }
    }
    // It has no way to ask, so it counts as asking for whatever its imports could use.
    let imports = |package: &str| world.imports(engine).any(|(name, _)| name.starts_with(package));
    let permissions = Permissions {
        net: imports("wasi:http/").then(cubby_types::HostRule::any).into_iter().collect(),
        files: imports("wasi:filesystem/").then_some(Access::Write),
        secrets: imports("wasi:http/").then(|| "*".into()).into_iter().collect(),
        ..Permissions::default()
    };
    (Manifest { tools, permissions, ..Manifest::default() }, functions, skipped)
}

impl Function {
    fn new(
        export: ComponentExportIndex,
        function: &ComponentFunc,
        room: &mut usize,
    ) -> Result<Self, &'static str> {
        let parameters = Shape::record(function.params(), room)?;
        let result = function.results().next().map(|it| Shape::of(&it, room)).transpose()?;
        Ok(Self { export, parameters, result })
    }

    fn describe(&self, name: String) -> ToolInfo {
        let output = match &self.result {
            Some(Shape::Result(ok, _)) => ok.as_deref(),
            other => other.as_ref(),
        };
        let (input, output) =
            (schema::of(&self.parameters, Direction::In), schema::payload(output, Direction::Out));
        ToolInfo { name, input: Some(input), output: Some(output), ..ToolInfo::default() }
    }

    pub(crate) async fn call(&self, linked: &Linked, input: &Value, call: Call<'_>) -> Report {
        let parameters: Vec<Val> = match from_json::convert(&self.parameters, input, "") {
            Ok(Val::Record(fields)) => fields.into_iter().map(|(_, value)| value).collect(),
            Ok(_) => Vec::new(),
            Err(problem) => {
                return Code::INVALID_INPUT.listing("the input is not valid", vec![problem]).into();
            }
        };
        let entered = linked.run(call, self, move |store, instance, this, _| {
            Box::pin(async move {
                let function = instance.get_func(&mut *store, this.export);
                let function =
                    function.ok_or_else(|| wasmtime::format_err!("the export is missing"))?;
                let mut results = vec![Val::Bool(false); usize::from(this.result.is_some())];
                function.call_async(store, &parameters, &mut results).await?;
                Ok(this.output(results.pop()))
            })
        });
        entered.await
    }

    /// A function's own `ok` is the output, and its `err` fails the call.
    fn output(&self, returned: Option<Val>) -> Result<Value, Failure> {
        let output = match (&self.result, returned) {
            (Some(Shape::Result(ok, _)), Some(Val::Result(Ok(value)))) => {
                to_json::payload(ok.as_deref(), value)
            }
            (Some(Shape::Result(_, err)), Some(Val::Result(Err(value)))) => {
                let message = match to_json::payload(err.as_deref(), value) {
                    Value::Null => "the function returned an error".to_owned(),
                    Value::String(text) => text,
                    other => other.to_string(),
                };
                return Err(
                    Code::FAILED.because(cubby_text::shorten(message, limits::MESSAGE_BYTES))
                );
            }
            (shape, value) => to_json::payload(shape.as_ref(), value.map(Box::new)),
        };
        if output.to_string().len() > limits::VALUE_BYTES {
            Err(crash::too_large(limits::VALUE_BYTES))
        } else {
            Ok(output)
        }
    }
}
