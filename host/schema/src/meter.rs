//! Bounds the work of one validation.
//!
//! A schema of forty lines whose `$ref`s fan out takes 2^40 steps to check, and `jsonschema` has
//! no budget. So every `$ref`, `pattern` and long `enum` is rewritten to pass a keyword of ours
//! first, which counts.

use std::{
    cell::Cell,
    collections::HashSet,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use cubby_types::{Problem, limits};
use jsonschema::{Keyword, ValidationError};
use serde_json::{Value, json};

use crate::{Object, pattern::Cost, subschemas};

pub(crate) const KEYWORD: &str = "x-cubby-meter";

/// How much of the stack a validation may use, of the 2 MiB that a thread or a fiber has.
const STACK_BYTES: usize = 1 << 20;
/// So many alternatives, or values of an `enum`, count as one subschema applied.
const PER_PASS: u64 = 16;
/// An `enum` with up to so many values is not worth counting.
const SHORT_ENUM: u64 = 256;

#[derive(Clone, Copy)]
struct Budget {
    work: u64,
    /// The part of the work that may go to passes, each of which can leave an error to be kept.
    passes: u64,
    /// Where the stack stood at the start.
    stack: usize,
}

thread_local! {
    /// What is left, for as long as [`within`] runs.
    static BUDGET: Cell<Option<Budget>> = const { Cell::new(None) };
}

/// What makes a schema costly, apart from what is counted as it is applied.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weight {
    /// Each is one more pass over some part of the value.
    pub(crate) alternatives: u64,
    /// The longest `required`.
    pub(crate) required: u64,
    /// Of all its different patterns.
    pub(crate) pattern_size: u64,
    /// Of its `patternProperties`, which any key may meet.
    pub(crate) key_patterns: Cost,
}

impl Weight {
    /// What one pass through the schema counts as.
    pub(crate) fn pass(self) -> u64 {
        1 + self.alternatives / PER_PASS
    }
}

/// Rewrites `schema` to be metered.
pub(crate) fn install(schema: &mut Value, problems: &mut Vec<Problem>) -> Weight {
    let (mut weight, mut patterns, mut of_keys) =
        (Weight::default(), HashSet::new(), HashSet::new());
    subschemas::each(schema, "", &mut |object, path| {
        let length = |keyword: &str| match object.get(keyword) {
            Some(Value::Array(list)) => list.len() as u64,
            Some(Value::Object(map)) => map.len() as u64,
            _ => 0,
        };
        for keyword in ["allOf", "anyOf", "oneOf", "patternProperties", "dependencies"] {
            weight.alternatives += length(keyword);
        }
        weight.required = weight.required.max(length("required"));
        let Some(Value::String(target)) = object.get("$ref").cloned() else {
            if let Some(Value::Object(named)) = object.get("patternProperties") {
                of_keys.extend(named.keys().cloned());
            }
            if let Some(pattern) = object.get("pattern").and_then(Value::as_str).map(str::to_owned)
            {
                put_behind_meter(object, "pattern", json!(pattern));
                patterns.insert(pattern);
            }
            if let Some(values) = object.get("enum").map(nodes).filter(|it| *it > SHORT_ENUM) {
                put_behind_meter(object, "enum", json!(values / PER_PASS));
            }
            return;
        };
        if subschemas::leads_into_data(&subschemas::fragment(&target)) {
            problems.push(Problem::at(path, "`$ref` points at data, not at a schema"));
        }
        // Draft 7 ignores what stands beside a `$ref`, except as a place for others to point to.
        object.retain(|keyword, _| ["definitions", "$defs", "default"].contains(&keyword.as_str()));
        object.insert("allOf".into(), json!([{ KEYWORD: true }, { "$ref": target }]));
    });
    let total =
        |all: &HashSet<String>| all.iter().fold(Cost::default(), |sum, it| sum.and(Cost::of(it)));
    let key_patterns = total(&of_keys);
    Weight { pattern_size: total(&patterns).and(key_patterns).size, key_patterns, ..weight }
}

/// Moves `keyword` to the end of `allOf`, the one place where the order of checks is certain.
fn put_behind_meter(object: &mut Object, keyword: &str, price: Value) {
    if object.get("allOf").is_some_and(|it| !it.is_array()) {
        return;
    }
    let moved = object.shift_remove(keyword);
    if let Value::Array(all) = object.entry("allOf").or_insert_with(|| json!([])) {
        all.extend([json!({ KEYWORD: price }), json!({ keyword: moved })]);
    }
}

/// Where the author wrote what is at `path` of a metered schema.
pub(crate) fn as_written(path: &str) -> String {
    let moved = path.strip_suffix("/pattern").and_then(|it| it.rsplit_once("/allOf/"));
    match moved {
        Some((outer, index)) if !index.contains('/') => format!("{outer}/pattern"),
        _ => path.to_owned(),
    }
}

/// Runs `check` for up to `passes`, and within the work that is left of any check around it.
/// `None` if that was not enough.
pub(crate) fn within<T>(passes: u64, check: impl FnOnce() -> T) -> Option<T> {
    let outer = BUDGET.get();
    let work = outer.map_or(limits::SCHEMA_WORK, |it| it.work);
    BUDGET.set(Some(Budget { work, passes, stack: stack_position() }));
    let result = catch_unwind(AssertUnwindSafe(check));
    let work = BUDGET.get().map_or(0, |it| it.work);
    BUDGET.set(outer.map(|it| Budget { work, ..it }));
    match result {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Exhausted>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// Counts `work` toward the check that is running, if any, and ends it if that is too much.
pub(crate) fn spend(work: u64) {
    charge(work, 0);
}

fn charge(work: u64, passes: u64) {
    let Some(left) = BUDGET.get() else { return };
    if left.work < work
        || left.passes < passes
        || left.stack.abs_diff(stack_position()) > STACK_BYTES
    {
        // Saying "invalid" would not stop an `anyOf`, and would turn true under a `not`.
        resume_unwind(Box::new(Exhausted));
    }
    BUDGET.set(Some(Budget { work: left.work - work, passes: left.passes - passes, ..left }));
}

struct Exhausted;

/// The keyword, with what each passing costs.
pub(crate) enum Meter {
    Passes(u64),
    Pattern(Cost),
}

impl Meter {
    /// `price` is the keyword's value.
    pub(crate) fn new(price: &Value, weight: Weight) -> Self {
        match price.as_str() {
            Some(pattern) => Self::Pattern(Cost::of(pattern)),
            None => Self::Passes(price.as_u64().unwrap_or(weight.pass())),
        }
    }
}

impl Keyword<'_> for Meter {
    fn validate(&self, instance: &Value) -> Result<(), ValidationError<'static>> {
        self.is_valid(instance);
        Ok(())
    }

    fn is_valid(&self, instance: &Value) -> bool {
        match self {
            Self::Passes(passes) => charge(*passes, *passes),
            Self::Pattern(cost) => spend(cost.of_match(instance.as_str().unwrap_or_default())),
        }
        true
    }
}

/// How many values `value` is made of.
pub(crate) fn nodes(value: &Value) -> u64 {
    1 + match value {
        Value::Array(items) => items.iter().map(nodes).sum(),
        Value::Object(fields) => fields.values().map(nodes).sum(),
        _ => 0,
    }
}

#[inline(never)]
fn stack_position() -> usize {
    let marker = 0_u8;
    std::hint::black_box(&raw const marker).addr()
}
