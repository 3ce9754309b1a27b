//! One CEL expression over JSON.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Arc, LazyLock},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use cel::{
    Context, Env, ExecutionError, IdedExpr, Value as Cel,
    common::{
        ast::{Expr, LiteralValue, operators},
        types::{
            CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelNull, CelString, CelUInt,
        },
        value::Val,
    },
    objects::Key,
};
use cubby_types::{Code, Failure, did_you_mean, limits};
use serde_json::{Number, Value};

use crate::{
    Bindings,
    metering::{self, Budget},
};

const VARIABLES: [&str; 5] = ["input", "state", "config", "item", "error"];
const TYPE_NAMES: [&str; 10] =
    ["int", "uint", "double", "bool", "string", "bytes", "list", "map", "null_type", "type"];

const TOO_MUCH_WORK: &str = "this is too much work for an expression; do it in a tool";

/// Whether a template failed for want of more [`work`](Bindings::work).
pub fn ran_out_of_work(failure: &Failure) -> bool {
    failure.code == Code::INVALID_EXPRESSION && failure.message.ends_with(TOO_MUCH_WORK)
}

static ENV: LazyLock<Arc<Env>> = LazyLock::new(|| Arc::new(Env::stdlib()));

#[derive(Debug)]
pub(crate) struct Expression {
    source: String,
    tree: IdedExpr,
    /// The keys that are read of each variable, or `None` for all of it. Only those are converted.
    reads: BTreeMap<&'static str, Option<BTreeSet<String>>>,
}

impl Expression {
    pub(crate) fn parse(source: &str) -> Result<Self, String> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(format!(
                "an expression may be {} bytes long at most",
                limits::EXPRESSION_BYTES
            ));
        }
        let parser =
            ENV.parser().max_recursion_depth(limits::EXPRESSION_DEPTH).enable_optional_syntax(true);
        let mut tree = parser.parse(source).map_err(|errors| {
            let cause = errors.errors.first().map_or("", |error| error.msg.as_str());
            if cause.contains("Recursion limit") {
                return too_deep(source);
            }
            let cause = cause.split(" expecting").next().unwrap_or_default();
            format!("`${{{source}}}` is not a valid expression: {cause}")
        })?;
        let mut expression =
            Self { source: source.into(), tree: IdedExpr::default(), reads: BTreeMap::new() };
        expression.note_reads(&mut tree, &mut Vec::new(), 0)?;
        metering::instrument(&mut tree);
        Ok(Self { tree, ..expression })
    }

    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    pub(crate) fn reads_item(&self) -> bool {
        self.reads.contains_key("item")
    }

    /// `locals` are the variables of the comprehensions around `node`.
    fn note_reads(
        &mut self,
        node: &mut IdedExpr,
        locals: &mut Vec<String>,
        depth: u16,
    ) -> Result<(), String> {
        // The parser's own limit does not count chains like `a + b + c + …`.
        if depth > 2 * limits::EXPRESSION_DEPTH {
            return Err(too_deep(&self.source));
        }
        if let Some((name, key)) =
            access(&node.expr).filter(|(name, _)| !locals.iter().any(|it| it == name))
        {
            let Some(variable) = VARIABLES.into_iter().find(|variable| *variable == name) else {
                let known = TYPE_NAMES.contains(&name) || name == "optional";
                let unknown = || format!("there is no `{name}`{}", did_you_mean(name, VARIABLES));
                return if known { Ok(()) } else { Err(unknown()) };
            };
            let keys = self.reads.entry(variable).or_insert_with(|| Some(BTreeSet::new()));
            match key {
                Some(key) => keys.iter_mut().for_each(|keys| _ = keys.insert(key.to_owned())),
                None => *keys = None,
            }
            return Ok(());
        }
        if let Expr::Comprehension(it) = &mut node.expr {
            self.note_reads(&mut it.iter_range, locals, depth + 1)?;
            let outer = locals.len();
            locals.extend([&it.iter_var, &it.accu_var].into_iter().chain(&it.iter_var2).cloned());
            for inner in [&mut it.accu_init, &mut it.loop_cond, &mut it.loop_step, &mut it.result] {
                self.note_reads(inner, locals, depth + 1)?;
            }
            locals.truncate(outer);
            return Ok(());
        }
        metering::children(node)
            .into_iter()
            .try_for_each(|inner| self.note_reads(inner, locals, depth + 1))
    }

    pub(crate) fn evaluate(&self, bindings: &Bindings, budget: &Budget) -> Result<Value, String> {
        let wanted = |keys: &Option<BTreeSet<String>>, key: &str| {
            keys.as_ref().is_none_or(|it| it.contains(key))
        };
        let state: Vec<(&str, Arc<Value>)> = match self.reads.get("state") {
            Some(Some(keys)) => keys
                .iter()
                .filter_map(|key| Some((key.as_str(), bindings.state.get(key)?)))
                .collect(),
            Some(None) => bindings
                .state
                .keys()
                .filter_map(|key| Some((key, bindings.state.get(key)?)))
                .collect(),
            None => Vec::new(),
        };
        let mut context = Context::with_env(ENV.clone());
        metering::declare(&mut context, budget).map_err(|error| error.to_string())?;
        for (variable, keys) in &self.reads {
            let value = match *variable {
                "input" => Some(bindings.input),
                "config" => Some(bindings.config),
                "item" => bindings.item,
                _ => bindings.error,
            };
            let converted = match value.unwrap_or(&Value::Null) {
                _ if *variable == "state" => map(state.iter().map(|(key, value)| (*key, &**value))),
                Value::Object(fields) => map(fields
                    .iter()
                    .map(|(key, it)| (key.as_str(), it))
                    .filter(|(key, _)| wanted(keys, key))),
                other => to_cel(other),
            };
            context.add_variable_as_val(*variable, converted);
        }
        let result = context.resolve(&self.tree);
        // `||` and `exists` swallow errors, the budget's among them.
        budget.spend(0).map_err(|_| TOO_MUCH_WORK)?;
        match result {
            Ok(value) => to_json(&value),
            Err(ExecutionError::NoSuchKey(key)) => Err(format!(
                "there is no key `{key}`; test for one that may be missing with `has(…)`"
            )),
            // The library's own words would show the values, with a map's keys in no fixed order.
            Err(
                ExecutionError::UnsupportedBinaryOperator(_, left, right)
                | ExecutionError::ValuesNotComparable(left, right),
            ) => Err(format!(
                "this does not work on {} and {}; both sides need the same type, as `double(…)` or `string(…)` gives them",
                left.type_of(),
                right.type_of()
            )),
            Err(ExecutionError::UnsupportedIndex(index, of)) => {
                Err(format!("{} can't be an index into {}", index.type_of(), of.type_of()))
            }
            Err(
                ExecutionError::UnsupportedKeyType(value)
                | ExecutionError::UnsupportedTargetType { target: value }
                | ExecutionError::NotSupportedAsMethod { target: value, .. },
            ) => Err(format!("a value of type {} can't be used here", value.type_of())),
            Err(error) => Err(error.to_string()),
        }
    }
}

