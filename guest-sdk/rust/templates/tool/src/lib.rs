use cubby_sdk::prelude::*;

export!(name = "example.my-guest");

/// Greets someone.
#[tool(idempotent)]
fn greet(name: String) -> String {
    format!("Hello, {name}!")
}

#[test]
fn greets_by_name() {
    let host = cubby_sdk::testing::TestHost::new();
    assert_eq!(host.call_tool("greet", json!({ "name": "Ada" })).unwrap(), "Hello, Ada!");
}
