//! Compiling in a child process.
//!
//! Compiling is untrusted work too: a small file can be made to take the compiler hours and
//! gigabytes. A child can be capped, and killed.

use std::{
    ffi::OsString,
    io::{self, Read, Write},
    process::ExitCode,
};

use cubby_types::{Code, Failure, Slug, limits};
use wasmtime::{Engine, component::Component};

use crate::{Worker, engine::settings, load::unfit};

/// What the child exits with when it refuses a component, as opposed to dying.
const REFUSED: u8 = 2;
pub(crate) struct Compiler {
    worker: Worker,
    pooled: bool,
}

impl Compiler {
    pub(crate) fn new(command: Vec<OsString>, pooled: bool) -> Self {
        Self { worker: Worker::new(command), pooled }
    }

    pub(crate) async fn compile(
        &self,
        engine: &Engine,
        binary: &[u8],
        tenant: &Slug,
    ) -> Result<Component, Failure> {
        let too_costly = || {
            let (seconds, gib) = (limits::COMPILE_TIME.as_secs(), limits::WORKER_MEMORY >> 30);
            Code::INVALID_COMPONENT
                .because(format!("compiling it takes more than {seconds} s or {gib} GiB"))
        };
        let output = self
            .worker
            .run(tenant, [&[u8::from(self.pooled)], binary], limits::COMPILE_TIME)
            .await?
            .ok_or_else(too_costly)?;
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
