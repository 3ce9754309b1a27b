//! Finds the mistakes in a config schema that draft 7 itself allows.

use cubby_types::{HostRule, Problem, did_you_mean, limits, pointer};
use serde_json::Value;

use crate::{Object, dialect, meter, subschemas, validator, visibility};

const MODEL_TYPES: [&str; 3] = ["chat", "embedding", "rerank"];
/// The work of compiling one value of a schema, or one character of its patterns.
const COMPILING_COST: u64 = 10;

/// The mistakes in `schema`, whose dialect types have been lowered.
pub(crate) fn mistakes(schema: &Value) -> Vec<Problem> {
    let mut problems = Vec::new();
    let mut defaults = Vec::new();
    subschemas::each(&mut schema.clone(), "", &mut |field, path| {
        if problems.len() >= limits::PROBLEMS {
            return;
        }
        visibility::check(schema, path, &mut problems);
        let mut report =
            |keyword, message| problems.push(Problem::at(pointer(path, keyword), message));
        check_bounds(field, &mut report);
        check_options(field, &mut report);
        defaults.extend(field.get("default").map(|default| (path.to_owned(), default.clone())));
    });
    for (path, default) in defaults {
        problems.extend(check_default(schema, &path, &default));
    }
    problems
}

fn check_bounds(field: &Object, report: &mut impl FnMut(&'static str, String)) {
    for (low, high) in
        [("minimum", "maximum"), ("minLength", "maxLength"), ("minItems", "maxItems")]
    {
        let bound = |keyword| field.get(keyword).and_then(Value::as_f64);
        if bound(low).zip(bound(high)).is_some_and(|(low, high)| low > high) {
            report(low, format!("is above `{high}`, so no value could fit"));
        }
    }
}

fn check_options(field: &Object, report: &mut impl FnMut(&'static str, String)) {
    let length = |keyword| field.get(keyword).and_then(Value::as_array).map(Vec::len);
    if field.contains_key("enumLabels")
        && (length("enum").is_none() || length("enumLabels") != length("enum"))
    {
        report("enumLabels", "needs one label for each value of `enum`, in the same order".into());
    }
    if dialect::is_secret(field)
        && let Some(hosts) = dialect::option(field, "hosts")
    {
        match serde_json::from_value::<Vec<HostRule>>(hosts.clone()) {
            Ok(hosts) if hosts.iter().any(HostRule::is_any_host) => {
                report(
                    "hosts",
                    "a secret that may go to `*` could be read by any guest; name its hosts".into(),
                );
            }
            Ok(_) => {}
            Err(error) => report("hosts", error.to_string()),
        }
    }
    if dialect::written_type(field).is_none() {
        return;
    }
    if dialect::option(field, "isMulti").is_some_and(|it| !it.is_boolean()) {
        report("isMulti", "must be true or false".into());
    }
    if let Some(kind) =
        dialect::option(field, "modelType").map(|it| it.as_str().unwrap_or_default())
        && !MODEL_TYPES.contains(&kind)
    {
        report(
            "modelType",
            format!("`{kind}` is not a type of model{}", did_you_mean(kind, MODEL_TYPES)),
        );
    }
    for list in ["providers", "categories", "variables"] {
        let is_texts =
            |it: &Value| it.as_array().is_some_and(|all| all.iter().all(Value::is_string));
        if dialect::option(field, list).is_some_and(|it| !is_texts(it)) {
            report(list, "must be a list of strings".into());
        }
    }
}

/// Checks a default against its own field. A field that does not compile is reported elsewhere.
fn check_default(schema: &Value, path: &str, default: &Value) -> Vec<Problem> {
    let Some(mut field) = schema.pointer(path).cloned() else { return Vec::new() };
    let mut refers = false;
    subschemas::each(&mut field, "", &mut |inner, _| refers |= inner.contains_key("$ref"));
    for keyword in ["definitions", "$defs"].into_iter().filter(|_| refers) {
        if let Some(definitions) = schema.get(keyword) {
            field[keyword] = definitions.clone();
        }
    }
    let weight = meter::install(&mut field, &mut Vec::new());
    let size = meter::nodes(&field).saturating_add(weight.pattern_size);
    meter::spend(size.saturating_mul(COMPILING_COST));
    let Ok(compiled) = validator::options(true, weight).build(&validator::without_draft(field))
    else {
        return Vec::new();
    };
    let problems = validator::problems(&compiled, weight, default).into_iter();
    // The defaults of its own fields may still complete an object.
    let wrong = problems.filter(|problem| problem.message != validator::REQUIRED);
    wrong.map(|problem| problem.under(&pointer(path, "default"))).collect()
}
