//! `cubby serve`, on a test's own store.

use super::{Client, Cubby, Ended, Process};

pub(crate) const PASSWORD: &str = "correct horse battery";

pub(crate) struct Server<'a> {
    cubby: &'a Cubby,
    flags: Vec<String>,
    pub(crate) process: Process,
    pub(crate) url: String,
}

impl Cubby {
    pub(crate) fn serve(&self, flags: &[&str]) -> Server<'_> {
        Server::start(self, "127.0.0.1:0", flags.iter().map(ToString::to_string).collect())
    }

    /// Makes a key, and its tenant if need be.
    pub(crate) fn key(&self, tenant: &str, scope: &str, flags: &[&str]) -> String {
        self.exec(&["admin", "tenant", "create", tenant]);
        let made = self.json(
            &[&["admin", "key", "create", "--tenant", tenant, "--scope", scope], flags].concat(),
        );
        made["secret"].as_str().unwrap().into()
    }
}

impl<'a> Server<'a> {
    fn start(cubby: &'a Cubby, address: &str, flags: Vec<String>) -> Self {
        let mut command = cubby.command(env!("CARGO_BIN_EXE_cubby"));
        let mut process = Process::spawn(
            command
                .env("CUBBY_LOG", "cubby=trace")
                .args(["serve", "--listen", address])
                .args(&flags),
        );
        Self { url: process.word_after("listening on "), cubby, flags, process }
    }

    /// `kill -9`, and a new process at the same address.
    pub(crate) fn crash(&mut self) {
        self.process.kill();
        *self = Self::start(self.cubby, self.url.trim_start_matches("http://"), self.flags.clone());
    }

    pub(crate) fn stranger(&self) -> Client {
        Client::new(&self.url, None)
    }

    pub(crate) fn client(&self, tenant: &str, scope: &str, flags: &[&str]) -> Client {
        Client::new(&self.url, Some(&self.cubby.key(tenant, scope, flags)))
    }

    /// An admin key of a new tenant with these quotas, which has deployed `test.probe`.
    pub(crate) fn tenant(&self, name: &str, quotas: &[&str]) -> Client {
        self.cubby.json(&[&["admin", "tenant", "create", name], quotas].concat());
        let (client, probe) = (self.client(name, "admin", &[]), self.cubby.path("probe.wasm"));
        client.upload("/components", "application/wasm", std::fs::read(probe).unwrap()).ok();
        client
    }

    /// The value of a metric that has no labels.
    pub(crate) fn metric(&self, name: &str) -> u64 {
        let (all, label) = (self.stranger().visit("/metrics").text, format!("cubby_{name} "));
        all.lines().find_map(|line| line.strip_prefix(&label)).unwrap().parse().unwrap()
    }

    /// An admin key of the tenant that local commands use.
    pub(crate) fn admin(&self) -> Client {
        self.client("local", "admin", &[])
    }

    /// The browser of a new member, signed in.
    pub(crate) fn member(&self, tenant: &str, email: &str, flags: &[&str]) -> Client {
        let invited = self
            .cubby
            .json(&[&["admin", "member", "--tenant", tenant, "add", email], flags].concat());
        let (browser, token) = (
            self.stranger(),
            invited["invitation_url"].as_str().unwrap().rsplit('=').next().unwrap(),
        );
        assert_eq!(
            browser.submit("/join", &[("token", token), ("password", PASSWORD)]).status,
            200
        );
        browser
    }

    /// Runs a command against this server, with the client's key and no store of its own.
    pub(crate) fn exec(&self, client: &Client, arguments: &[&str]) -> Ended {
        let mut command = self.cubby.command(env!("CARGO_BIN_EXE_cubby"));
        command
            .env_remove("CUBBY_DATABASE")
            .env("CUBBY_DATA", self.cubby.path("elsewhere"))
            .env("CUBBY_URL", &self.url);
        Process::spawn(
            command.envs(client.token.iter().map(|key| ("CUBBY_API_KEY", key))).args(arguments),
        )
        .end()
    }
}
