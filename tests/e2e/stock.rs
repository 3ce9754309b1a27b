//! The stock tools that need a grant, and settings for tools that don't know Cubby.

use serde_json::json;

use crate::harness::{Cubby, Mock, assert_has};

#[test]
fn the_web_tool_is_granted_hosts_by_deploying_it() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    let fetch = || cubby.run("cubby.web", json!({ "url": mock.url("/") }), &[]);
    fetch().fails("denied", "--allow-net");
    cubby.json(&["deploy", "cubby.web", "--allow-net", &mock.host]);
    assert_eq!((fetch().output()["next"].is_null(), mock.count("/")), (true, 1));
    assert_has(
        cubby.exec(&["inspect", "cubby.web"]).exits(0).stdout,
        &format!("is granted:\n  requests to GET {}", mock.host),
    );
}

#[test]
fn the_file_tools_stay_in_their_folder() {
    let cubby = Cubby::new();
    cubby.write("notes/old.txt", "old").write("private.txt", "private");
    let call = |tool: &str, input| {
        cubby.run(&format!("cubby.files#{tool}"), input, &["--allow-write", "notes"])
    };
    call("write", json!({ "path": "notes/a/b.txt", "text": "new" })).exits(0);
    call("delete", json!({ "path": "notes/old.txt" })).exits(0);
    assert_eq!(
        call("list", json!({ "path": "notes" })).output(),
        json!([{ "name": "a", "size": null }])
    );
    assert_eq!(call("read", json!({ "path": "notes/a/b.txt" })).output(), "new");
    call("read", json!({ "path": "notes/../private.txt" })).fails("failed", "--allow-read");
}

#[test]
fn a_strangers_tool_uses_a_secret_and_never_reads_it() {
    let (cubby, mock) = (Cubby::new(), Mock::new());
    cubby
        .shell(r#"printf hunter2-hunter2 | "$CUBBY" secret set api-token --host 127.0.0.1"#)
        .exits(0);
    let flags = [
        &mock.allowed()[..],
        &["--allow-secret", "api-token", "--config", r#"{"REGION":"north"}"#],
    ]
    .concat();
    let setting = |name: &str, flags: &[&str]| {
        cubby.run("foreign.wasm#setting", json!({ "name": name }), flags).output()
    };
    assert_eq!(
        [setting("REGION", &flags), setting("API_TOKEN", &[])],
        [json!(["north", "north"]), json!([null, null])]
    );
    let token = setting("API_TOKEN", &flags);
    assert_eq!((&token[0], &token), (&token[1], &setting("api-token", &flags)));
    let echoed = cubby
        .run(
            "foreign.wasm#post",
            json!({ "authority": mock.host, "path": "/", "body": token[0] }),
            &flags,
        )
        .output();
    assert_eq!((mock.received()[0].body.as_str(), &echoed), ("hunter2-hunter2", &token[0]));
}
