//! What keeps one tenant, or a stranger, from taking what is everyone's.

use std::{io::Write, net::TcpStream};

use serde_json::json;

use crate::harness::{Cubby, Mock, Provider, Turn, assert_has, block_on, eventually};

on_both_databases! {
    a_tenant_is_charged_for_the_hosts_time_and_refused_once_it_has_used_its_quota,
    a_tenant_near_its_quota_does_not_shrink_the_dispatch_of_others,
}

fn a_tenant_is_charged_for_the_hosts_time_and_refused_once_it_has_used_its_quota(cubby: &Cubby) {
    let server = cubby.serve(&[]);
    let [costly, other] = ["costly", "other"].map(|name| server.client(name, "admin", &[]));
    let choices: String = (0..2_000).map(|number| format!("{{ const: {number} }},")).collect();
    costly.deploy(&format!(
        "{{ name: acme.check, version: 1.0.0, input: {{ items: {{ anyOf: [{choices}] }} }}, steps: {{ a: {{ set: {{}} }} }} }}"
    ));
    cubby.json(&["admin", "tenant", "update", "costly", "--host-seconds-per-day", "1"]);
    let check = || costly.run("acme.check", json!(vec![1_999; 200]));
    eventually(|| Some(check()).filter(|it| it.status != 201)).problem(
        429,
        "quota_exceeded",
        "the host's time",
    );
    let usage = costly.get("/usage").ok();
    assert!(
        usage["host_seconds_today"].as_f64() >= Some(1.0)
            && usage["days"][0]["host_seconds"].as_f64() >= Some(1.0)
    );
    assert_eq!(other.get("/usage").ok()["days"], json!([]));
    other.run("cubby.text#slug", json!({ "text": "a" })).ok();
}

fn a_tenant_near_its_quota_does_not_shrink_the_dispatch_of_others(cubby: &Cubby) {
    let server = cubby.serve(&["--role", "api"]);
    let [near, other] = ["near", "other"].map(|name| server.client(name, "admin", &[]));
    for (client, runs) in [(&near, 5), (&other, 20)] {
        (0..runs).for_each(|_| {
            _ = client
                .post("/runs", json!({ "target": "cubby.text#slug", "input": { "text": "a" } }))
                .ok()
        });
    }
    cubby.json(&["admin", "tenant", "update", "near", "--concurrent-runs", "2"]);
    let database = cubby.database.as_ref().map(|it| it.parse().unwrap());
    let folder = cubby::setup::DataFolder { path: cubby.path("data"), database, master_key: None };
    let taken = block_on(async {
        let store = folder.store().await.unwrap();
        let (scope, first) = store.take_due_runs(1).await.unwrap().0.remove(0);
        store.scoped(scope).claim(first, cubby_store::Claim::InTurn).await.unwrap().unwrap();
        store.take_due_runs(32).await.unwrap().0
    });
    let of =
        |tenant: &str| taken.iter().filter(|(scope, _)| scope.tenant.as_str() == tenant).count();
    assert_eq!([of("near"), of("other")], [1, 20]);
}

#[test]
fn one_address_can_not_take_the_places_of_all_strangers() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--behind-proxy"]);
    let from = |address: &str| server.stranger().with("x-forwarded-for", address);
    let unfinished = || {
        let mut socket = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        let head = "POST /oauth/token HTTP/1.1\r\nhost: a\r\nx-forwarded-for: 192.0.2.1\r\ncontent-length: 9\r\n\r\n";
        socket.write_all(head.as_bytes()).map(|()| socket).unwrap()
    };
    let (admin, mut open) = (server.admin().with("x-forwarded-for", "192.0.2.1"), Vec::new());
    let refusal = eventually(|| {
        open.extend(std::iter::repeat_with(unfinished).take(50));
        Some(from("192.0.2.1").visit("/login")).filter(|it| it.status != 200)
    });
    refusal.problem(429, "rate_limited", "too many requests");
    assert!((100..1_000).contains(&open.len()));
    let statuses =
        [from("192.0.2.2").visit("/login"), from("192.0.2.1").visit("/healthz"), admin.get("/me")];
    assert_eq!(statuses.map(|it| it.status), [200; 3]);
    drop(open);
    eventually(|| (from("192.0.2.1").visit("/login").status == 200).then_some(()));
}

#[test]
fn a_private_address_is_allowed_for_one_tenant_or_for_models_only() {
    let (cubby, mock, provider) = (Cubby::new(), Mock::new(), Provider::new());
    let own = format!("acme@{}", mock.host);
    let server = cubby.serve(&["--allow-private", &own, "--allow-private-models", &provider.host]);
    for (tenant, reaches) in [("acme", true), ("rival", false)] {
        let client = server.client(tenant, "admin", &[]);
        let grants = ["--allow-net", &mock.host, "--allow-net", &provider.host];
        server.exec(&client, &[&["deploy", "probe.wasm"], &grants[..]].concat()).exits(0);
        let fetch = |url: String| client.run("test.probe#fetch", json!({ "url": url })).ok();
        assert_eq!(fetch(mock.url("/"))["status"] == "completed", reaches);
        assert_has(&fetch(provider.url())["error"]["message"], "not a public address");
        let model = json!({ "type": "chat", "provider": "openai", "base_url": provider.url() });
        client.call("PUT", "/models/own", &model).ok();
        provider.will([Turn::Say("Hello")]);
        client.post("/models/own/test", json!({})).ok();
    }
    assert_eq!((mock.received().len(), provider.requests().len()), (1, 2));
}
