//! Real PostgreSQL servers, which stop when the tests' process ends.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::{
        LazyLock, Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::block_on;

/// It takes orders on its standard input, which closes however the tests end, and then it cleans up.
const SERVER: &str = r#"
set -e; cd /
folder=$(mktemp -d) port=$1
stop() { "$0/pg_ctl" -D "$folder" -m immediate stop; }
start() {
  "$0/pg_ctl" -D "$folder" -l "$folder/log" -w start \
    -o "-p $port -k $folder -c listen_addresses=127.0.0.1 -c max_connections=400"
}
require_tls() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=database \
    -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
    -keyout "$folder/server.key" -out "$folder/server.crt" 2>&1
  echo 'ssl = on' >>"$folder/postgresql.conf"
  echo 'hostssl all all 127.0.0.1/32 trust' >"$folder/pg_hba.conf"
}
trap 'stop >/dev/null 2>&1 || true; rm -rf "$folder"' EXIT
"$0/initdb" -D "$folder" -U cubby -A trust -E UTF8 --no-sync >/dev/null
while read -r order; do "$order" >/dev/null </dev/null; echo "$folder"; done
"#;

/// For all tests that leave their server alone.
pub(super) static SHARED: LazyLock<Postgres> = LazyLock::new(Postgres::new);

static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = std::env::var_os("PATH").unwrap();
    let debian = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .map(|it| it.unwrap().path().join("bin"));
    let found =
        debian.chain(std::env::split_paths(&path)).find(|folder| folder.join("initdb").exists());
    let initdb = found
        .expect(
            "the tests need PostgreSQL's `initdb`; install the server, or put its programs on PATH",
        )
        .join("initdb");
    initdb.canonicalize().unwrap().parent().unwrap().into()
});

pub(crate) struct Postgres {
    port: u16,
    keeper: Mutex<Child>,
    databases: AtomicU32,
}

impl Postgres {
    pub(crate) fn new() -> Self {
        // Below the ports that the system hands out, so that none takes it while the server is down.
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let port = std::iter::repeat_with(|| NEXT.fetch_add(1, Ordering::Relaxed))
            .map(|count| 20_000 + ((std::process::id() * 16 + count) % 10_000) as u16)
            .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
            .unwrap();
        // PostgreSQL refuses to run as root.
        let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
        let mut command = Command::new(if is_root { "runuser" } else { "env" });
        command.args(if is_root { &["-u", "postgres", "--"][..] } else { &[] });
        command.args(["bash", "-c", SERVER]).arg(&*PROGRAMS).arg(port.to_string());
        let keeper =
            command.env_remove("TMPDIR").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let server = Self { port, keeper: keeper.unwrap().into(), databases: AtomicU32::new(0) };
        server.order("start");
        server
    }

    /// Has one of the script's functions run, and returns the server's folder. `stop` is a crash.
    pub(crate) fn order(&self, order: &str) -> PathBuf {
        let mut keeper = self.keeper.lock().unwrap();
        writeln!(keeper.stdin.as_mut().unwrap(), "{order}").unwrap();
        let line = BufReader::new(keeper.stdout.as_mut().unwrap()).lines().next();
        line.unwrap_or_else(|| panic!("PostgreSQL did not {order}")).unwrap().into()
    }

    /// The URL of a new, empty database.
    pub(crate) fn new_database(&self) -> String {
        let server = format!("postgres://cubby@127.0.0.1:{}", self.port);
        let name = format!("test{}", self.databases.fetch_add(1, Ordering::Relaxed));
        numbers(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}"));
        format!("{server}/{name}")
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = self.keeper.get_mut().map(Child::wait);
    }
}

/// Runs a statement, and returns the first column of its rows.
pub(super) fn numbers(url: &str, statement: &str) -> Vec<i64> {
    block_on(async {
        let mut connection = PgConnection::connect(url).await.unwrap();
        sqlx::query_scalar(AssertSqlSafe(statement)).fetch_all(&mut connection).await.unwrap()
    })
}

/// The database's rows, with bytes that are text shown as text.
pub(crate) fn dump(url: &str) -> Vec<u8> {
    let dumped = Command::new(PROGRAMS.join("pg_dump"))
        .args(["--data-only", url])
        .env("PGOPTIONS", "-c bytea_output=escape")
        .output()
        .unwrap();
    assert!(dumped.status.success());
    // Each dump has a line with a random key.
    let lines = dumped.stdout.split_inclusive(|byte| *byte == b'\n');
    lines
        .filter(|line| !line.starts_with(b"\\restrict") && !line.starts_with(b"\\unrestrict"))
        .flatten()
        .copied()
        .collect()
}
