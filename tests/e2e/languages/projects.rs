//! `new`, `build`, `run` and `dev`.

use serde_json::json;

use super::{succeeds, toolchain};
use crate::harness::{Cubby, Process, assert_has, eventually};

const ADA: &str = r#"{"name":"Ada"}"#;

#[test]
fn each_languages_page_shows_a_tool_that_builds_and_runs_and_four_share_a_graph() {
    let cubby = Cubby::new();
    let pages = [
        ("rust", "rust-sdk", "rust"),
        ("ts", "typescript", "js"),
        ("python", "python", "python"),
        ("go", "go", "go"),
        ("c", "c", "c"),
    ];
    for (lang, page, sdk) in pages {
        let (folder, page) = (
            format!("in-{lang}"),
            std::fs::read_to_string(xtask::root().join(format!("docs/{page}.md"))).unwrap(),
        );
        let template = xtask::root().join(format!("guest-sdk/{sdk}/templates/tool"));
        let files =
            [template.join("src"), template].into_iter().flat_map(std::fs::read_dir).flatten();
        let mut sources = files.filter_map(|it| std::fs::read_to_string(it.unwrap().path()).ok());
        assert!(
            sources.any(|code| code.contains("Hello, ") && page.contains(&code)),
            "the page for {lang} does not show its template"
        );

        succeeds(&cubby, &["new", "tool", &folder, "--lang", lang]);
        succeeds(&cubby, &["build", &folder, "--test"]);
        let ran = succeeds(&cubby, &["run", &folder, "--input", ADA]);
        assert!(ran.json() == "Hello, Ada!" && !ran.stderr.contains("$ "), "{ran:?}");
    }
    cubby.write(
        "workflow.yaml",
        std::fs::read(xtask::root().join("examples/polyglot/workflow.yaml")).unwrap(),
    );
    assert_eq!(
        cubby.run(".", json!({ "name": "Ada" }), &[]).output(),
        "Hello, Hello, Hello, Hello, Ada!!!!"
    );
}

#[test]
fn the_other_rust_templates_build_when_they_are_run() {
    let cubby = Cubby::new();
    for (kind, expected) in [("node", r#""count": 1"#), ("workflow", r#""message": "Hello, Ada!""#)]
    {
        succeeds(&cubby, &["new", kind, &format!("acme.{kind}")]);
        assert_has(
            succeeds(&cubby, &["run", &format!("acme.{kind}"), "--input", ADA]).stdout,
            expected,
        );
    }
}

#[test]
fn what_cannot_be_made_or_built_says_why() {
    let cubby = Cubby::new();
    cubby
        .exec(&["new", "workflow", "x", "--lang", "c", "--json"])
        .refuses("invalid_input", "use rust, ts or python");
    cubby.json(&["new", "tool", "x", "--lang", "go"]);
    cubby.exec(&["new", "tool", "x", "--json"]).refuses("conflict", "left as it is");
    cubby.exec(&["inspect", "x", "--json"]).refuses("invalid_input", "has not been built");
    let mut bare = cubby.command(env!("CARGO_BIN_EXE_cubby"));
    Process::spawn(bare.env("PATH", cubby.path("data")).args(["build", "x", "--json"]))
        .end()
        .refuses("build_failed", "install Go");
}

#[test]
fn dev_redeploys_and_a_broken_build_leaves_the_last_good_one_serving() {
    let cubby = Cubby::new();
    succeeds(&cubby, &["new", "tool", "in/hello", "--lang", "c"]);
    let dev = toolchain(&cubby, &["dev", "in/hello", "--deploy"]);
    let said_after = |builds: usize| {
        eventually(|| {
            (dev.printed("stderr").matches("watching for changes").count() >= builds).then_some(())
        });
        cubby.run("hello", json!({ "name": "Ada" }), &[]).output()
    };
    assert_eq!(said_after(1), "Hello, Ada!");
    let sources = std::fs::read_dir(cubby.path("in/hello")).unwrap().map(|it| it.unwrap().path());
    let (file, code) = sources
        .filter_map(|it| Some((it.clone(), std::fs::read_to_string(it).ok()?)))
        .find(|(_, code)| code.contains("Hello, %"))
        .unwrap();
    for (builds, code, said) in
        [(2, "broken".into(), "Hello, Ada!"), (3, code.replace("Hello", "Hi"), "Hi, Ada!")]
    {
        cubby.write("draft", code);
        std::fs::rename(cubby.path("draft"), &file).unwrap();
        assert_eq!(said_after(builds), said);
    }
    assert_has(dev.printed("stderr"), "error[build_failed]");
}
