use serde_json::{Value, json};

use super::{ASK, MIRROR};
use crate::harness::{Client, Cubby, Reply, Server, id};

on_both_databases!(one_workflow_serves_three_agents, an_end_user_has_threads_and_runs_of_their_own);

fn open_desks(server: &Server) -> [Value; 3] {
    let admin = server.admin();
    ["visitors", "customers", "staff"].map(|name| {
        let file = xtask::root().join(format!("examples/three-desks/{name}.yaml"));
        server.exec(&admin, &["deploy", file.to_str().unwrap(), "--json"]).exits(0).json()
    })
}

fn visitor(server: &Server, agent: &Value) -> Client {
    Client::new(
        &server.url,
        server.stranger().post(&format!("/agents/{}/tokens", id(agent)), json!({})).ok()["token"]
            .as_str(),
    )
}

fn say(client: &Client, agent: &str, end_user: Value) -> Reply {
    let input = json!({ "message": "one two three four five six seven eight nine" });
    client.post("/runs", json!({ "target": format!("agent:{agent}"), "input": input, "thread_id": "t", "end_user": end_user, "wait": true }))
}

fn one_workflow_serves_three_agents(cubby: &Cubby) {
    let mut server = cubby.serve(&[]);
    open_desks(&server);
    let [visitors, customers, _] = open_desks(&server);
    let (admin, anyone) = (server.admin(), visitor(&server, &visitors));
    assert_eq!(
        (admin.get("/components").items().len(), admin.get("/agent-configurations").items().len()),
        (1, 3)
    );
    let member = server.member("local", "ada@acme.test", &["--role", "user"]);
    let reply = |reply: Reply| reply.ok()["output"]["message"].take();

    assert_eq!(
        reply(say(&anyone, "visitors", Value::Null)),
        "The front desk takes 8 words at most."
    );
    assert_eq!(reply(say(&member, "staff", Value::Null)), "The help desk will reply within a day.");
    assert_eq!(
        reply(say(&admin, "customers", json!({ "id": "bo", "groups": ["paying"] }))),
        "Customer care will reply within an hour."
    );
    for refused in [
        say(&anyone, "staff", Value::Null),
        say(&member, "customers", Value::Null),
        say(&admin, "customers", json!({ "id": "cy" })),
    ] {
        refused.problem(403, "forbidden", "not open");
    }
    say(&member, "customers", json!({ "id": "bo", "groups": ["paying"] })).problem(
        403,
        "forbidden",
        "only a key",
    );
    assert_eq!(
        server.stranger().post(&format!("/agents/{}/tokens", id(&customers)), json!({})).status,
        404
    );

    for _ in 0..2 {
        say(&anyone, "visitors", Value::Null).ok();
    }
    server.crash();
    for same_address in [anyone, visitor(&server, &visitors)] {
        assert!(
            say(&same_address, "visitors", Value::Null)
                .problem(429, "rate_limited", "3 messages")
                .headers
                .contains_key("retry-after")
        );
    }
    say(&member, "visitors", Value::Null).ok();
}

fn an_end_user_has_threads_and_runs_of_their_own(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    open_desks(&server);
    let [ada, eve] = ["ada", "eve"]
        .map(|name| server.member("local", &format!("{name}@acme.test"), &["--role", "user"]));
    let runs = [&ada, &ada, &eve].map(|user| say(user, "staff", Value::Null).ok());
    assert_eq!(runs.each_ref().map(|run| run["output"]["taken"].clone()), [1, 2, 1]);
    for path in ["", "/events"] {
        eve.get(&format!("/runs/{}{path}", id(&runs[0]))).problem(404, "not_found", "");
    }
    assert_eq!(
        eve.get(&format!("/runs?thread_id=t&end_user={}", runs[0]["end_user"].as_str().unwrap()))
            .items(),
        runs[2..]
    );
    assert_eq!(eve.get(&format!("/runs/{}/events", id(&runs[2]))).events().len(), 1);
    eve.run("example.desk", json!({})).problem(403, "forbidden", "only talk to agents");
}

