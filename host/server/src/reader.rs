//! Reads uploaded documents in a child process, since a small file can keep a parser busy for good.

use std::{
    ffi::OsString,
    io::{self, BufRead, Read},
    process::ExitCode,
};

use cubby_budget::Memory;
use cubby_models::Format;
use cubby_sandbox::Worker;
use cubby_types::{Code, Failure, Slug, limits};

use crate::Result;

pub(crate) struct Reader(Worker);

impl Reader {
    pub(crate) fn new(command: Vec<OsString>) -> Self {
        Self(Worker::new(command))
    }

    pub(crate) async fn read(
        &self,
        tenant: &Slug,
        bytes: &[u8],
        format: Format,
    ) -> Result<Vec<String>> {
        if bytes.len() > limits::KNOWLEDGE_FILE_BYTES {
            return Err(Code::LIMIT_EXCEEDED.because(format!(
                "a document may be {} MiB at most",
                limits::KNOWLEDGE_FILE_BYTES >> 20
            )));
        }
        let (head, mut memory) = (format!("{}\n", serde_json::json!(format)), Memory::default());
        let output =
            self.0.run(tenant, [head.as_bytes(), bytes], limits::READING_TIME, &mut memory).await?;
        // For the passages, which last until they are stored.
        memory.grow(memory.bytes()).await?;
        memory.keep();
        // A parser may print too, so the result is the last line.
        let result = output.and_then(|it| {
            serde_json::from_slice(it.stdout.rsplit(|byte| *byte == b'\n').next()?).ok()
        });
        result.unwrap_or_else(|| {
            Err(Failure::invalid_input("it is damaged, or takes too much time or memory to read"))
        })
    }
}

/// The child's side. The caller confines its own process.
pub fn read_here() -> ExitCode {
    let (mut format, mut bytes, mut input) = (String::new(), Vec::new(), io::stdin().lock());
    let read = input.read_line(&mut format).and_then(|_| input.read_to_end(&mut bytes));
    let Ok(format) = read.and_then(|_| Ok(serde_json::from_str(&format)?)) else {
        return ExitCode::FAILURE;
    };
    let passages = cubby_models::passages(&bytes, format).and_then(|all| {
        match all.iter().map(String::len).sum::<usize>() {
            ..=limits::VALUE_BYTES => Ok(all),
            _ => Err(Code::LIMIT_EXCEEDED.because(format!(
                "it has more than {} MiB of text; split it",
                limits::VALUE_BYTES >> 20
            ))),
        }
    });
    let written = io::Write::write_all(
        &mut io::stdout(),
        format!("\n{}", serde_json::json!(passages)).as_bytes(),
    );
    written.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
