//! Files as editors and Windows save them, and as people paste them.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Cubby, id};

const FLOW: &str = "\
# Greets someone.
config: ./schéma du café.json
steps:
  greet:
    set:
      text: |
        ${config.word}
        ${input.name}
";
const SCHEMA: &str = r#"{
  // The greeting.
  "properties": { "word": { "default": "Grüß" }, "mark": { "type": "string" }, },
}
"#;
const WAT: &str = r#"(component ;; café
  (core module $m (func (export "f") (result i32) i32.const 7))
  (core instance $i (instantiate $m))
  (func (export "seven") (result u32) (canon lift (core func $i "f"))))
"#;

type Save = fn(&str) -> Vec<u8>;

/// Plain, Notepad's UTF-8, PowerShell's `>`, UTF-16 with no mark, and the line ends of old Macs.
const WAYS: [Save; 5] = [
    |text| text.into(),
    |text| windows(text).into(),
    |text| windows(text).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    |text| format!("\n \n{text}\n\n").replace('\n', "\r").into(),
];

fn windows(text: &str) -> String {
    format!("\u{feff}{}", text.replace('\n', "\r\n"))
}

#[test]
fn workflows_schemas_inputs_and_configurations_give_the_same_run() {
    let cubby = Cubby::new();
    for save in WAYS {
        cubby
            .write("mes flux/Café 1.YAML", save(FLOW))
            .write("mes flux/schéma du café.json", save(SCHEMA))
            .write("entrée 1.json", save("{\n\t\"name\" : \"Zoë\" /* who */\n}\n"))
            .write("réglages.yml", save("---\nmark: '!'  # loud\n"));
        let flags = ["--input", "@entrée 1.json", "--config", "@réglages.yml"];
        let run = cubby.json(&[&["run", "mes flux/Café 1.YAML"][..], &flags[..]].concat());
        assert_eq!(run["output"], json!({ "text": "Grüß\nZoë\n" }));
        let piped = r#""$CUBBY" run 'mes flux/Café 1.YAML' --input - --json < 'entrée 1.json'"#;
        assert_eq!(cubby.shell(piped).output(), run["output"]);
    }
}

#[test]
fn agent_files_and_env_files_give_the_same_agent() {
    let cubby = Cubby::new();
    cubby.json(&["workspace", "create", "desk"]);
    for (save, number) in WAYS.into_iter().zip(1..) {
        let name = format!("a{number}");
        cubby
            .write(".env.dev", save("# Ours.\nexport CUBBY_WORKSPACE = \"desk\"\n"))
            .write("mon agent.yaml", save(&format!("agent: {name}\ndescription: Café\n")));
        cubby.json(&["--env", "dev", "deploy", "mon agent.yaml", "--yes"]);
        fs::remove_file(cubby.path(".env.dev")).unwrap();
        let agent = cubby.json(&["--env", "dev", "--workspace", "desk", "agent", "show", &name]);
        assert_eq!(agent["description"], "Café");
    }
}

#[test]
fn webassembly_text_and_recordings_run_the_same() {
    let cubby = Cubby::new();
    for save in WAYS {
        let run = cubby.write("sept à.wat", save(WAT)).json(&["run", "sept à.wat"]);
        assert_eq!(run["output"], 7);
        cubby.json(&["replay", id(&run), "--export", "à revoir.json"]);
        let recording: Value =
            serde_json::from_slice(&fs::read(cubby.path("à revoir.json")).unwrap()).unwrap();
        cubby.write("à revoir.json", save(&format!("{recording:#}")));
        assert_eq!(cubby.json(&["replay", "à revoir.json"])["identical"], true);
    }
}

#[test]
fn knowledge_documents_give_the_same_passage() {
    let cubby = Cubby::new();
    let text = "# Hours\n\nThe café opens at nine.\nIt closes at five.";
    for (save, number) in WAYS.into_iter().zip(1..) {
        cubby.write(&format!("mes notes/café {number}.md"), save(text));
    }
    cubby.json(&["kb", "create", "notes"]);
    cubby.json(&["kb", "add", "notes", "mes notes"]);
    let found = cubby.json(&["kb", "search", "notes", "café"]);
    let passages: Vec<_> = found["passages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["text"].as_str().unwrap().trim())
        .collect();
    assert_eq!(passages, [text; 5]);
}

#[test]
fn a_file_that_is_unclear_gets_its_line_and_the_cause() {
    let cubby = Cubby::new();
    let cases: [(&str, &[u8], &str); 11] = [
        ("v.yaml", b"a: 1\nb: caf\xe9\n", "line 2 is not UTF-8 text"),
        ("v.yaml", "a:\n\u{a0}\u{a0}b: 1\n".as_bytes(), "v.yaml:2:1: a no-break space"),
        ("v.yaml", "a:\n  b:\u{a0}1\n".as_bytes(), "v.yaml:2:3: a no-break space"),
        ("v.yaml", "a:\u{a0}1\nb: 2\n".as_bytes(), "no-break space"),
        ("v.yaml", b"a:\n\tb: 1\n", "indent with spaces"),
        ("v.yaml", b"zip: 01234\n", "v.yaml:1:6: digits that start with 0"),
        ("v.yaml", b"```yaml\na: 1\n```\n", "take out the ``` lines"),
        ("v.json", b"```json\n{}\n```\n", "take out the ``` lines"),
        ("v.json", "{ “a”: 1 }".as_bytes(), "curly quotes"),
        ("v.json", b"{ \"a\": NaN }", "JSON has no NaN"),
        ("v.json", b"\xef\xbb\xbf\r\n", "there is nothing here"),
    ];
    for (name, bytes, cause) in cases {
        cubby.write("any.json", "{}").write(name, bytes);
        cubby.exec(&["config", "test", "any.json", name, "--json"]).refuses("invalid_input", cause);
    }
}

#[test]
fn a_mistake_is_on_the_same_line_of_the_right_file_however_it_was_saved() {
    let cubby = Cubby::new();
    for save in &WAYS[..4] {
        cubby
            .write("flow.yaml", save(&format!("{FLOW}configs: 1\n")))
            .write("schéma du café.json", save(SCHEMA));
        cubby
            .exec(&["validate", "flow.yaml", "--json"])
            .refuses("invalid_workflow", "flow.yaml:9:1: configs");
        cubby.write("flow.yaml", save(FLOW));
        cubby.write("schéma du café.json", save(&SCHEMA.replace("string", "text")));
        cubby
            .exec(&["validate", "flow.yaml", "--json"])
            .refuses("invalid_workflow", "café.json:3:");
    }
}