#[test]
fn an_end_user_answers_only_if_the_agent_lets_them() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let admin = server.admin();
    admin.deploy(ASK);
    let agent = admin
        .post("/agents", json!({ "name": "asker", "workflow": "acme.ask", "access": "public" }))
        .ok();
    let (own, other) = (visitor(&server, &agent), visitor(&server, &agent));
    assert_eq!(say(&own, "asker", Value::Null).ok()["input_requests"], json!([]));
    let path = format!(
        "/agent-session-input-requests/{}/resolve",
        id(&admin.get("/agent-session-input-requests").items()[0])
    );
    let answer = |client: &Client| client.post(&path, json!({ "response": "yes" })).status;
    assert_eq!(answer(&own), 404);
    server.exec(&admin, &["agent", "update", "asker", "--end-users-answer"]).exits(0);
    assert_eq!([answer(&other), answer(&own)], [404, 200]);

    admin.post("/agents", json!({ "name": "staff", "workflow": "acme.ask" })).ok();
    admin.deploy("{ name: acme.front, version: 1.0.0, steps: { a: { agent: staff, input: { message: hi } } } }");
    admin.patch(&format!("/agents/{}", id(&agent)), json!({ "workflow": "acme.front" })).ok();
    let run = say(&visitor(&server, &agent), "asker", Value::Null).ok();
    assert_eq!(json!([run["status"], run["input_requests"]]), json!(["waiting_for_input", []]));
}

#[test]
fn agents_and_workflows_are_steps_and_tools_and_calls_carry_the_agents_did() {
    let cubby = Cubby::new();
    cubby.write("mirror.yaml", MIRROR).json(&["deploy", "mirror.yaml"]);
    let inner = cubby.json(&[
        "agent",
        "create",
        "inner",
        "--workflow",
        "acme.mirror",
        "--config",
        r#"{"tone":"warm"}"#,
    ]);
    let outer = "
name: acme.outer
version: 1.0.0
config:
  type: object
  properties:
    agents: { type: agentSelector, default: [inner] }
    tools: { type: toolSelector, default: [acme.mirror, 'cubby.text#slug'] }
start: [agent, workflow, tools]
steps:
  agent: { agent: inner, input: { message: hi }, output: agent }
  workflow: { workflow: acme.mirror, output: workflow }
  tools:
    node: ./probe.wasm#call
    input: { calls: [['agent:inner', { message: hi }], [acme.mirror, {}], ['cubby.text#slug', { text: A B }]] }";
    cubby.write("outer.yaml", outer).json(&["deploy", "outer.yaml", "--no-grants"]);
    let agent = cubby.json(&["agent", "create", "outer", "--workflow", "acme.outer"]);
    let run = cubby.run("agent:outer", json!({ "message": "hi" }), &[]).exits(0).json();
    assert_eq!(
        [&run["output"]["agent"]["tone"], &run["output"]["workflow"]["tone"]],
        ["warm", "plain"]
    );
    let printed = run["output"].to_string();
    assert_eq!(
        ["warm", "plain", "a-b"].map(|word| printed.matches(word).count()),
        [2, 2, 1],
        "{printed}"
    );

    fn spans(span: &Value) -> Vec<&Value> {
        std::iter::once(span)
            .chain(span["children"].as_array().into_iter().flatten().flat_map(spans))
            .collect()
    }
    let shown = cubby.show(id(&run));
    let by = |name: &str| {
        spans(&shown["trace"])
            .into_iter()
            .find(|it| it["name"].as_str().unwrap().contains(name))
            .unwrap()["agent"]
            .clone()
    };
    assert_eq!(by("slug"), agent["did"]);
    assert_ne!(agent["did"], inner["did"]);
    let document = cubby.json(&["agent", "did", "outer"]);
    assert!(document["id"] == agent["did"] && id(&document).starts_with("did:key:z6Mk"));
}

#[test]
fn what_an_agents_file_leaves_out_goes_back_to_the_usual() {
    let cubby = Cubby::new();
    let access = |file: &str| {
        cubby.write("agent.yaml", file).json(&["deploy", "agent.yaml"])["access"].take()
    };
    assert_eq!(
        [access("{ agent: a, access: public }"), access("{ agent: a }")],
        ["public", "members"]
    );
}