fn too_deep(source: &str) -> String {
    let source = cubby_text::shorten(source.to_owned(), 80);
    format!("`${{{source}}}` nests too deeply; split it over several steps")
}

/// The variable that `expr` reads, with the key if it is `variable.key` or `variable["key"]`.
fn access(expr: &Expr) -> Option<(&str, Option<&str>)> {
    let (operand, key) = match expr {
        Expr::Ident(name) => return Some((name, None)),
        Expr::Select(select) => (&select.operand.expr, select.field.as_str()),
        Expr::Call(call) if call.func_name == operators::INDEX => match &call.args.get(1)?.expr {
            Expr::Literal(LiteralValue::String(key)) => (&call.args.first()?.expr, key.inner()),
            _ => return None,
        },
        _ => return None,
    };
    if let Expr::Ident(name) = operand { Some((name, Some(key))) } else { None }
}

fn map<'v>(fields: impl Iterator<Item = (&'v str, &'v Value)>) -> Box<dyn Val + 'v> {
    let fields = fields.map(|(key, value)| (CelMapKey::from(key), to_cel(value)));
    Box::new(CelMap::from(fields.collect::<HashMap<_, _>>()))
}

fn to_cel(value: &Value) -> Box<dyn Val + '_> {
    match value {
        Value::Null => Box::new(CelNull),
        Value::Bool(flag) => Box::new(CelBool::from(*flag)),
        Value::Number(number) => match (number.as_i64(), number.as_u64()) {
            (Some(int), _) => Box::new(CelInt::from(int)),
            (_, Some(uint)) => Box::new(CelUInt::from(uint)),
            _ => Box::new(CelDouble::from(number.as_f64().unwrap_or_default())),
        },
        Value::String(text) => Box::new(CelString::from(Cow::Borrowed(text.as_str()))),
        Value::Array(items) => {
            Box::new(CelList::from(items.iter().map(to_cel).collect::<Vec<_>>()))
        }
        Value::Object(fields) => map(fields.iter().map(|(key, value)| (key.as_str(), value))),
    }
}

pub(crate) fn too_long() -> String {
    format!("the text is longer than the limit of {} MiB", limits::VALUE_BYTES >> 20)
}

fn to_json(value: &Cel) -> Result<Value, String> {
    Ok(match value {
        Cel::Null => Value::Null,
        Cel::Bool(flag) => (*flag).into(),
        Cel::Int(int) => (*int).into(),
        Cel::UInt(uint) => (*uint).into(),
        Cel::Float(float) => {
            Number::from_f64(*float).ok_or("the result is not a finite number")?.into()
        }
        Cel::String(text) if text.len() > limits::VALUE_BYTES => return Err(too_long()),
        Cel::String(text) => text.as_str().into(),
        Cel::Bytes(bytes) => BASE64_STANDARD.encode(bytes.as_slice()).into(),
        Cel::Timestamp(time) => time.to_rfc3339().into(),
        Cel::Duration(length) => format!("{}ms", length.num_milliseconds()).into(),
        Cel::List(items) => items.iter().map(to_json).collect::<Result<_, _>>()?,
        Cel::Map(map) => {
            let text = |key: &Key| {
                if let Key::String(text) = key { text.to_string() } else { key.to_string() }
            };
            let sorted: BTreeMap<_, _> = map.map.iter().collect();
            sorted
                .into_iter()
                .map(|(key, it)| Ok((text(key), to_json(it)?)))
                .collect::<Result<_, String>>()?
        }
        other => {
            return Err(format!(
                "the result is of type {}, which JSON does not have",
                other.type_of()
            ));
        }
    })
}
