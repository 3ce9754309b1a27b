//! Values with `${…}` in them. Only the document is ever parsed: data is never evaluated.

use std::borrow::Cow;

use cubby_types::{Code, Failure, Problem, limits, pointer};
use serde_json::Value;

use crate::{
    State,
    expression::{Expression, too_long},
    metering::Budget,
};

/// What expressions can see.
#[derive(Clone, Copy)]
pub struct Bindings<'a> {
    pub(crate) input: &'a Value,
    pub(crate) config: &'a Value,
    pub(crate) state: &'a State,
    pub(crate) error: Option<&'a Value>,
    /// The current item, under `each`.
    pub item: Option<&'a Value>,
    /// How much work each template may do.
    pub work: u64,
}

/// A JSON value whose strings may hold expressions.
#[derive(Debug)]
pub struct Template(Node);

#[derive(Debug)]
enum Node {
    Constant(Value),
    /// A string that is one expression, which keeps the type of its value.
    Expression(Expression),
    Text(Vec<Node>),
    List(Vec<Node>),
    Object(Vec<(String, Node)>),
}

impl Template {
    pub(crate) fn parse(value: &Value, path: &str, problems: &mut Vec<Problem>) -> Option<Self> {
        let before = problems.len();
        let node = Node::parse(value, path, problems);
        (problems.len() == before).then_some(Self(node))
    }

    /// The value, with its expressions evaluated.
    pub fn render(&self, bindings: &Bindings) -> Result<Value, Failure> {
        let value = self.0.render(bindings, &Budget::new(bindings.work))?;
        cubby_text::check_depth(&value)?;
        Ok(value)
    }

    /// The value as text: a string as it is, and anything else as JSON.
    pub fn render_text(&self, bindings: &Bindings) -> Result<String, Failure> {
        Ok(as_text(&self.render(bindings)?).into_owned())
    }

    /// The value of the field `key`, if it holds no expression and so can be checked beforehand.
    pub fn constant_field(&self, key: &str) -> Option<&Value> {
        match &self.0 {
            Node::Constant(value) => value.get(key),
            Node::Object(fields) => fields.iter().find(|(name, _)| name == key)?.1.constant(),
            _ => None,
        }
    }

    pub(crate) fn reads_item(&self) -> bool {
        self.0.reads_item()
    }
}

impl Node {
    fn parse(value: &Value, path: &str, problems: &mut Vec<Problem>) -> Self {
        if problems.len() >= limits::PROBLEMS {
            return Self::Constant(Value::Null);
        }
        let mut inner =
            |key: &dyn std::fmt::Display, value| Self::parse(value, &pointer(path, key), problems);
        match value {
            Value::String(text) => parse_text(text).unwrap_or_else(|message| {
                problems.push(Problem::at(path, message));
                Self::Constant(Value::Null)
            }),
            Value::Array(items) => {
                let items: Vec<_> =
                    items.iter().enumerate().map(|(index, it)| inner(&index, it)).collect();
                let constant: Option<Value> =
                    items.iter().map(|it| it.constant().cloned()).collect();
                constant.map_or(Self::List(items), Self::Constant)
            }
            Value::Object(fields) => {
                let fields: Vec<_> =
                    fields.iter().map(|(key, it)| (key.clone(), inner(key, it))).collect();
                let constant: Option<Value> = fields
                    .iter()
                    .map(|(key, it)| Some((key.clone(), it.constant()?.clone())))
                    .collect();
                constant.map_or(Self::Object(fields), Self::Constant)
            }
            other => Self::Constant(other.clone()),
        }
    }

    fn constant(&self) -> Option<&Value> {
        if let Self::Constant(value) = self { Some(value) } else { None }
    }

    fn reads_item(&self) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Expression(expression) => expression.reads_item(),
            Self::Text(parts) | Self::List(parts) => parts.iter().any(Self::reads_item),
            Self::Object(fields) => fields.iter().any(|(_, field)| field.reads_item()),
        }
    }

    fn render(&self, bindings: &Bindings, budget: &Budget) -> Result<Value, Failure> {
        let render = |node: &Self| node.render(bindings, budget);
        match self {
            Self::Constant(value) => Ok(value.clone()),
            Self::Expression(expression) => {
                expression.evaluate(bindings, budget).map_err(|cause| {
                    let cause = cubby_text::shorten(cause, 400);
                    Code::INVALID_EXPRESSION
                        .because(format!("in `${{{}}}`: {cause}", expression.source()))
                })
            }
            Self::Text(parts) => {
                let texts = parts.iter().map(|part| Ok(as_text(&render(part)?).into_owned()));
                let text = texts.collect::<Result<String, Failure>>()?;
                if text.len() > limits::VALUE_BYTES {
                    return Err(Code::INVALID_EXPRESSION.because(too_long()));
                }
                Ok(Value::String(text))
            }
            Self::List(items) => items.iter().map(render).collect(),
            Self::Object(fields) => {
                fields.iter().map(|(key, it)| Ok((key.clone(), render(it)?))).collect()
            }
        }
    }
}

/// How many expressions the strings of `value` have, without parsing any.
pub(crate) fn count_expressions(value: &Value) -> usize {
    match value {
        Value::String(text) => text.matches("${").count() - text.matches("$${").count(),
        Value::Array(items) => items.iter().map(count_expressions).sum(),
        Value::Object(fields) => fields.values().map(count_expressions).sum(),
        _ => 0,
    }
}

fn parse_text(mut rest: &str) -> Result<Node, String> {
    let mut parts = Vec::new();
    let mut literal = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            literal.extend([before, "${"]);
            rest = after;
            continue;
        }
        literal.push_str(before);
        if !literal.is_empty() {
            parts.push(Node::Constant(std::mem::take(&mut literal).into()));
        }
        let end = closing_brace(after)
            .ok_or("`${` is never closed; write `$${` for the characters themselves")?;
        parts.push(Node::Expression(Expression::parse(&after[..end])?));
        rest = &after[end + 1..];
    }
    literal.push_str(rest);
    if !literal.is_empty() || parts.is_empty() {
        parts.push(Node::Constant(literal.into()));
    }
    Ok(if parts.len() == 1 { parts.remove(0) } else { Node::Text(parts) })
}

/// Where the expression ends, past the braces and strings inside it.
fn closing_brace(text: &str) -> Option<usize> {
    let (mut depth, mut quote) = (0, None);
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, quote) {
            (b'\\', Some(_)) => _ = bytes.next(),
            (_, Some(open)) => quote = quote.filter(|_| byte != open),
            (b'"' | b'\'', None) => quote = Some(byte),
            (b'{', None) => depth += 1,
            (b'}', None) if depth == 0 => return Some(at),
            (b'}', None) => depth -= 1,
            _ => {}
        }
    }
    None
}

/// A string as it is, and anything else as JSON. A whole number has no `.0`, whatever its type.
pub(crate) fn as_text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Number(number) => number.to_string().trim_end_matches(".0").to_owned().into(),
        other => other.to_string().into(),
    }
}
