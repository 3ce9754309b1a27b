//! One step: its expressions, its fan-out and its retries.

use std::sync::Arc;

use cubby_graph::{Action, Activation};
use cubby_sandbox::Halt;
use cubby_text::{kind_of, shorten, value_size};
use cubby_types::{Code, Failure, Interval, SpanId, SpanKind, limits};
use futures::future::BoxFuture;
use serde_json::Value;

use super::{
    Place, evaluate,
    group::{Group, Job},
    invoke::{self, Invocation},
    wait,
};
use crate::{
    Result,
    journal::{Begin, Outcome},
    plan::Entrance,
};

/// What a step, or one item of it, does once its expressions are evaluated.
enum Task {
    Give(Value),
    Call(Box<Invocation>),
    Ask(Value),
    Sleep(Interval),
    Each(Vec<Value>, usize),
}

impl Task {
    /// The memory that it takes beside the journal.
    fn size(&self) -> usize {
        match self {
            Self::Give(value) | Self::Ask(value) => value_size(value),
            Self::Call(call) => call.config.iter().map(value_size).sum(),
            Self::Each(items, _) => items.iter().map(|it| size_of::<Item>() + value_size(it)).sum(),
            Self::Sleep(_) => 0,
        }
    }
}

impl Job for Activation {
    type Output = cubby_graph::Outcome;

    fn run<'a>(&'a self, run: &'a Place) -> BoxFuture<'a, Result<Self::Output, Halt>> {
        Box::pin(async move {
            let begin = Begin {
                recovers: self.step().recovers(),
                ..Begin::new(run.span, SpanKind::Step, self.id, &self.step().name)
            };
            if let Some(done) = run.journal().recall(begin.span) {
                return Ok(self.outcome(&done?)?);
            }
            let (step, result) = perform(run, begin, self, None).await?;
            // A result that the graph can't take is the step's failure, so that `on_error` sees it.
            let taken = result.and_then(|result| Ok((self.outcome(&result)?, result)));
            step.end(taken.as_ref().map(|(_, result)| result.clone()).map_err(Halt::clone))?;
            Ok(taken?.0)
        })
    }
}

struct Item {
    activation: Activation,
    index: usize,
    value: Value,
}

impl Job for Item {
    type Output = Arc<Value>;

    fn run<'a>(&'a self, step: &'a Place) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            let begin = Begin::new(
                step.span,
                SpanKind::Item,
                self.index as u64,
                format!("item {}", self.index),
            );
            let outcome = match step.journal().recall(begin.span) {
                Some(done) => done,
                None => perform(step, begin, &self.activation, Some(&self.value))
                    .await
                    .and_then(|(item, it)| item.end(it)),
            };
            outcome.map_err(|halt| invoke::within(halt, format_args!("item {}", self.index)))
        })
    }
}

/// Begins the span of a step or an item, and does its work.
async fn perform(
    parent: &Place,
    begin: Begin,
    activation: &Activation,
    item: Option<&Value>,
) -> Result<(Place, Outcome), Halt> {
    let prepared = |work| prepare(parent, begin.span, activation, item, work);
    let (task, mut memory) = evaluate::in_stages(parent, prepared).await?;
    let input = if let Ok(Task::Call(call)) = &task { call.input.clone() } else { None };
    let mut place = parent.begin(Begin { input, ..begin })?;
    if memory.bytes() > 0 {
        memory.shrink(memory.bytes().saturating_sub(task.as_ref().map_or(0, Task::size)));
    }
    let outcome = match task {
        Err(failure) => Err(failure.into()),
        Ok(Task::Give(value)) => Ok(Arc::new(value)),
        Ok(Task::Call(invocation)) => attempt(&mut place, activation, *invocation).await,
        Ok(Task::Ask(question)) => {
            wait::ask(&place, Begin::new(place.span, SpanKind::Input, 0, ""), question)
                .await
                .and_then(|it| Ok(it?))
        }
        Ok(Task::Sleep(length)) => wait::sleep(&place, 0, length).await,
        Ok(Task::Each(items, width)) => {
            let items = items.into_iter().enumerate().map(|(index, value)| Item {
                activation: activation.clone(),
                index,
                value,
            });
            gather(&place, width, items.collect()).await
        }
    };
    Ok((place, outcome.and_then(|result| Ok(cubby_text::check_depth(&result).map(|()| result)?))))
}

