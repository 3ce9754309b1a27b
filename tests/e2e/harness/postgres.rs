//! One real PostgreSQL server for all tests, which stops when their process ends.

use std::{
    fs,
    io::{BufRead, BufReader},
    net::TcpListener,
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering},
    },
};

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::block_on;

/// Its standard input closes however the tests end, and then it cleans up.
const SERVER: &str = r#"
set -e; cd /
folder=$(mktemp -d)
trap '"$0/pg_ctl" -D "$folder" -m immediate stop >/dev/null; rm -rf "$folder"' EXIT
"$0/initdb" -D "$folder" -U cubby -A trust -E UTF8 --no-sync >/dev/null
"$0/pg_ctl" -D "$folder" -l "$folder/log" -w start >/dev/null \
  -o "-p $1 -k $folder -c listen_addresses=127.0.0.1 -c max_connections=400"
echo ready
cat >/dev/null
"#;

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

static RUNNING: LazyLock<(u16, Child)> = LazyLock::new(|| {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    // PostgreSQL refuses to run as root.
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let mut command = Command::new(if is_root { "runuser" } else { "env" });
    command
        .args(if is_root { &["-u", "postgres", "--"][..] } else { &[] })
        .args(["bash", "-c", SERVER])
        .arg(&*PROGRAMS);
    let mut server = command
        .arg(port.to_string())
        .env_remove("TMPDIR")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let line = BufReader::new(server.stdout.take().unwrap()).lines().next();
    assert_eq!(line.and_then(Result::ok).as_deref(), Some("ready"), "PostgreSQL did not start");
    (port, server)
});

/// The URL of a new, empty database.
pub(crate) fn new_database() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let (server, name) = (
        format!("postgres://cubby@127.0.0.1:{}", RUNNING.0),
        format!("test{}", COUNT.fetch_add(1, Ordering::Relaxed)),
    );
    block_on(async {
        let mut connection = PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
            .execute(&mut connection)
            .await
            .unwrap();
    });
    format!("{server}/{name}")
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
