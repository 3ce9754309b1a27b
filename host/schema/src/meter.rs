//! Bounds the work of one validation.
//!
//! A schema of forty lines whose `$ref`s fan out takes 2^40 steps to check, and `jsonschema` has
//! no budget. So every `$ref` is rewritten to pass a keyword of ours first, which counts.

use std::{
    cell::Cell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use cubby_types::Problem;
use jsonschema::{Keyword, ValidationError};
use serde_json::{Value, json};

use crate::subschemas;

pub(crate) const KEYWORD: &str = "x-cubby-meter";

/// How much of the stack a validation may use, of the 2 MiB that a thread or a fiber has.
const STACK_BYTES: usize = 1 << 20;

thread_local! {
    /// The work that is left, and where the stack stood at the start.
    static BUDGET: Cell<(u64, usize)> = const { Cell::new((0, 0)) };
}

/// Rewrites `schema` to be metered, and returns how many alternatives it has: each is one more
/// pass over some part of the value.
pub(crate) fn install(schema: &mut Value, problems: &mut Vec<Problem>) -> u64 {
    let mut alternatives = 0;
    subschemas::each(schema, "", &mut |object, path| {
        for keyword in ["allOf", "anyOf", "oneOf", "patternProperties", "dependencies"] {
            alternatives += match object.get(keyword) {
                Some(Value::Array(list)) => list.len() as u64,
                Some(Value::Object(map)) => map.len() as u64,
                _ => 0,
            };
        }
        let Some(Value::String(target)) = object.get("$ref").cloned() else { return };
        if subschemas::leads_into_data(&subschemas::fragment(&target)) {
            problems.push(Problem::at(path, "`$ref` points at data, not at a schema"));
        }
        // Draft 7 ignores what stands beside a `$ref`, except as a place for others to point to.
        object.retain(|keyword, _| ["definitions", "$defs", "default"].contains(&keyword.as_str()));
        object.insert("allOf".into(), json!([{ KEYWORD: true }, { "$ref": target }]));
    });
    alternatives
}

/// Runs `validate` until it has done `work`. `None` if that was not enough.
pub(crate) fn within<T>(work: u64, validate: impl FnOnce() -> T) -> Option<T> {
    BUDGET.set((work, stack_position()));
    match catch_unwind(AssertUnwindSafe(validate)) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Exhausted>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

struct Exhausted;

/// The keyword, with what each passing costs.
pub(crate) struct Meter(pub(crate) u64);

impl Keyword<'_> for Meter {
    fn validate(&self, instance: &Value) -> Result<(), ValidationError<'static>> {
        self.is_valid(instance);
        Ok(())
    }

    fn is_valid(&self, _: &Value) -> bool {
        let (work, stack) = BUDGET.get();
        if work < self.0 || stack.abs_diff(stack_position()) > STACK_BYTES {
            // Saying "invalid" would not stop an `anyOf`, and would turn true under a `not`.
            resume_unwind(Box::new(Exhausted));
        }
        BUDGET.set((work - self.0, stack));
        true
    }
}

#[inline(never)]
fn stack_position() -> usize {
    let marker = 0_u8;
    std::hint::black_box(&raw const marker).addr()
}
