use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::harness::{Client, Cubby, PASSWORD, Process, assert_has};

const ADA: [(&str, &str); 2] = [("email", "ada@acme.test"), ("password", PASSWORD)];

#[test]
fn the_printed_link_makes_the_first_admin_once() {
    let cubby = Cubby::new();
    let mut server = cubby.serve(&[]);
    let (link, browser) = (server.process.word_after("first admin at "), server.stranger());
    assert_has(browser.visit(&link).text, "Create the first admin");
    let token = ("token", link.rsplit('=').next().unwrap());
    assert_has(browser.submit("/join", &[token, ADA[0], ("password", "short")]).text, "too short");
    browser.submit("/join", &[token, ADA[0], ADA[1]]);
    assert_eq!(browser.get("/me").ok()["role"], "admin");
    assert_has(
        server.stranger().submit("/join", &[token, ("email", "eve@acme.test"), ADA[1]]).text,
        "no longer works",
    );

    browser
        .with("origin", "http://other.test")
        .post("/workspaces", json!({ "name": "x" }))
        .problem(403, "forbidden", "another site");
    browser.submit("/logout", &[]);
    assert_eq!(browser.get("/me").status, 401);
    server.crash();
    assert!(!server.process.printed("stdout").contains("first admin"));
    browser.submit("/login", &[ADA[0], ADA[1], ("next", "//other.test")]);
    assert_eq!(browser.get("/me").ok()["actor"], "member:ada@acme.test");
}

#[test]
fn guessing_a_password_is_throttled() {
    let cubby = Cubby::new();
    let server = cubby.serve(&[]);
    server.member("local", ADA[0].1, &["--role", "admin"]);
    for _ in 0..10 {
        assert_eq!(
            server.stranger().submit("/login", &[ADA[0], ("password", "wrong")]).status,
            401
        );
    }
    assert_eq!(server.stranger().submit("/login", &ADA).status, 429);
}

fn saved(laptop: &Cubby) -> Value {
    serde_json::from_slice(&std::fs::read(laptop.path("data/login.json")).unwrap()).unwrap()
}

