//! Makes CEL bounded and repeatable, which the `cel` crate is not by itself.
//!
//! The tree is rewritten so that every value that is copied, compared or searched first passes
//! through a function that charges for its size, and so that maps are walked in key order.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicI64, Ordering},
    },
};

use cel::{
    Context, DeclarationError, ExecutionError, FunctionContext, IdedExpr,
    common::{
        ast::{CallExpr, EntryExpr, Expr, operators},
        types::{CelBool, CelBytes, CelList, CelMap, CelOptional, CelString},
        value::{CowVal, Val},
    },
};

use crate::pattern::Pattern;

/// Not valid identifiers, so that no expression can name them.
const CHARGE: &str = "@charge";
const WALK: &str = "@walk";
const ADDEND: &str = "@addend";

/// Text is cheaper to touch than values are.
const BYTES_PER_UNIT: usize = 32;
/// The work of parsing one byte of a pattern.
const PATTERN_COST: usize = 64;
const COMPILED_BYTES_PER_UNIT: usize = 8;

/// The work that a template may still do.
#[derive(Clone)]
pub(crate) struct Budget(Arc<Account>);

struct Account {
    left: AtomicI64,
    /// Those that have been paid for, by their source.
    patterns: Mutex<HashMap<String, Arc<Pattern>>>,
}

impl Budget {
    pub(crate) fn new(work: u64) -> Self {
        Self(Arc::new(Account { left: AtomicI64::new(work as i64), patterns: Mutex::default() }))
    }

    pub(crate) fn spend(&self, work: usize) -> Result<(), ExecutionError> {
        let left = self.0.left.fetch_sub(work as i64, Ordering::Relaxed) - work as i64;
        if left < 0 { Err(ExecutionError::function_error(CHARGE, "out of budget")) } else { Ok(()) }
    }

    fn spend_on(&self, value: &dyn Val) -> Result<(), ExecutionError> {
        let text = value.downcast_ref::<CelString>().map(|it| it.inner().len());
        let bytes = text.or_else(|| value.downcast_ref::<CelBytes>().map(|it| it.inner().len()));
        self.spend(1 + bytes.unwrap_or(0) / BYTES_PER_UNIT)?;
        if let Some(list) = value.downcast_ref::<CelList>() {
            list.inner().iter().try_for_each(|item| self.spend_on(item.as_ref()))
        } else if let Some(map) = value.downcast_ref::<CelMap>() {
            map.inner().iter().try_for_each(|(key, it)| {
                self.spend_on(key.inner()).and(self.spend_on(it.as_ref()))
            })
        } else {
            let held = value.downcast_ref::<CelOptional>().and_then(CelOptional::option);
            held.map_or(Ok(()), |it| self.spend_on(it))
        }
    }
}

pub(crate) fn children(node: &mut IdedExpr) -> Vec<&mut IdedExpr> {
    match &mut node.expr {
        Expr::Call(call) => call.target.as_deref_mut().into_iter().chain(&mut call.args).collect(),
        Expr::List(list) => list.elements.iter_mut().collect(),
        Expr::Select(select) => vec![&mut select.operand],
        Expr::Comprehension(it) => {
            vec![
                &mut it.iter_range,
                &mut it.accu_init,
                &mut it.loop_cond,
                &mut it.loop_step,
                &mut it.result,
            ]
        }
        Expr::Map(cel::common::ast::MapExpr { entries })
        | Expr::Struct(cel::common::ast::StructExpr { entries, .. }) => {
            let parts = entries.iter_mut().flat_map(|entry| match &mut entry.expr {
                EntryExpr::MapEntry(it) => vec![&mut it.key, &mut it.value],
                EntryExpr::StructField(it) => vec![&mut it.value],
            });
            parts.collect()
        }
        Expr::Ident(_) | Expr::Literal(_) | Expr::Unspecified => Vec::new(),
    }
}

/// Rewrites a whole expression.
pub(crate) fn instrument(root: &mut IdedExpr) {
    rewrite(root);
    wrap(root, CHARGE);
}

