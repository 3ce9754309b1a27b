//! Checks values against a JSON Schema. Messages never repeat a value, which may be a secret.

use std::sync::LazyLock;

use cubby_types::{Problem, did_you_mean, limits, pointer};
use jsonschema::{
    PatternOptions, ValidationError, ValidationOptions, error::ValidationErrorKind as Kind,
};
use serde_json::Value;

use crate::{
    meter::{self, Meter, Weight, nodes},
    pattern::Cost,
    subschemas,
};

pub(crate) const REQUIRED: &str = "is required";

const TYPES: [&str; 7] = ["string", "number", "integer", "boolean", "object", "array", "null"];

/// Above this many parts a value gets its first problem only, since listing them all costs memory.
const LISTED_NODES: u64 = 50_000;

/// A compiled draft 7 schema. It reads no file and no URL, whatever its `$ref`s say.
#[derive(Debug)]
pub struct Validator {
    compiled: jsonschema::Validator,
    weight: Weight,
}

impl Validator {
    /// Compiles a schema in which `format` is only a hint, as for a tool's input and output.
    pub fn new(schema: &Value) -> Result<Self, Vec<Problem>> {
        Self::compile(schema.clone(), false, &[])
    }

    /// `more_types` are suggested for a misspelt `type`.
    pub(crate) fn compile(
        mut schema: Value,
        check_formats: bool,
        more_types: &[&str],
    ) -> Result<Self, Vec<Problem>> {
        let mut problems = Vec::new();
        let weight = meter::install(&mut schema, &mut problems);
        if weight.pattern_size > limits::SCHEMA_PATTERN_SIZE {
            let message = format!(
                "its patterns come to more than {} characters with their repeats written out; \
                 use `+` and `maxLength` instead",
                limits::SCHEMA_PATTERN_SIZE
            );
            return Err(vec![Problem::at("", message)]);
        }
        match options(check_formats, weight).build(&without_draft(schema.clone())) {
            Ok(compiled) if problems.is_empty() => return Ok(Self { compiled, weight }),
            Ok(_) => {}
            Err(error) => problems.extend(mistakes(schema, &error, more_types)),
        }
        Err(problems)
    }

    /// Checks `value`, and reports all that is wrong with it.
    pub fn check(&self, value: &Value) -> Result<(), Vec<Problem>> {
        let mut problems = self.problems(value);
        problems.truncate(limits::PROBLEMS);
        if problems.is_empty() { Ok(()) } else { Err(problems) }
    }

    pub(crate) fn problems(&self, value: &Value) -> Vec<Problem> {
        problems(&self.compiled, self.weight, value)
    }
}

pub(crate) fn problems(
    schema: &jsonschema::Validator,
    weight: Weight,
    value: &Value,
) -> Vec<Problem> {
    let alternatives = weight.alternatives;
    if alternatives > 64 && alternatives.saturating_mul(nodes(value)) > limits::SCHEMA_WORK * 16 {
        return too_costly();
    }
    let is_valid = || {
        if weight.key_patterns.size > 0 {
            pay_for_keys(value, weight.key_patterns);
        }
        schema.is_valid(value)
    };
    match meter::within(limits::SCHEMA_WORK, is_valid) {
        Some(true) => Vec::new(),
        None => too_costly(),
        Some(false) => meter::within(LISTED_NODES, || {
            if nodes(value).saturating_mul(weight.pass() + weight.required / 8) > LISTED_NODES {
                schema.validate(value).err().iter().flat_map(explain).collect()
            } else {
                schema.iter_errors(value).flat_map(|error| explain(&error)).collect()
            }
        })
        .filter(|problems: &Vec<Problem>| !problems.is_empty())
        .unwrap_or_else(|| vec![Problem::at("", "does not fit its schema")]),
    }
}

pub(crate) fn too_costly() -> Vec<Problem> {
    vec![Problem::at("", "checking this against its schema is too much work")]
}

fn pay_for_keys(value: &Value, patterns: Cost) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| pay_for_keys(item, patterns)),
        Value::Object(fields) => fields.iter().for_each(|(key, part)| {
            meter::spend(patterns.of_match(key));
            pay_for_keys(part, patterns);
        }),
        _ => {}
    }
}

pub(crate) fn options(check_formats: bool, weight: Weight) -> ValidationOptions<'static> {
    let patterns =
        PatternOptions::fancy_regex().backtrack_limit(100_000).size_limit(limits::PATTERN_BYTES);
    jsonschema::draft7::options()
        .offline()
        .with_pattern_options(patterns)
        .should_validate_formats(check_formats)
        .with_format("time", is_time)
        .with_keyword(meter::KEYWORD, move |_, price, _| Ok(Box::new(Meter::new(price, weight))))
}

/// Generators name whichever draft they know. What they write is read as draft 7.
pub(crate) fn without_draft(mut schema: Value) -> Value {
    if let Some(object) = schema.as_object_mut() {
        object.shift_remove("$schema");
    }
    schema
}

/// A time picker gives `09:30`, where RFC 3339 would insist on seconds and an offset.
fn is_time(text: &str) -> bool {
    let text = text.strip_suffix(['Z', 'z']).unwrap_or(text);
    text.as_bytes().get(2) == Some(&b':') && text.parse::<jiff::civil::Time>().is_ok()
}

fn explain(error: &ValidationError) -> Vec<Problem> {
    let path = error.instance_path().as_str();
    let subject = match error.kind() {
        Kind::Required { property } => {
            return vec![Problem::at(
                pointer(path, property.as_str().unwrap_or_default()),
                REQUIRED,
            )];
        }
        Kind::AdditionalProperties { unexpected } => {
            let unknown = |key| Problem::at(pointer(path, key), "is not a known field");
            return unexpected.iter().map(unknown).collect();
        }
        Kind::Enum { options } => return vec![problem(path, format!("must be one of {options}"))],
        Kind::Type { .. } => cubby_text::kind_of(error.instance()),
        _ => "the value",
    };
    vec![problem(path, error.masked_with(subject).to_string())]
}

fn problem(path: &str, message: String) -> Problem {
    Problem::at(path, cubby_text::shorten(message, 400))
}

/// All the mistakes of a schema that did not compile. `first` is the one that stopped it.
fn mistakes(mut schema: Value, first: &ValidationError, more_types: &[&str]) -> Vec<Problem> {
    static META: LazyLock<jsonschema::meta::MetaValidator> =
        LazyLock::new(jsonschema::draft7::meta::validator);

    let mut found = Vec::new();
    subschemas::each(&mut schema, "", &mut |object, path| {
        if let Some(name) = object.get("type").and_then(Value::as_str)
            && !TYPES.contains(&name)
        {
            let hint = did_you_mean(name, TYPES.iter().chain(more_types));
            found.push(Problem::at(pointer(path, "type"), format!("`{name}` is not a type{hint}")));
            object.shift_remove("type");
        }
    });
    found.extend(META.iter_errors(&schema).flat_map(|error| explain(&error)));
    if found.is_empty() {
        let hint = match first.kind() {
            Kind::Referencing(_) => "; a `$ref` can point only within its own schema",
            Kind::Format { .. } => ", or is too large; write a long repeat as `+`",
            _ => "",
        };
        found.push(problem(first.instance_path().as_str(), format!("{first}{hint}")));
    }
    found.truncate(limits::PROBLEMS);
    found.into_iter().map(|it| Problem { path: meter::as_written(&it.path), ..it }).collect()
}
