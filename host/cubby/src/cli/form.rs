//! Asks at the terminal for a value that fits a schema.

use cubby_text::printable;
use dialoguer::{Confirm, Input, MultiSelect, Password, Select};
use serde_json::{Map, Value, json};

use super::output::say;

/// `Err` if the person gave up, and `None` if they left an optional field out.
type Asked = Result<Option<Value>, dialoguer::Error>;

/// The person's answer, unless they gave up.
pub(super) fn fill(schema: &Value) -> Option<Value> {
    ask("Answer", schema, true).ok().flatten()
}

/// The least that an answer needs, for a person to start from.
pub(super) fn example(schema: &Value) -> Value {
    let given = schema.get("default").or_else(|| schema["enum"].get(0));
    match kind(schema) {
        _ if given.is_some() => given.cloned().unwrap_or_default(),
        "boolean" => true.into(),
        "string" => "…".into(),
        "number" | "integer" => 0.into(),
        "array" => json!([]),
        _ => fields(schema)
            .filter(|(name, _)| requires(schema, name))
            .map(|(name, it)| (name, example(it)))
            .collect(),
    }
}

fn kind(schema: &Value) -> &str {
    let types =
        schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
    types.iter().filter_map(Value::as_str).find(|name| *name != "null").unwrap_or_default()
}

fn fields(schema: &Value) -> impl Iterator<Item = (&String, &Value)> {
    schema["properties"].as_object().into_iter().flatten()
}

fn requires(schema: &Value, name: &str) -> bool {
    schema["required"].as_array().is_some_and(|names| names.iter().any(|it| it == name))
}

fn plain(value: &Value) -> String {
    printable(&value.as_str().map_or_else(|| value.to_string(), str::to_owned)).into_owned()
}

fn choices(schema: &Value) -> Option<(&Vec<Value>, Vec<String>)> {
    let values = schema["enum"].as_array().filter(|values| !values.is_empty())?;
    Some((values, schema["enumLabels"].as_array().unwrap_or(values).iter().map(plain).collect()))
}

fn ask(name: &str, schema: &Value, required: bool) -> Asked {
    if fields(schema).next().is_some() {
        return ask_fields(schema);
    }
    let label = schema
        .get("title")
        .or(schema.get("description"))
        .map_or_else(|| printable(name).into_owned(), plain);
    if let Some((values, mut labels)) = choices(schema) {
        labels.extend((!required).then(|| "(none)".to_owned()));
        let usual = values.iter().position(|it| *it == schema["default"]).unwrap_or(0);
        return Ok(values
            .get(Select::new().with_prompt(label).items(labels).default(usual).interact()?)
            .cloned());
    }
    if let Some((values, labels)) = choices(&schema["items"]) {
        let chosen = MultiSelect::new().with_prompt(label).items(labels).interact()?;
        return Ok(Some(chosen.into_iter().filter_map(|at| values.get(at).cloned()).collect()));
    }
    if kind(schema) == "boolean" {
        let question = schema["default"]
            .as_bool()
            .into_iter()
            .fold(Confirm::new().with_prompt(label), Confirm::default);
        return Ok(Some(question.interact()?.into()));
    }
    ask_text(label, schema, !required || schema.get("default").is_some())
}

fn ask_fields(schema: &Value) -> Asked {
    let mut answers = Map::new();
    for (name, field) in fields(schema) {
        let condition = field
            .get("visibleWhen")
            .and_then(|it| Some((it["field"].as_str()?.rsplit('.').next()?, &it["equals"])));
        let given = |other: &str| answers.get(other).or(schema["properties"][other].get("default"));
        if condition.is_none_or(|(other, wanted)| given(other).is_none_or(|value| value == wanted))
        {
            answers.extend(
                ask(name, field, requires(schema, name))?.map(|answer| (name.clone(), answer)),
            );
        }
    }
    Ok(Some(answers.into()))
}

fn ask_text(mut label: String, schema: &Value, optional: bool) -> Asked {
    let is_text = matches!(kind(schema), "string" | "promptTemplate" | "modelSelector");
    let is_list = kind(schema) == "array" && kind(&schema["items"]) == "string";
    let is_secret = schema["format"] == "password";
    match schema.get("default") {
        Some(default) if !is_secret => label += &format!(" [{}]", plain(default)),
        _ if is_list => label += " (separated by commas)",
        _ if !is_text && !matches!(kind(schema), "number" | "integer") => label += " (JSON)",
        _ if optional => label += " (optional)",
        _ => {}
    }
    loop {
        let text: String = match is_secret {
            true => {
                Password::new().with_prompt(&label).allow_empty_password(optional).interact()?
            }
            false => Input::new().with_prompt(&label).allow_empty(optional).interact()?,
        };
        match serde_json::from_str(&text) {
            _ if text.is_empty() => return Ok(None),
            _ if is_text => return Ok(Some(text.into())),
            _ if is_list => return Ok(Some(text.split(',').map(str::trim).collect())),
            Ok(value) => return Ok(Some(value)),
            Err(_) => say("that is not a number or JSON"),
        }
    }
}
