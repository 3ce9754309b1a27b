//! Past each limit the refusal is clear and cheap, and what people really bring stays below it.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
};

use serde_json::{Value, json};

use crate::harness::{Client, Cubby, Ended, assert_has};

/// Runs a command that is killed at a minute of processor time, and has 1.5 GB of memory.
fn capped(cubby: &Cubby, arguments: &str) -> Ended {
    cubby.shell(&format!(r#"ulimit -t 60 -d 1500000; exec "$CUBBY" {arguments} --json"#))
}

/// Reads `text` as the file `name`, and prints its value.
fn read(cubby: &Cubby, name: &str, text: &str) -> Ended {
    capped(cubby.write("any.json", "{}").write(name, text), &format!("config test any.json {name}"))
}

fn check(cubby: &Cubby, schema: Value, value: Value) -> Ended {
    cubby.write("schema.json", schema.to_string()).write("value.json", value.to_string());
    capped(cubby, "config test schema.json value.json")
}

fn validate(cubby: &Cubby, steps: Value) -> Ended {
    capped(cubby.write("flow.json", json!({ "steps": steps }).to_string()), "validate flow.json")
}

fn evaluate(cubby: &Cubby, template: &str, input: Value) -> Ended {
    let flow = json!({ "steps": { "a": { "set": { "x": template } } } });
    cubby.write("flow.json", flow.to_string()).write("input.json", input.to_string());
    capped(cubby, "run flow.json --input @input.json")
}

/// An object with the keys `{prefix}0`, `{prefix}1` and so on.
fn numbered(prefix: &str, count: usize, value: impl Fn(usize) -> Value) -> Value {
    (0..count).map(|at| (format!("{prefix}{at}"), value(at))).collect()
}

fn nested(levels: usize) -> String {
    "[".repeat(levels) + &"]".repeat(levels)
}

fn definition(at: usize) -> Value {
    json!({ "$ref": format!("#/definitions/d{at}") })
}

#[test]
fn values_nest_up_to_the_limit_and_no_further() {
    let cubby = Cubby::new();
    for (name, most) in [("value.json", 100), ("value.yaml", 64)] {
        read(&cubby, name, &nested(most)).exits(0);
        for levels in [most + 1, 100_000] {
            read(&cubby, name, &nested(levels))
                .refuses("limit_exceeded", &format!("more than {most} levels"));
        }
    }
    let long_key = format!("{{\"{}\": [{}0]}}", "k".repeat(100_000), "0,".repeat(10_000));
    read(&cubby, "value.json", &long_key).refuses("limit_exceeded", "the keys that lead to it");
}

#[test]
fn a_file_that_is_too_large_is_not_read_to_its_end() {
    let cubby = Cubby::new();
    let cases = [
        ("big.yaml", "validate big.yaml", "4 MiB"),
        ("big.json", "run echo.wasm#echo --input @big.json", "16 MiB"),
        ("big.wasm", "inspect big.wasm", "128 MiB"),
    ];
    for (name, command, limit) in cases {
        std::fs::File::create(cubby.path(name)).unwrap().set_len(8 << 30).unwrap();
        capped(&cubby, command).refuses("limit_exceeded", limit);
    }
}

#[test]
fn an_anchor_may_be_used_often_and_may_not_multiply() {
    let cubby = Cubby::new();
    let shared = format!("a: &a {{ attempts: 3 }}\nb: [{}]", "*a, ".repeat(2_000));
    assert_eq!(read(&cubby, "value.yaml", &shared).exits(0).json()["b"][1_999]["attempts"], 3);

    let level = |at: usize| format!("a{}: &a{0} [{}]\n", at + 1, format!("*a{at}, ").repeat(8));
    let values: String = std::iter::once("a0: &a0 x\n".into()).chain((0..12).map(level)).collect();
    read(&cubby, "value.yaml", &values).refuses("limit_exceeded", "250000 keys and values");
    let text = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a, ".repeat(1_000));
    read(&cubby, "value.yaml", &text).refuses("limit_exceeded", "16 MiB of text");
}

#[test]
fn references_that_loop_or_run_on_come_to_an_end() {
    let cubby = Cubby::new();
    let circle = numbered("d", 3, |at| json!({ "allOf": [definition((at + 1) % 3)] }));
    let schema = json!({ "definitions": circle, "properties": { "a": definition(0) } });
    assert_eq!(check(&cubby, schema, json!({ "a": 1 })).exits(0).json(), json!({ "a": 1 }));

    let link = |at: usize| json!({ "properties": {}, "allOf": [definition((at + 1) % 1_500)] });
    check(&cubby, json!({ "definitions": numbered("d", 1_500, link) }), json!({}))
        .refuses("invalid_schema", "too much work");
}

#[test]
fn a_slow_pattern_is_refused_and_a_long_text_is_not() {
    let cubby = Cubby::new();
    let long = json!("a".repeat(300_000));
    for pattern in ["(?=.*b)a", "a[ab]{3000}c"] {
        check(&cubby, json!({ "pattern": pattern }), long.clone())
            .refuses("invalid_config", "too much work");
    }
    let schema = json!({ "patternProperties": { "(?=.*b)a": {} } });
    check(&cubby, schema, numbered(&"a".repeat(100_000), 1, |_| json!(1)))
        .refuses("invalid_config", "too much work");
    check(&cubby, json!({ "pattern": "^(a+)+b$" }), long.clone())
        .refuses("invalid_config", "does not match");
    check(&cubby, json!({ "pattern": "^[A-Za-z0-9+/]*={0,2}$" }), long).exits(0);

    let many = numbered("p", 2_000, |at| json!({ "pattern": format!("(a{{100}}){{100}}{at}") }));
    check(&cubby, json!({ "properties": many }), json!({}))
        .refuses("invalid_schema", "repeats written out");
}

#[test]
fn a_large_schema_is_filled_and_countless_problems_are_not_listed() {
    let cubby = Cubby::new();
    let fields = numbered("p", 1_000, |at| json!({ "type": "integer", "default": at }));
    assert_eq!(
        check(&cubby, json!({ "properties": fields }), json!({})).exits(0).json()["p999"],
        999
    );

    let names: Vec<_> = (0..1_000).map(|at| format!("p{at}")).collect();
    check(&cubby, json!({ "items": { "required": names } }), json!(vec![json!({}); 5_000]))
        .refuses("invalid_config", "0.p0: is required");
}

#[test]
fn a_workflow_may_be_as_large_as_the_limits_say() {
    let cubby = Cubby::new();
    let chain = |count: usize| {
        numbered("s", count, |at| {
            let next = (at + 1 < count).then(|| format!("s{}", at + 1));
            json!({ "set": { "x": "${input.x + 1}" }, "next": next })
        })
    };
    validate(&cubby, chain(2_000)).exits(0);
    validate(&cubby, chain(2_001)).refuses("invalid_workflow", "1 to 2000");
    validate(&cubby, json!({ "a": { "fail": "${1}".repeat(100_000) } }))
        .refuses("invalid_workflow", "20000 expressions");
}

#[test]
fn a_workflow_full_of_mistakes_gets_its_first_hundred() {
    let cubby = Cubby::new();
    let cases = [
        numbered("s", 2_000, |_| json!({ "set": {} })),
        numbered(&"s".repeat(500), 500, |_| json!({ "set": {}, "next": "x".repeat(100) })),
        json!({ "a": { "fail": vec!["${+}"; 10_000] } }),
    ];
    for steps in cases {
        validate(&cubby, steps).refuses("invalid_workflow", "100 mistakes");
    }
}

#[test]
fn expressions_are_bounded_in_depth_work_and_size() {
    let cubby = Cubby::new();
    let within =
        |levels: usize| ["${", &"(".repeat(levels), "1", &")".repeat(levels), "}"].concat();
    assert_eq!(evaluate(&cubby, &within(30), json!({})).output()["x"], 1);
    evaluate(&cubby, &within(900), json!({})).refuses("invalid_workflow", "nests too deeply");

    let text = json!({ "text": "x".repeat(1 << 20), "all": (0..2_000).collect::<Vec<_>>() });
    let cases = [
        ("${input.all.map(a, input.all.map(b, input.text))}".to_owned(), "too much work"),
        ("${input.all.all(a, !'x'.matches('(a{100}){200}' + string(a)))}".into(), "too much work"),
        ("${input.text.matches('x[xy]{3000}z')}".into(), "too much work"),
        ("${input.text}".repeat(17), "16 MiB"),
    ];
    for (template, cause) in cases {
        evaluate(&cubby, &template, text.clone()).fails("invalid_expression", cause);
    }
}

/// Sends the head of a request that promises `length` bytes, and none of them.
fn promise(client: &Client, path: &str, length: usize) -> TcpStream {
    let address = client.url.trim_start_matches("http://");
    let key: String =
        client.token.iter().map(|key| format!("authorization: Bearer {key}\r\n")).collect();
    let mut stream = TcpStream::connect(address).unwrap();
    let head =
        format!("POST {path} HTTP/1.1\r\nhost: {address}\r\n{key}content-length: {length}\r\n\r\n");
    stream.write_all(head.as_bytes()).unwrap();
    stream
}

fn status_line(stream: TcpStream) -> String {
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

#[test]
fn a_server_refuses_huge_deep_and_stalled_requests_and_serves_the_rest() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    let (admin, stranger) = (server.admin(), server.stranger());
    let stalled: Vec<_> = (0..20).map(|_| promise(&stranger, "/login", 100)).collect();
    let too_large = [
        (&admin, "/api/v1/components", 257 << 20),
        (&admin, "/api/v1/runs", 21 << 20),
        (&admin, "/api/v1/agents", 5 << 20),
        (&stranger, "/login", 65 << 10),
    ];
    for (client, path, length) in too_large {
        assert_has(status_line(promise(client, path, length)), " 413 ");
    }

    admin.deploy("{ name: a.b, version: 1.0.0, steps: { a: { set: {} } } }");
    let start = |input: String| {
        admin.upload("/runs", "application/json", format!(r#"{{"target":"a.b","input":{input}}}"#))
    };
    start(nested(99)).ok();
    start(nested(100)).problem(400, "invalid_input", "100 levels");
    start(nested(100_000)).problem(400, "invalid_input", "recursion limit");
    start(format!("[{}0]", "0,".repeat(1_000_000))).problem(
        413,
        "limit_exceeded",
        "1000000 values",
    );
    stalled.into_iter().for_each(|stream| assert_has(status_line(stream), " 408 "));
}
