//! No text of a guest's steers the terminal, whichever command shows it.

use serde_json::json;

use crate::harness::{Cubby, Process, assert_has, eventually, id};

/// Sets the title, clears the screen in two ways, rubs out, and turns the writing around.
const STEERING: &str = "\x1b]0;title\x07\x1b[3J\u{9b}3J\x08\u{202e}\rhere";

#[track_caller]
fn assert_harmless(printed: &str) {
    // At a terminal, Cubby's own colours and line ends have an escape and a return too.
    for part in ["\x1b]", "\x07", "\x1b[3J", "\u{9b}", "\x08", "\u{202e}", "\rhere"] {
        assert!(!printed.contains(part), "{part:?} is in {printed:?}");
    }
    assert_has(printed, r"\u001b]0;title");
}

fn at_a_terminal(cubby: &Cubby, script: &str) -> Process {
    Process::spawn(cubby.command("script").env("TERM", "xterm").args(["-qec", script, "/dev/null"]))
}

fn all_that_is_shown(mut terminal: Process) -> String {
    eventually(|| terminal.has_ended().then_some(()));
    terminal.end().stdout
}

/// Each command must show the text, harmlessly, in a pipe and at a terminal.
#[track_caller]
fn assert_shown(cubby: &Cubby, commands: &[&str]) {
    for command in commands {
        let script = format!("\"$CUBBY\" {command}");
        let piped = cubby.shell(&script);
        assert_harmless(&(piped.stdout + &piped.stderr));
        assert_harmless(&all_that_is_shown(at_a_terminal(cubby, &script)));
    }
}

#[test]
fn logs_errors_crashes_and_the_names_of_steps_are_shown_as_text() {
    let cubby = Cubby::new();
    let flow = json!({ "steps": {
        STEERING: { "tool": "./probe.wasm#say", "input": { "text": STEERING }, "next": "crash" },
        "crash": { "tool": "./probe.wasm#explode", "input": { "message": STEERING }, "on_error": "end" },
        "end": { "fail": STEERING },
    } });
    let run =
        cubby.write("flow.json", flow.to_string()).run("flow.json", json!({}), &[]).exits(1).json();
    let (show, logs) = (format!("runs show {}", id(&run)), format!("logs {}", id(&run)));
    assert_shown(&cubby, &["run flow.json", &show, &format!("{show} --json"), &logs]);
}

#[test]
fn output_and_replies_are_shown_as_text_and_stay_the_same_json() {
    let cubby = Cubby::new();
    let flow = json!({ "name": "a.b", "version": "1.0.0", "steps": { "a": { "set": { "message": STEERING } } } });
    let run = cubby.write("flow.json", flow.to_string()).json(&["run", "flow.json"]);
    assert_eq!(run["output"]["message"], STEERING);
    cubby.json(&["deploy", "flow.json", "--yes"]);
    cubby.json(&["agent", "create", "bot", "--workflow", "a.b", "--description", STEERING]);
    cubby
        .write("said", "hello\n")
        .write("other.yaml", "{ name: a.b, version: 1.0.0, steps: { a: { set: {} } } }");
    let replay = format!("replay {} --against other.yaml", id(&run));
    assert_shown(
        &cubby,
        &["run a.b", "run a.b --json", "chat bot < said", "agent show bot", &replay],
    );
}

#[test]
fn a_manifest_and_its_mistakes_are_shown_as_text() {
    let cubby = Cubby::new();
    let manifest = json!({
        "name": "a.b", "version": "1.0.0", "description": STEERING, "permissions": { "secrets": [STEERING] },
    })
    .to_string();
    let data: String = manifest.bytes().map(|byte| format!("\\{byte:02x}")).collect();
    let component = format!(
        r#"(component
        (core module $m (memory (export "memory") 1) (data (i32.const 8) "{data}")
          (func (export "describe") (result i32)
            (i32.store (i32.const 0) (i32.const 8)) (i32.store (i32.const 4) (i32.const {length})) (i32.const 0)))
        (core instance $i (instantiate $m))
        (func $describe (result string) (canon lift (core func $i "describe") (memory (core memory $i "memory"))))
        (instance $manifest (export "describe" (func $describe)))
        (export "cubby:plugin/manifest@1.0.0" (instance $manifest)))"#,
        length = manifest.len()
    );
    cubby.write("a.wat", component).write("wrong.json", json!({ STEERING: 1 }).to_string());
    assert_shown(
        &cubby,
        &["inspect a.wat", "deploy a.wat --yes", "inspect a.b", "validate wrong.json"],
    );
}

#[test]
fn a_passage_is_shown_as_text() {
    let cubby = Cubby::new();
    cubby.json(&["kb", "create", "notes", "--description", STEERING]);
    cubby.write("a.txt", format!("kettle {STEERING}")).json(&["kb", "add", "notes", "a.txt"]);
    assert_shown(&cubby, &["kb list", "kb search notes kettle"]);
}

#[test]
fn a_question_is_shown_as_text_in_each_part_of_its_form() {
    let cubby = Cubby::new();
    let fields = json!({
        "one": { "title": format!("{STEERING} first"), "enum": [STEERING] },
        format!("{STEERING} second"): { "type": "string", "default": STEERING },
    });
    let gate = json!({ "title": STEERING, "message": STEERING, "schema": { "required": ["one"], "properties": fields } });
    cubby.write("flow.json", json!({ "steps": { "ask": { "gate": gate } } }).to_string());
    assert_harmless(&cubby.exec(&["run", "flow.json"]).exits(3).stderr);

    let mut terminal = at_a_terminal(&cubby, "\"$CUBBY\" run flow.json");
    for prompt in [" first", " second"] {
        eventually(|| terminal.printed("stdout").contains(prompt).then_some(()));
        terminal.type_in("\r");
    }
    assert_harmless(&all_that_is_shown(terminal));
}