#[test]
fn the_command_line_signs_in_with_pkce_refreshes_and_signs_out() {
    let (cubby, laptop) = (Cubby::new(), Cubby::new());
    let server = cubby.serve(&[]);
    let browser = server.member("local", ADA[0].1, &["--role", "admin"]);
    let mut login = laptop.spawn(&["login", &server.url, "--no-browser", "--no-keychain"]);
    let link = login.word_after("Sign in at ");
    assert_eq!(browser.visit(&link.replace("127.0.0.1%3A", "other.test%3A")).status, 400);
    assert_has(browser.submit(&link, &[("allow", "true")]).text, "back to the terminal");
    login.end().exits(0);
    assert_eq!(
        std::fs::metadata(laptop.path("data/login.json")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    assert!(
        laptop.json(&["key", "create", "--scope", "runner", "--env", "sandbox"])["secret"]
            .as_str()
            .unwrap()
            .starts_with("ck_sandbox_")
    );

    let mut stale = saved(&laptop);
    stale["tokens"]["expires_at"] = "2020-01-01T00:00:00Z".into();
    laptop.write("data/login.json", stale.to_string());
    for mut command in [(); 4].map(|()| laptop.spawn(&["whoami"])) {
        assert_has(command.end().exits(0).stdout, "member:ada@acme.test");
    }
    let refresh = |session: &Value| {
        let grant = [
            ("grant_type", "refresh_token"),
            ("refresh_token", session["tokens"]["refresh_token"].as_str().unwrap()),
        ];
        server.stranger().submit("/oauth/token", &grant).status
    };
    let fresh = saved(&laptop);
    assert_eq!(laptop.json(&["logout"])["revoked"], true);
    assert_eq!(
        (
            refresh(&fresh),
            Client::new(&server.url, fresh["tokens"]["access_token"].as_str()).get("/me").status
        ),
        (400, 401)
    );
    assert_eq!(laptop.json(&["whoami"])["actor"], "operator");
}

#[test]
fn a_refresh_token_that_is_used_twice_ends_its_session_and_no_other() {
    a_thief_is_signed_out(|_, refresh_again| assert_eq!(refresh_again(), 400));
}

#[test]
fn signing_out_ends_the_session_even_if_a_thief_has_refreshed_it() {
    a_thief_is_signed_out(|laptop, _| _ = laptop.json(&["logout"]));
}

/// Someone else uses a laptop's refresh token, and then `act` happens at the laptop.
fn a_thief_is_signed_out(act: impl Fn(&Cubby, &dyn Fn() -> u16)) {
    let (cubby, laptop) = (Cubby::new(), Cubby::new());
    let server = cubby.serve(&[]);
    let browser = server.member("local", ADA[0].1, &["--role", "runner"]);
    let mut login = laptop.spawn(&["login", &server.url, "--no-browser", "--no-keychain"]);
    browser.submit(&login.word_after("Sign in at "), &[("allow", "true")]);
    login.end().exits(0);
    let refresh = |tokens: &Value| {
        let token = ("refresh_token", tokens["refresh_token"].as_str().unwrap());
        server.stranger().submit("/oauth/token", &[("grant_type", "refresh_token"), token])
    };
    let first = saved(&laptop)["tokens"].take();
    let second = refresh(&first).ok();
    let status = || Client::new(&server.url, second["access_token"].as_str()).get("/me").status;
    assert_eq!(status(), 200);
    act(&laptop, &|| refresh(&first).status);
    assert_eq!([refresh(&second).status, status()], [400, 401]);
    assert_eq!(browser.get("/me").status, 200);
}

#[test]
fn a_machine_with_no_browser_signs_in_with_a_code() {
    let (cubby, headless) = (Cubby::new(), Cubby::new());
    let server = cubby.serve(&[]);
    let browser = server.member("local", ADA[0].1, &["--role", "runner"]);
    for (allow, exit) in [("false", 2), ("true", 0)] {
        let mut login = headless.spawn(&["login", &server.url, "--device", "--no-keychain"]);
        browser.submit(
            "/device",
            &[("user_code", &login.word_after("enter the code ").to_lowercase()), ("allow", allow)],
        );
        login.end().exits(exit);
    }
    assert_eq!(headless.json(&["whoami"])["role"], "runner");
    cubby.json(&["member", "remove", ADA[0].1]);
    headless.exec(&["whoami", "--json"]).refuses("invalid_key", "");
}

#[test]
fn members_sign_in_through_their_tenants_own_provider() {
    let cubby = Cubby::new();
    let server = cubby.serve(&["--allow-private", "127.0.0.1"]);
    let (callback, script) = (
        format!("{}/login/callback/local", server.url),
        xtask::peers::node().unwrap().join("oidc.js"),
    );
    let mut provider =
        Process::spawn(cubby.command("node").arg(script).args([&callback, "provider's secret"]));
    let settings = json!({ "issuer": provider.word_after("listening on "), "client_id": "cubby", "client_secret": "provider's secret" });
    let admin = server.member("local", "root@acme.test", &["--role", "admin"]);
    admin.call("PUT", "/sso", &settings).ok();
    for name in ["ada", "unverified", "silent"] {
        admin
            .post("/members", json!({ "email": format!("{name}@acme.test"), "role": "developer" }))
            .ok();
    }
    let role_of = |name: &str| {
        let browser = server.stranger();
        let form = browser.visit("/login/sso?tenant=local").url;
        let consent = browser
            .submit(form.as_str(), &[("prompt", "login"), ("login", name), ("password", "any")])
            .url;
        browser.submit(consent.as_str(), &[("prompt", "consent")]);
        serde_json::from_str::<Value>(&browser.get("/me").text).unwrap()["role"].take()
    };
    assert_eq!(
        json!(["ada", "unverified", "silent", "eve"].map(role_of)),
        json!(["developer", null, null, null])
    );
    let open = json!({ "issuer": settings["issuer"], "client_id": "cubby", "client_secret": "********", "domains": ["acme.test"], "trust_email": true });
    admin.call("PUT", "/sso", &open).ok();
    assert_eq!(
        json!(["eve", "silent", "unverified"].map(role_of)),
        json!(["user", "developer", null])
    );
    assert!(!String::from_utf8_lossy(&cubby.stored_bytes()).contains("provider's secret"));
}
