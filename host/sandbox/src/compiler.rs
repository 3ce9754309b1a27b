//! Compiling in a child process.
//!
//! Compiling is untrusted work too: a small file can be made to take the compiler hours and
//! gigabytes. A child can be capped, and killed.

use std::{
    collections::HashMap,
    ffi::OsString,
    io::{self, Read, Write},
    process::{ExitCode, Stdio},
    sync::Arc,
};

use cubby_types::{Code, Failure, Slug, limits};
use parking_lot::Mutex;
use tokio::{io::AsyncWriteExt, process::Command, sync::Semaphore};
use wasmtime::{Engine, component::Component};

use crate::{engine::settings, load::unfit};

/// What the child exits with when it refuses a component, as opposed to dying.
const REFUSED: u8 = 2;
const AT_ONCE: usize = 4;

pub(crate) struct Compiler {
    command: Vec<OsString>,
    pooled: bool,
    room: Semaphore,
    /// Each tenant compiles one component at a time, so that none can take all the room.
    turns: Mutex<HashMap<Slug, Arc<tokio::sync::Mutex<()>>>>,
}

impl Compiler {
    pub(crate) fn new(command: Vec<OsString>, pooled: bool) -> Self {
        Self { command, pooled, room: Semaphore::new(AT_ONCE), turns: Mutex::default() }
    }

    pub(crate) async fn compile(
        &self,
        engine: &Engine,
        binary: &[u8],
        tenant: &Slug,
    ) -> Result<Component, Failure> {
        let turn = self.turns.lock().entry(tenant.clone()).or_default().clone();
        let _turn = (turn.lock().await, self.room.acquire().await);
        let too_costly = || {
            let (seconds, gib) = (limits::COMPILE_TIME.as_secs(), limits::COMPILE_MEMORY >> 30);
            Code::INVALID_COMPONENT
                .because(format!("compiling it takes more than {seconds} s or {gib} GiB"))
        };
        let output = tokio::time::timeout(limits::COMPILE_TIME, self.run(binary))
            .await
            .map_err(|_| too_costly())?;
        let output = output.map_err(|error| {
            Code::UNAVAILABLE.because(format!("can't start the compiler: {error}"))
        })?;
        match output.status.code() {
            Some(0) =>
            {
                #[expect(
                    unsafe_code,
                    reason = "these are the bytes that our own child got from `precompile_component`"
                )]
                unsafe { Component::deserialize(engine, &output.stdout) }
                    .map_err(|error| unfit(&format!("{error:#}")))
            }
            Some(code) if code == i32::from(REFUSED) => {
                Err(unfit(&String::from_utf8_lossy(&output.stderr)))
            }
            _ => Err(too_costly()),
        }
    }

    async fn run(&self, binary: &[u8]) -> io::Result<std::process::Output> {
        let (program, arguments) = self.command.split_first().ok_or(io::ErrorKind::NotFound)?;
        let mut command = Command::new(program);
        // With no environment, it has neither the master key nor the database's password.
        command.args(arguments).env_clear().kill_on_drop(true);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        if let Some(mut input) = child.stdin.take() {
            // If it has died already, its status says more than a broken pipe would.
            _ = input.write_all(&[u8::from(self.pooled)]).await.and(input.write_all(binary).await);
        }
        child.wait_with_output().await
    }
}

/// The child's side: compiles standard input to standard output. The caller caps its own process.
pub fn compile_here() -> ExitCode {
    let mut input = Vec::new();
    let compiled =
        io::stdin().read_to_end(&mut input).map_err(wasmtime::Error::from).and_then(|_| {
            let (pooled, binary) = input.split_first().unwrap_or((&1, &[]));
            Ok(io::stdout()
                .write_all(&Engine::new(&settings(*pooled == 1))?.precompile_component(binary)?)
                .and_then(|()| io::stdout().flush())?)
        });
    compiled.map_or_else(
        |error| {
            eprint!("{error:#}");
            ExitCode::from(REFUSED)
        },
        |()| ExitCode::SUCCESS,
    )
}