fn rewrite(node: &mut IdedExpr) {
    children(node).into_iter().for_each(rewrite);
    // What these take is not copied or read through, so `list[i]` and `size(list)` stay cheap.
    let looks_only = [operators::INDEX, operators::CONDITIONAL, "size"];
    match &mut node.expr {
        Expr::Comprehension(it) => wrap(&mut it.iter_range, WALK),
        Expr::Select(_) => {}
        Expr::Call(call) if looks_only.contains(&call.func_name.as_str()) => {}
        // `cel` appends in place only while the step of a `map` has the shape `accumulator + [x]`.
        Expr::Call(call)
            if call.args.first().is_some_and(
                |it| matches!(&it.expr, Expr::Ident(name) if name.starts_with('@')),
            ) => {}
        Expr::Call(call) if call.func_name == operators::ADD => {
            call.args.iter_mut().for_each(|operand| wrap(operand, ADDEND));
        }
        _ => {
            let is_value =
                |it: &&mut IdedExpr| !matches!(&it.expr, Expr::Ident(name) if name == "optional");
            children(node).into_iter().filter(is_value).for_each(|operand| wrap(operand, CHARGE));
        }
    }
}

fn wrap(node: &mut IdedExpr, function: &str) {
    let call =
        CallExpr { func_name: function.into(), target: None, args: vec![std::mem::take(node)] };
    node.expr = Expr::Call(call);
}

type Outcome<'c, 'v> = Result<CowVal<'c, 'v>, ExecutionError>;
type Function =
    Box<dyn for<'c, 'v> Fn(&mut FunctionContext<'c, 'v>) -> Outcome<'c, 'v> + Send + Sync>;

/// Declares the functions that a rewritten expression calls.
pub(crate) fn declare(context: &mut Context, budget: &Budget) -> Result<(), DeclarationError> {
    let mut add =
        |name, body: for<'c, 'v> fn(&mut FunctionContext<'c, 'v>, &Budget) -> Outcome<'c, 'v>| {
            let budget = budget.clone();
            let function: Function = Box::new(move |call| body(call, &budget));
            context.add_function(name, function)
        };
    add(CHARGE, charge)?;
    add(WALK, walk)?;
    add(ADDEND, addend)?;
    add("matches", matches)
}

fn charge<'c, 'v>(call: &mut FunctionContext<'c, 'v>, budget: &Budget) -> Outcome<'c, 'v> {
    let value = call.args.pop().ok_or_else(ExecutionError::missing_argument_or_target)?;
    budget.spend_on(value.as_ref())?;
    Ok(value)
}

/// `cel` would append a map's keys to a list, in no fixed order.
fn addend<'c, 'v>(call: &mut FunctionContext<'c, 'v>, budget: &Budget) -> Outcome<'c, 'v> {
    let value = charge(call, budget)?;
    match value.downcast_ref::<CelMap>() {
        Some(_) => Err(ExecutionError::function_error("+", "a map can't be added")),
        None => Ok(value),
    }
}

fn walk<'c, 'v>(call: &mut FunctionContext<'c, 'v>, budget: &Budget) -> Outcome<'c, 'v> {
    let range = charge(call, budget)?;
    let Some(map) = range.downcast_ref::<CelMap>() else { return Ok(range) };
    let mut keys: Vec<_> = map.inner().keys().collect();
    keys.sort_unstable();
    Ok(CowVal::owned(CelList::from(
        keys.iter().map(|key| key.inner().clone_as_boxed()).collect::<Vec<_>>(),
    )))
}

/// The standard `matches`, with a limit on the pattern and a price on compiling and running it.
fn matches<'c, 'v>(call: &mut FunctionContext<'c, 'v>, budget: &Budget) -> Outcome<'c, 'v> {
    let texts: Vec<_> =
        call.this.iter().chain(&call.args).map(|it| it.downcast_ref::<CelString>()).collect();
    let [Some(text), Some(pattern)] = texts[..] else {
        return Err(call.error("takes a text and a pattern"));
    };
    let source = pattern.inner();
    let known = budget.0.patterns.lock().ok().and_then(|all| all.get(source).cloned());
    let pattern = match known {
        Some(pattern) => pattern,
        None => {
            let pay = |size: usize| {
                budget.spend(size / COMPILED_BYTES_PER_UNIT + source.len() * PATTERN_COST).is_ok()
            };
            let made = Arc::new(Pattern::compile(source, pay).map_err(|error| call.error(error))?);
            if let Ok(mut all) = budget.0.patterns.lock() {
                all.insert(source.to_owned(), made.clone());
            }
            made
        }
    };
    // At worst, a match is at every place in the pattern at once.
    budget.spend(text.inner().len() * (pattern.size >> 10) / BYTES_PER_UNIT)?;
    Ok(CowVal::owned(CelBool::from(pattern.regex.is_match(text.inner()))))
}