async fn gather(step: &Place, width: usize, items: Vec<Item>) -> Outcome {
    let results = Group::all(step, width, items).await?;
    let _copies = step.reserve(results.iter().map(|it| value_size(it)).sum()).await?;
    Ok(Arc::new(results.into_iter().map(Arc::unwrap_or_clone).collect()))
}

fn prepare(
    parent: &Place,
    span: SpanId,
    activation: &Activation,
    item: Option<&Value>,
    work: u64,
) -> Result<Task> {
    let (step, frame) = (activation.step(), &parent.frame);
    let mut bindings = activation.bindings(&frame.input, &frame.config);
    (bindings.item, bindings.work) = (item, work);
    let bindings = &bindings;
    if let (Some(each), None) = (&step.each, bindings.item) {
        return match each.items.render(bindings)? {
            Value::Array(items) if items.len() <= limits::EACH_ITEMS => {
                Ok(Task::Each(items, each.concurrency))
            }
            Value::Array(_) => Err(Code::LIMIT_EXCEEDED
                .because(format!("`each` takes {} items at most", limits::EACH_ITEMS))),
            other => Err(Code::INVALID_EXPRESSION
                .because(format!("`each` needs a list, not {}", kind_of(&other)))),
        };
    }
    Ok(match &step.action {
        Action::Branch(template) | Action::Set(template) => Task::Give(template.render(bindings)?),
        Action::Fail(message) => {
            return Err(Code::FAILED
                .because(shorten(message.render_text(bindings)?, limits::MESSAGE_BYTES)));
        }
        Action::Sleep(length) => Task::Sleep(length.render_text(bindings)?.parse()?),
        Action::Gate(gate) => {
            let mut question = gate.render(bindings)?;
            question["timeout"] = serde_json::to_value(step.timeout).map_err(Failure::internal)?;
            Task::Ask(question)
        }
        Action::Call(call) => {
            let entry =
                parent.session().linked.find(frame.unit, &call.target, Some(call.callee))?;
            let input = call
                .input
                .as_ref()
                .map(|it| it.render(bindings))
                .transpose()?
                .or_else(|| bindings.item.cloned());
            Task::Call(Box::new(Invocation {
                entry,
                input: input.map(Arc::new),
                config: call.config.as_ref().map(|it| it.render(bindings)).transpose()?,
                state: matches!(entry.entrance, Entrance::Node(_))
                    .then(|| activation.state.clone()),
                timeout: step.timeout,
                idempotent: step.idempotent.or(frame.idempotent),
                step: step.name.clone(),
                attempt: 1,
                key: span,
            }))
        }
    })
}

async fn attempt(
    place: &mut Place,
    activation: &Activation,
    mut invocation: Invocation,
) -> Outcome {
    let Some(retry) = activation.step().retry else {
        return invoke::call(place, &invocation).await;
    };
    loop {
        let number = invocation.attempt;
        let begin =
            Begin::new(place.span, SpanKind::Attempt, number.into(), format!("attempt {number}"));
        let outcome = match place.journal().recall(begin.span) {
            Some(done) => done,
            None => {
                let mut attempt = place.begin(begin)?;
                let outcome = invoke::call(&mut attempt, &invocation).await;
                attempt.end(outcome)
            }
        };
        match outcome {
            Err(Halt::Failed(failure)) if failure.retryable && number < retry.attempts => {
                wait::sleep(place, number.into(), Interval(retry.delay_after(number))).await?;
                invocation.attempt += 1;
            }
            last => return last,
        }
    }
}
