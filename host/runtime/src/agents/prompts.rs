//! Fills in the `{{variables}}` of an agent's prompt templates.

use cubby_schema::ConfigSchema;
use cubby_types::{Agent, Code, Problem, limits};
use serde_json::Value;

use crate::Result;

/// A value is text: it is not searched for more variables.
fn fill<'a>(template: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> Result<String, String> {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once("{{") {
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
        };
        let length = after
            .find(['{', '}'])
            .filter(|at| after[*at..].starts_with("}}") && is_name(after[..*at].trim()));
        filled += before;
        let Some(length) = length else {
            filled.push('{');
            rest = &rest[before.len() + 1..];
            continue;
        };
        let name = after[..length].trim();
        filled += value_of(name).ok_or_else(|| format!("uses {{{{{name}}}}}, which the agent has no value for; give it one with --var {name}=…"))?;
        if filled.len() > limits::VALUE_BYTES {
            return Err("is too large once its variables are filled in".into());
        }
        rest = &after[length + 2..];
    }
    Ok(filled + rest)
}

/// `config` as `agent`'s runs get it.
pub(super) fn filled(
    agent: &Agent,
    schema: Option<&ConfigSchema>,
    mut config: Value,
) -> Result<Value> {
    let value_of = |name: &str| match name {
        _ if agent.variables.contains_key(name) => agent.variables.get(name).map(String::as_str),
        "agentName" => Some(agent.name.as_str()),
        "agentDescription" => Some(agent.description.as_str()),
        "agentDid" => Some(agent.did.as_str()),
        _ => None,
    };
    let (mut problems, mut bytes) = (Vec::new(), 0);
    for path in schema.map(|schema| schema.templates(&config)).unwrap_or_default() {
        if let Some(Value::String(template)) = config.pointer_mut(&path) {
            match fill(template, value_of) {
                Ok(text) => (bytes, *template) = (bytes + text.len(), text),
                Err(message) => problems.push(Problem::at(path, message)),
            }
        }
        if bytes > limits::VALUE_BYTES {
            problems.push(Problem::at("", "is too large once its variables are filled in"));
        }
        if problems.len() >= limits::PROBLEMS || bytes > limits::VALUE_BYTES {
            break;
        }
    }
    if problems.is_empty() {
        Ok(config)
    } else {
        Err(Code::INVALID_CONFIG.listing("the configuration is not valid", problems))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_names_are_variables_and_values_stay_text() {
        let fill = |template| super::fill(template, |name| (name == "a").then_some("{{b}}"));
        assert_eq!(
            fill(r#"{{ a }} {{{a}}} {{"k": {}}} {{"#).unwrap(),
            r#"{{b}} {{{b}}} {{"k": {}}} {{"#
        );
        assert!(fill("{{b}}").unwrap_err().contains("--var b="));
    }
}
