//! `visibleWhen`: a field that is shown only while another has a certain value.

use cubby_types::{Problem, did_you_mean, limits, pointer};
use serde_json::Value;

use crate::fields::{Field, Reach};

/// What a condition's dotted name is relative to.
enum Base {
    Siblings,
    Root,
}

fn base(name: &str, parent: &Field, root: &Field) -> Option<Base> {
    let declares = |from: &Field| {
        let found = name.split('.').try_fold(from.clone(), |field, part| {
            field.declares(part).then(|| field.property(part))
        });
        found.is_some()
    };
    if declares(parent) { Some(Base::Siblings) } else { declares(root).then_some(Base::Root) }
}

/// The paths of the fields that are hidden in `value`.
pub(crate) fn hidden(schema: &Value, value: &Value) -> Vec<String> {
    let root = Field::root(schema, Reach::Certain);
    let mut hidden = Vec::new();
    root.visit(value, "", &mut |parent, siblings, path| {
        for name in parent.names() {
            let Some(condition) = parent.property(name).get("visibleWhen") else { continue };
            let other = condition["field"].as_str().unwrap_or_default();
            let from = match base(other, parent, &root) {
                Some(Base::Siblings) => siblings,
                _ => value,
            };
            if !same(other.split('.').fold(from, |value, part| &value[part]), &condition["equals"])
            {
                hidden.push(pointer(path, name));
            }
        }
        true
    });
    hidden
}

fn same(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        // A box that was never touched is not ticked.
        (Value::Null, Value::Bool(false)) => true,
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            a.as_f64() == b.as_f64()
        }
        _ => actual == expected,
    }
}

/// What is wrong with the conditions on the properties of the subschema at `path`.
pub(crate) fn check(schema: &Value, path: &str, problems: &mut Vec<Problem>) {
    let Some(object) = schema.pointer(path).filter(|it| it["properties"].is_object()) else {
        return;
    };
    let root = Field::root(schema, Reach::Certain);
    let parent = root.at(object);
    for (name, field) in object["properties"].as_object().into_iter().flatten() {
        if problems.len() >= limits::PROBLEMS {
            return;
        }
        let Some(condition) = field.get("visibleWhen") else { continue };
        let path = pointer(&pointer(&pointer(path, "properties"), name), "visibleWhen");
        match (condition["field"].as_str(), condition.get("equals")) {
            (Some(other), Some(_)) if base(other, &parent, &root).is_some() => {}
            (Some(other), Some(_)) => {
                let mut known: Vec<String> = parent.names().map(str::to_owned).collect();
                for top in root.names() {
                    known.extend(root.property(top).names().map(|inner| format!("{top}.{inner}")));
                }
                known.retain(|it| it != name);
                let nested = known.iter().find(|it| it.ends_with(&format!(".{other}")));
                let hint = did_you_mean(nested.map_or(other, String::as_str), &known);
                problems.push(Problem::at(path, format!("there is no field `{other}`{hint}")));
            }
            _ => problems.push(Problem::at(path, "needs a `field` and the value that it `equals`")),
        }
    }
}
