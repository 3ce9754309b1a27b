//! One entry of a table: a guest, what it is given, and how it must end.
//!
//! In `wat`, `workflow` and `input`, `<<3 a$N,>>` stands for `a0,a1,a2,`.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::harness::{Client, Reply};

#[derive(Deserialize)]
pub(super) struct Case {
    #[serde(flatten)]
    guest: Guest,
    /// As JSON text.
    input: Option<String>,
    #[serde(default)]
    limits: Map<String, Value>,
    /// What the guest and `test.probe` are granted.
    #[serde(default)]
    grants: Map<String, Value>,
    #[serde(flatten)]
    expected: Outcome,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Guest {
    /// What is deployed already, or a file of `tests/guests/wat`.
    Run(String),
    Wat(String),
    Workflow(String),
}

/// An expected failure has a code, and a part of the message.
#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Returns(Value),
    Fails(String, String),
    /// The upload is refused, or the run does not start.
    Refused(String, String),
}

impl Case {
    /// Runs it, and says how the outcome differs if it does. An upload is deployed as `name`.
    pub(super) fn check(&self, client: &Client, name: &str) -> Result<(), String> {
        let outcome = self.deploy(client, name).map_or_else(|it| it, |it| self.run(client, &it));
        let agrees = match (&self.expected, &outcome) {
            (Outcome::Fails(code, part), Outcome::Fails(found, message))
            | (Outcome::Refused(code, part), Outcome::Refused(found, message)) => {
                code == found && message.contains(part.as_str())
            }
            (expected, found) => expected == found,
        };
        if agrees { Ok(()) } else { Err(format!("expected {:?}, got {outcome:?}", self.expected)) }
    }

    /// Returns the target to run.
    fn deploy(&self, client: &Client, name: &str) -> Result<String, Outcome> {
        let grant = |name: &str| {
            client
                .patch(&format!("/components/{name}/1.0.0"), json!({ "grants": self.grants }))
                .ok()
        };
        grant("test.probe");
        let (name, item, media_type, bytes) = match &self.guest {
            Guest::Wat(text) => (name.to_owned(), "", "application/wasm", expand(text)),
            Guest::Workflow(text) => (name.to_owned(), "", "application/yaml", expand(text)),
            Guest::Run(target) => match target.split_once(".wat") {
                Some((stem, item)) => (format!("test.{stem}"), item, "application/wasm", wat(stem)),
                None => return Ok(target.clone()),
            },
        };
        let path = format!("/components?name={name}&version=1.0.0");
        accepted(client.upload(&path, media_type, bytes))?;
        grant(&name);
        Ok(format!("{name}{item}"))
    }

    fn run(&self, client: &Client, target: &str) -> Outcome {
        let input: Value = expand(self.input.as_deref().unwrap_or("{}")).parse().unwrap();
        let run = json!({ "target": target, "input": input, "limits": self.limits, "wait": true });
        match accepted(client.post("/runs", run)) {
            Ok(run) if run["status"] == "completed" => Outcome::Returns(run["output"].clone()),
            Ok(run) => Outcome::Fails(text(&run["error"]["code"]), text(&run["error"]["message"])),
            Err(refused) => refused,
        }
    }
}

/// The file `tests/guests/wat/STEM.wat`.
pub(super) fn wat(stem: &str) -> String {
    std::fs::read_to_string(xtask::root().join(format!("tests/guests/wat/{stem}.wat"))).unwrap()
}

fn accepted(reply: Reply) -> Result<Value, Outcome> {
    if reply.status < 300 {
        return Ok(reply.ok());
    }
    let problem: Value = reply.text.parse().unwrap();
    Err(Outcome::Refused(text(&problem["code"]), text(&problem["detail"])))
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

fn expand(template: &str) -> String {
    let Some((before, rest)) = template.split_once("<<") else { return template.to_owned() };
    let (repetition, after) = rest.split_once(">>").unwrap();
    let (times, piece) = repetition.split_once(' ').unwrap();
    let times: usize = times.parse().unwrap();
    let repeated: String = if piece.contains("$N") {
        (0..times).map(|number| piece.replace("$N", &number.to_string())).collect()
    } else {
        piece.repeat(times)
    };
    format!("{before}{repeated}{}", expand(after))
}
