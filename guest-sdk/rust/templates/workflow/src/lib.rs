use cubby_sdk::prelude::*;

export!(name = "example.my-guest");

#[data]
struct Request {
    name: Option<String>,
}

#[data]
struct Greeting {
    message: String,
}

#[state]
struct Visit {
    name: String,
    greeting: Greeting,
}

#[workflow(input = Request, output = Greeting)]
fn visit(state: Visit) -> Graph {
    let question = Question::<String>::new("name", "What is your name?");
    Graph::new(&state)
        .step(Step::node("welcome").routes(["ask", "greet"]))
        .step(Step::gate("ask", question).output(state.name).next("greet"))
        .step(Step::node("greet"))
        .result(state.greeting)
}

/// Has a person asked for their name, unless the input has it.
#[node]
fn welcome(state: Visit, Input(request): Input<Request>) -> Update {
    match request.name {
        Some(name) => Update::new().set(state.name, name).goto("greet"),
        None => Update::new().goto("ask"),
    }
}

#[node]
fn greet(state: Visit) -> Result<Update> {
    let message = format!("Hello, {}!", state.name.get()?);
    Ok(Update::new().set(state.greeting, Greeting { message }))
}

#[test]
fn a_stranger_is_asked() {
    let host = cubby_sdk::testing::TestHost::new().input(json!({}));
    assert_eq!(host.run_node("welcome").unwrap()["next"], json!(["ask"]));
}
