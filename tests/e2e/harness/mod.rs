//! A Cubby of its own for each test.

mod client;
mod mock;
mod postgres;
mod process;
mod provider;
mod server;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) use self::{
    client::{Client, Reply},
    mock::Mock,
    postgres::Postgres,
    process::{Ended, Process},
    provider::{PROVIDER_KEY, Provider, Turn},
    server::{PASSWORD, Server},
};

pub(crate) static GUESTS: LazyLock<PathBuf> =
    LazyLock::new(|| xtask::guests::for_tests().expect("the test guests can't be built"));

/// A working folder that holds the test guests, and a data folder inside it.
pub(crate) struct Cubby {
    folder: TempDir,
    pub(crate) database: Option<String>,
}

impl Cubby {
    /// On SQLite, unless `CUBBY_TEST_DATABASE` is `postgres`.
    pub(crate) fn new() -> Self {
        match std::env::var("CUBBY_TEST_DATABASE").as_deref() {
            Ok("postgres") => Self::on_postgres(),
            Err(_) => Self::on_sqlite(),
            Ok(other) => panic!("CUBBY_TEST_DATABASE can be `postgres`, not `{other}`"),
        }
    }

    pub(crate) fn on_sqlite() -> Self {
        let cubby = Self { folder: TempDir::with_prefix("cubby tést ").unwrap(), database: None };
        // All tests share one cache, or each would compile the same guests again.
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compiled");
        fs::create_dir_all(&cache).and(fs::create_dir(cubby.path("data"))).unwrap();
        std::os::unix::fs::symlink(cache, cubby.path("data/cache")).unwrap();
        for guest in ["echo.wasm", "foreign.wasm", "probe.wasm"] {
            fs::copy(GUESTS.join(guest), cubby.path(guest)).unwrap();
        }
        cubby
    }

    pub(crate) fn on_postgres() -> Self {
        Self::on(postgres::SHARED.new_database())
    }

    pub(crate) fn on(database: String) -> Self {
        Self { database: Some(database), ..Self::on_sqlite() }
    }

    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.folder.path().join(relative)
    }

    pub(crate) fn write(&self, relative: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        fs::write(self.path(relative), contents).unwrap();
        self
    }

    /// `program`, with the environment that makes `cubby` act on this test's store.
    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().current_dir(self.folder.path()).env("HOME", self.folder.path());
        command
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("CUBBY", env!("CARGO_BIN_EXE_cubby"));
        command
            .env("CUBBY_DATA", self.path("data"))
            .envs(self.database.iter().map(|url| ("CUBBY_DATABASE", url)));
        command
    }

    pub(crate) fn spawn(&self, arguments: &[&str]) -> Process {
        Process::spawn(self.command(env!("CARGO_BIN_EXE_cubby")).args(arguments))
    }

    pub(crate) fn exec(&self, arguments: &[&str]) -> Ended {
        self.spawn(arguments).end()
    }

    /// Runs a shell script, in which `$CUBBY` is the binary.
    pub(crate) fn shell(&self, script: &str) -> Ended {
        Process::spawn(self.command("bash").args(["-c", script])).end()
    }

    /// What a command that must succeed prints with `--json`.
    #[track_caller]
    pub(crate) fn json(&self, arguments: &[&str]) -> Value {
        self.exec(&[arguments, &["--json"]].concat()).exits(0).json()
    }

    pub(crate) fn start(&self, target: &str, input: Value, flags: &[&str]) -> Process {
        self.spawn(&[&["run", target, "--json", "--input", &input.to_string()], flags].concat())
    }

    pub(crate) fn run(&self, target: &str, input: Value, flags: &[&str]) -> Ended {
        self.start(target, input, flags).end()
    }

    /// Saves `yaml` as `flow.yaml`, and runs it.
    pub(crate) fn flow(&self, yaml: &str, input: Value, flags: &[&str]) -> Ended {
        self.write("flow.yaml", yaml).run("flow.yaml", input, flags)
    }

    pub(crate) fn answer(&self, request: &Value, answer: Value) -> Ended {
        self.exec(&["answer", id(request), &answer.to_string(), "--json"])
    }

    pub(crate) fn show(&self, run: &str) -> Value {
        self.json(&["runs", "show", run])
    }

    /// Runs a statement on the store, and returns the first column of its rows as numbers.
    pub(crate) fn sql(&self, statement: &str) -> Vec<i64> {
        let Some(url) = &self.database else {
            let file = rusqlite::Connection::open(self.path("data/cubby.db")).unwrap();
            let mut statement = file.prepare(statement).unwrap();
            return statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
        };
        postgres::numbers(url, statement)
    }

    /// All that the store holds, as it lies on disk or as `pg_dump` prints it.
    pub(crate) fn stored_bytes(&self) -> Vec<u8> {
        match &self.database {
            Some(url) => postgres::dump(url),
            None => ["data/cubby.db", "data/cubby.db-wal"]
                .iter()
                .filter_map(|it| fs::read(self.path(it)).ok())
                .flatten()
                .collect(),
        }
    }
}

#[track_caller]
pub(crate) fn id(of: &Value) -> &str {
    of["id"].as_str().unwrap_or_else(|| panic!("no id in {of}"))
}

#[track_caller]
pub(crate) fn assert_has(text: impl ToString, part: &str) {
    assert!(text.to_string().contains(part), "`{part}` is not in:\n{}", text.to_string());
}

/// Waits until `check` finds something. The limit only keeps a broken test from hanging.
#[track_caller]
pub(crate) fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(400), "it never happened");
        std::thread::sleep(Duration::from_millis(1) + start.elapsed() / 50);
    }
}

pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
    RUNTIME.block_on(work)
}
