use cubby_sdk::prelude::*;

export!(name = "example.my-guest");

#[state]
struct Counter {
    count: u32,
}

/// Counts up by one.
#[node]
fn count(state: Counter) -> Result<Update> {
    Ok(Update::new().set(state.count, state.count.find()?.unwrap_or(0) + 1))
}

#[test]
fn counts_up() {
    let host = cubby_sdk::testing::TestHost::new().state("count", 41);
    assert_eq!(host.run_node("count").unwrap()["update"]["count"], 42);
}
