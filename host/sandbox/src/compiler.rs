//! Converting and compiling in a child process.
//!
//! Both are untrusted work too: a small file can be made to take a parser or the compiler hours and
//! gigabytes. A child can be capped, and killed.

use std::{
    borrow::Cow,
    ffi::OsString,
    io::{self, Read, Write},
    process::ExitCode,
};

use cubby_budget::Memory;
use cubby_types::{Code, Failure, Slug, limits};
use wasmtime::{Engine, component::Component};

use crate::{
    Worker,
    engine::settings,
    load::{blocking, to_binary, unfit},
    sections::check_elements,
};

/// The child's jobs. One of these is the first byte of its input.
const COMPILE_UNPOOLED: u8 = 0;
const COMPILE_POOLED: u8 = 1;
const CONVERT: u8 = 2;

/// What the child exits with when it refuses a component, as opposed to dying.
const REFUSED: u8 = 2;

/// Compiled code may take this much, and [`GROWTH`] times the size of its component, up to
/// [`MOST_BYTES`]. Wasmtime makes an image of up to 16 MiB from two bytes of data in each module,
/// and the server has to hold what the child returns.
const FREE_BYTES: usize = 64 << 20;
const GROWTH: usize = 16;
const MOST_BYTES: usize = 1 << 30;

pub(crate) struct Compiler {
    worker: Worker,
    pooled: bool,
}

impl Compiler {
    pub(crate) fn new(command: Vec<OsString>, pooled: bool) -> Self {
        Self { worker: Worker::new(command), pooled }
    }

    /// What [`to_binary`] makes of `bytes`.
    pub(crate) async fn convert(&self, bytes: &[u8], tenant: &Slug) -> Result<Vec<u8>, Failure> {
        let mut memory = Memory::default();
        let binary = self.run(CONVERT, bytes, tenant, &mut memory).await;
        memory.keep();
        binary
    }

    /// `memory` grows by twice the size of the code.
    pub(crate) async fn compile(
        &self,
        engine: &Engine,
        binary: &[u8],
        tenant: &Slug,
        memory: &mut Memory,
    ) -> Result<Component, Failure> {
        let job = if self.pooled { COMPILE_POOLED } else { COMPILE_UNPOOLED };
        let code = self.run(job, binary, tenant, memory).await?;
        memory.grow(code.len()).await?;
        let engine = engine.clone();
        blocking(move || {
            #[expect(
                unsafe_code,
                reason = "these are the bytes that our own child got from `precompile_component`"
            )]
            let loaded = unsafe { Component::deserialize(&engine, &code) };
            loaded.map_err(|error| unfit(&format!("{error:#}")))
        })
        .await
    }

    async fn run(
        &self,
        job: u8,
        bytes: &[u8],
        tenant: &Slug,
        memory: &mut Memory,
    ) -> Result<Vec<u8>, Failure> {
        let output = self.worker.run(tenant, [&[job], bytes], limits::COMPILE_TIME, memory).await?;
        let message = match output {
            Some(output) if output.status.success() => return Ok(output.stdout),
            Some(output) if output.status.code() == Some(i32::from(REFUSED)) => {
                String::from_utf8_lossy(&output.stdout).into_owned()
            }
            _ => format!(
                "compiling it takes more than {} s or {} GiB",
                limits::COMPILE_TIME.as_secs(),
                limits::WORKER_MEMORY >> 30
            ),
        };
        Err(Code::INVALID_COMPONENT.because(message))
    }
}

fn precompile(binary: &[u8], pooled: bool) -> Result<Vec<u8>, Failure> {
    check_elements(binary)?;
    let code = Engine::new(&settings(pooled))
        .and_then(|engine| engine.precompile_component(binary))
        .map_err(|error| unfit(&format!("{error:#}")))?;
    let most = binary.len().saturating_mul(GROWTH).saturating_add(FREE_BYTES).min(MOST_BYTES);
    if code.len() > most {
        return Err(Code::INVALID_COMPONENT.because(format!(
            "it compiles to {} MiB, and one of its size may take {} MiB",
            code.len() >> 20,
            most >> 20
        )));
    }
    Ok(code)
}

/// The child's side: does the job on standard input, and writes the result or the reason for a
/// refusal to standard output. The caller confines its own process.
pub fn compile_here() -> ExitCode {
    let mut input = Vec::new();
    let made = match (io::stdin().read_to_end(&mut input), input.split_first()) {
        (Ok(_), Some((&CONVERT, bytes))) => to_binary(bytes).map(Cow::into_owned),
        (Ok(_), Some((&job, binary))) => precompile(binary, job == COMPILE_POOLED),
        _ => return ExitCode::FAILURE,
    };
    let (output, status) = match made {
        Ok(bytes) => (bytes, ExitCode::SUCCESS),
        Err(failure) => (failure.message.into_bytes(), ExitCode::from(REFUSED)),
    };
    let written = io::stdout().write_all(&output).and_then(|()| io::stdout().flush());
    written.map_or(ExitCode::FAILURE, |()| status)
}
