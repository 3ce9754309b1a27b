//! Against Debian's `docker-registry`, and a scripted registry.

use std::{net::TcpListener, process::Command};

use axum::{
    Router,
    body::Bytes,
    extract::DefaultBodyLimit,
    http::{Method, StatusCode},
};
use serde_json::json;

use crate::harness::{Client, Cubby, Process, assert_has, block_on, eventually};

#[test]
fn a_pushed_component_is_pulled_verified_and_pinned() {
    assert!(
        Command::new("docker-registry").arg("--version").output().is_ok(),
        "this test needs the package docker-registry"
    );
    let (cubby, host) =
        (Cubby::new(), TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string());
    cubby.write("registry.yml", format!("{{ version: 0.1, storage: {{ filesystem: {{ rootdirectory: blobs }} }}, http: {{ addr: '{host}' }} }}"));
    let _registry =
        Process::spawn(cubby.command("docker-registry").args(["serve", "registry.yml"]));
    eventually(|| std::net::TcpStream::connect(&host).ok());

    let tag = format!("oci://{host}/acme/tool:1");
    let pinned = cubby.json(&["push", "echo.wasm", &tag])["address"].as_str().unwrap().to_owned();
    let browser = Client::new(&format!("http://{host}"), None)
        .with("accept", "application/vnd.oci.image.manifest.v1+json");
    let manifest = browser.visit("/v2/acme/tool/manifests/1").ok();
    assert_eq!(
        [&manifest["config"]["mediaType"], &manifest["layers"][0]["mediaType"]],
        ["application/vnd.wasm.config.v0+json", "application/wasm"]
    );
    let config = browser
        .visit(&format!("/v2/acme/tool/blobs/{}", manifest["config"]["digest"].as_str().unwrap()))
        .ok();
    assert_has(&config["component"]["exports"], "cubby:plugin/tools@1.0.0");

    cubby.json(&["push", "foreign.wasm", &tag]);
    assert_eq!(cubby.json(&["deploy", &pinned])["digest"], manifest["layers"][0]["digest"]);
    assert_has(
        cubby
            .exec(&["deploy", &tag, "--no-grants", "--name", "acme.shapes", "--version", "1.0.0"])
            .exits(0)
            .stderr,
        "acme/tool@sha256:",
    );
    assert_eq!(
        cubby.run("test.echo#echo", json!({ "name": "a", "count": 1 }), &[]).output()["count"],
        2
    );

    let hex = manifest["layers"][0]["digest"].as_str().unwrap().trim_start_matches("sha256:");
    let blob = format!("blobs/docker/registry/v2/blobs/sha256/{}/{hex}/data", &hex[..2]);
    let mut bytes = std::fs::read(cubby.path(&blob)).unwrap();
    bytes[100] ^= 1;
    cubby
        .write(&blob, bytes)
        .exec(&["deploy", &pinned, "--json"])
        .refuses("invalid_component", "does not match its digest");
}

#[test]
fn a_registry_that_takes_no_chunks_gets_each_blob_whole() {
    const DIGEST: &str = "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef";
    let respond = |method: Method, _: Bytes| async move {
        let status = match method.as_str() {
            "POST" => StatusCode::ACCEPTED,
            "PATCH" => StatusCode::METHOD_NOT_ALLOWED,
            "PUT" => StatusCode::CREATED,
            _ => StatusCode::OK,
        };
        (status, [("location", "/upload"), ("docker-content-digest", DIGEST)])
    };
    let host = block_on(async {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let host = listener.local_addr().unwrap();
        let routes = Router::new().fallback(respond).layer(DefaultBodyLimit::disable());
        tokio::spawn(axum::serve(listener, routes).into_future());
        host
    });
    let pushed = Cubby::new().json(&["push", "echo.wasm", &format!("oci://{host}/acme/tool:1")]);
    assert_eq!(pushed["address"], format!("oci://{host}/acme/tool@{DIGEST}"));
}

#[test]
fn a_pull_uses_dockers_login_and_finds_the_wasm_entry_of_an_index() {
    let cubby = Cubby::new();
    let wasm = std::fs::read(cubby.path("echo.wasm")).unwrap();
    let entry = |kind: &str, bytes: &[u8]| json!({ "mediaType": kind, "size": bytes.len(), "digest": format!("sha256:{}", cubby_types::Digest::of(bytes).hex()) });
    let (image, list) =
        ("application/vnd.oci.image.manifest.v1+json", "application/vnd.oci.image.index.v1+json");
    let layers = [entry("application/wasm", &wasm)];
    let config = entry("application/vnd.wasm.config.v0+json", b"{}");
    let manifest =
        json!({ "schemaVersion": 2, "mediaType": image, "config": config, "layers": layers })
            .to_string();
    let mut entries = [entry(image, b"an attestation"), entry(image, manifest.as_bytes())];
    entries[0]["platform"] = json!({ "architecture": "unknown", "os": "unknown" });
    entries[1]["platform"] = json!({ "architecture": "wasm", "os": "wasip2" });
    let index = json!({ "schemaVersion": 2, "mediaType": list, "manifests": entries }).to_string();
    let by_digest = format!("/manifests/{}", entries[1]["digest"].as_str().unwrap());
    let respond = move |uri: axum::http::Uri, headers: axum::http::HeaderMap| async move {
        // `ada:opensesame`
        let is_known =
            headers.get("authorization").is_some_and(|it| it == "Basic YWRhOm9wZW5zZXNhbWU=");
        let (status, body) = match uri.path() {
            _ if !is_known => (StatusCode::UNAUTHORIZED, Vec::new()),
            path if path.ends_with("/manifests/1") => (StatusCode::OK, index.into()),
            path if path.ends_with(&by_digest) => (StatusCode::OK, manifest.into()),
            path if path.contains("/blobs/") => (StatusCode::OK, wasm),
            _ => (StatusCode::NOT_FOUND, Vec::new()),
        };
        (status, [("www-authenticate", "Basic realm=\"test\"")], body)
    };
    let listener = block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let host = listener.local_addr().unwrap().to_string();
    block_on(async {
        _ = tokio::spawn(axum::serve(listener, Router::new().fallback(respond)).into_future())
    });

    let deploy = || {
        cubby.shell(&format!(r#"PATH=$PWD:$PATH "$CUBBY" deploy oci://{host}/acme/tool:1 --json"#))
    };
    deploy().fails("unavailable", &host);
    cubby.write(
        ".docker/config.json",
        json!({ "auths": { &host: { "auth": "YWRhOm9wZW5zZXNhbWU=" } } }).to_string(),
    );
    assert_eq!(deploy().exits(0).json()["name"], "test.echo");
    cubby.write(".docker/config.json", json!({ "credsStore": "test" }).to_string());
    cubby.write(
        "docker-credential-test",
        "#!/bin/sh\ncat >/dev/null; echo '{\"Username\": \"ada\", \"Secret\": \"opensesame\"}'",
    );
    cubby.shell("chmod +x docker-credential-test").exits(0);
    deploy().exits(0);
}
