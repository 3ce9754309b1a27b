//! The smallest useful guest, so that a benchmark measures the host.

use cubby_sdk::prelude::*;

export!(name = "test.echo");

#[data]
struct Greeting {
    name: String,
    count: u32,
}

/// Returns its input, counted up by one.
#[tool(idempotent)]
fn echo(name: String, count: u32) -> Greeting {
    Greeting { name, count: count + 1 }
}

#[state]
struct Counter {
    count: u32,
}

/// Counts up by one, and comes back to the step `tick` until the count is its input's `steps`.
#[node]
fn tick(state: Counter, Input(input): Input<Value>) -> Result<Update> {
    let count = state.count.find()?.unwrap_or(0) + 1;
    let update = Update::new().set(state.count, count);
    Ok(if input["steps"] == count { update } else { update.goto("tick") })
}
