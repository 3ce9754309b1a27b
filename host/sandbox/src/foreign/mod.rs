//! Makes tools of the exports of a component that has never heard of Cubby.

mod from_json;
mod schema;
mod shape;
#[cfg(test)]
mod tests;
mod to_json;

use std::time::Duration;

use cubby_budget::Job;
use cubby_types::{Access, Code, Failure, Fuel, Manifest, Permissions, ToolInfo, limits};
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

/// What a `list<u8>` takes as `Val`s, for each byte of its form in JSON.
const VALUE_PER_BASE64_BYTE: usize = size_of::<Val>() * 3 / 4;

/// So much is not reserved for a result, since it is taken only while a thread works on it.
const UNRESERVED_BYTES: usize = 128 << 20;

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
        let size = cubby_text::value_size(input);
        let size = if self.parameters.has_bytes() { size * VALUE_PER_BASE64_BYTE } else { size };
        let _memory = match cubby_budget::reserve(size).await {
            Ok(memory) => memory,
            Err(failure) => return failure.into(),
        };
        let parameters: Vec<Val> = match from_json::convert(&self.parameters, input, "") {
            Ok(Val::Record(fields)) => fields.into_iter().map(|(_, value)| value).collect(),
            Ok(_) => Vec::new(),
            Err(problem) => {
                return Code::INVALID_INPUT.listing("the input is not valid", vec![problem]).into();
            }
        };
        let (limits, mut fuel) = (self.transfer_limits(&call), Fuel(0));
        for &transfer in &limits {
            // Only the last attempt's fuel is the call's. A unit of the others takes about 1 ns.
            Job::current().inspect(|job| job.bill(Duration::from_nanos(fuel.0)));
            let report = self.attempt(linked, &parameters, call.clone(), transfer).await;
            fuel = report.fuel;
            match report.result {
                Ok(Some(None)) => call.host.rewind(),
                ended => {
                    let result = ended.map(|it| it.flatten().unwrap_or_default());
                    return Report { result, fuel };
                }
            }
        }
        let failure = match limits[..] {
            [UNRESERVED_BYTES] => Code::OUTPUT_LIMIT.because(format!(
                "on a server, a call that may write to a folder returns {} MiB of bytes at most",
                (UNRESERVED_BYTES / size_of::<Val>()) >> 20
            )),
            _ => crash::too_large(limits::VALUE_BYTES),
        };
        Report { result: Err(failure.into()), fuel }
    }

    /// How much memory to allow for taking in the result, at each attempt.
    ///
    /// Wasmtime makes a whole `Val` of each byte of a `list<u8>`, and does not say beforehand how
    /// many there are. So under a budget the memory is reserved only once a call has shown that it
    /// needs it. The journal then answers the second attempt, but it can't undo changes to files.
    fn transfer_limits(&self, call: &Call) -> Vec<usize> {
        let most = limits::VALUE_BYTES * VALUE_PER_BASE64_BYTE + limits::VALUE_BYTES;
        if !self.result.as_ref().is_some_and(Shape::has_bytes) {
            vec![limits::TRANSFER_BYTES]
        } else if Job::current().is_none() {
            vec![most]
        } else if call.folders.iter().any(|folder| folder.access == Access::Write) {
            vec![UNRESERVED_BYTES]
        } else {
            vec![UNRESERVED_BYTES, most / 2, most]
        }
    }

    /// The inner `None` means that the result takes more than `transfer` bytes.
    async fn attempt(
        &self,
        linked: &Linked,
        parameters: &[Val],
        call: Call<'_>,
        transfer: usize,
    ) -> Report<Option<Option<Value>>> {
        let argument = (self, parameters);
        let entered = linked.run(call, argument, move |store, instance, (this, parameters), _| {
            Box::pin(async move {
                let function = instance.get_func(&mut *store, this.export);
                let function =
                    function.ok_or_else(|| wasmtime::format_err!("the export is missing"))?;
                if transfer > UNRESERVED_BYTES {
                    store.data_mut().limiter.take(transfer).await?;
                }
                store.set_hostcall_fuel(transfer);
                let mut results = vec![Val::Bool(false); usize::from(this.result.is_some())];
                match function.call_async(store, parameters, &mut results).await {
                    Err(error) if crash::is_result_too_large(&error) => Ok(Ok(None)),
                    called => called.map(|()| this.output(results.pop()).map(Some)),
                }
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
