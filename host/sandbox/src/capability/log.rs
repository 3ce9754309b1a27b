//! `log`, standard output and standard error, all into one log of bounded size.

use std::{collections::VecDeque, sync::Arc};

use bytes::Bytes;
use cubby_text::shorten;
use cubby_types::{Code, Level, Note, limits};
use parking_lot::Mutex;
use wasmtime::Result;
use wasmtime_wasi::{
    WasiCtxBuilder,
    cli::{IsTerminal, StdoutStream},
    p2::{OutputStream, Pollable, StreamError, StreamResult},
};

use crate::{
    Halt, Host,
    bindings::log,
    instance::{Instance, parse_argument},
};

/// What an entry costs beside its text, so that empty ones add up too.
const ENTRY_BYTES: usize = 100;
/// The lines of standard error that a trap's message shows.
const LAST_ERRORS: usize = 8;

#[derive(Clone)]
pub(crate) struct Log(Arc<Mutex<Written>>);

struct Written {
    host: Arc<dyn Host>,
    bytes: usize,
    /// Of standard output and standard error, what is not a whole line yet.
    unfinished: [Vec<u8>; 2],
    last_errors: VecDeque<String>,
    last_denial: Option<String>,
}

impl Log {
    pub(crate) fn new(host: Arc<dyn Host>, wasi: &mut WasiCtxBuilder) -> Self {
        let (unfinished, last_errors) = Default::default();
        let log = Self(Arc::new(Mutex::new(Written {
            host,
            bytes: 0,
            unfinished,
            last_errors,
            last_denial: None,
        })));
        wasi.stdout(Stream(log.clone(), Level::Stdout)).stderr(Stream(log.clone(), Level::Stderr));
        log
    }

    /// Records that the guest was refused something. The same refusal again is not news.
    pub(crate) fn deny(&self, message: &str) {
        let mut written = self.0.lock();
        if written.last_denial.as_deref() != Some(message) {
            written.last_denial = Some(message.to_owned());
            _ = written.line(Level::Denied, message.to_owned());
        }
    }

    /// Takes what was printed with no line break at its end.
    pub(crate) fn finish(&self) {
        let mut written = self.0.lock();
        for level in [Level::Stdout, Level::Stderr] {
            _ = written.end_line(level);
        }
    }

    pub(crate) fn last_errors(&self) -> Vec<String> {
        self.0.lock().last_errors.iter().cloned().collect()
    }

    pub(crate) fn last_denial(&self) -> Option<String> {
        self.0.lock().last_denial.clone()
    }
}

impl Written {
    fn add(&mut self, bytes: usize, note: Note) -> Result<()> {
        let was_kept = self.bytes <= limits::LOG_BYTES;
        self.bytes += bytes + ENTRY_BYTES;
        if self.bytes <= limits::LOG_BYTES {
            self.host.note(note);
        } else if was_kept {
            let message =
                format!("the log of this call is cut off at {} MiB", limits::LOG_BYTES >> 20);
            self.host.note(Note::Line { level: Level::Warn, message });
        }
        self.within_limit()
    }

    fn within_limit(&self) -> Result<()> {
        if self.bytes > limits::PRINTED_BYTES {
            let message = format!("printed more than {} MiB", limits::PRINTED_BYTES >> 20);
            return Err(Halt::from(Code::OUTPUT_LIMIT.because(message)).into());
        }
        Ok(())
    }

    fn line(&mut self, level: Level, message: String) -> Result<()> {
        self.add(
            message.len(),
            Note::Line { level, message: shorten(message, limits::MESSAGE_BYTES) },
        )
    }

    fn print(&mut self, level: Level, bytes: &[u8]) -> Result<()> {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            let line = &mut self.unfinished[usize::from(level == Level::Stderr)];
            line.extend_from_slice(piece);
            if piece.ends_with(b"\n") || line.len() >= limits::MESSAGE_BYTES {
                self.end_line(level)?;
            }
        }
        Ok(())
    }

    fn end_line(&mut self, level: Level) -> Result<()> {
        let bytes = std::mem::take(&mut self.unfinished[usize::from(level == Level::Stderr)]);
        let line = String::from_utf8_lossy(&bytes).trim_end_matches(['\n', '\r']).to_owned();
        if line.is_empty() || line.starts_with("note: run with `RUST_BACKTRACE") {
            self.bytes += bytes.len();
            return self.within_limit();
        }
        if level == Level::Stderr {
            if self.last_errors.len() == LAST_ERRORS {
                self.last_errors.pop_front();
            }
            self.last_errors.push_back(shorten(line.clone(), 1_000));
        }
        self.line(level, line)
    }
}

impl log::Host for Instance {
    fn write(&mut self, level: log::Level, message: String) -> Result<()> {
        let level = match level {
            log::Level::Debug => Level::Debug,
            log::Level::Info => Level::Info,
            log::Level::Warn => Level::Warn,
            log::Level::Error => Level::Error,
        };
        self.log.0.lock().line(level, message)
    }

    fn emit(&mut self, name: String, data: String) -> Result<()> {
        let event = Note::Event {
            data: parse_argument("the data of an event", &data)?,
            name: shorten(name, limits::KEY_BYTES),
        };
        self.log.0.lock().add(data.len() + limits::KEY_BYTES / 8, event)
    }
}

#[derive(Clone)]
struct Stream(Log, Level);

impl IsTerminal for Stream {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Stream {
    /// Only WASI 0.3, which is not linked, would ask for this.
    fn async_stream(&self) -> Box<dyn tokio::io::AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }

    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }
}

impl OutputStream for Stream {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        self.0.0.lock().print(self.1, &bytes).map_err(StreamError::Trap)
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(limits::LOG_BYTES)
    }
}

#[async_trait::async_trait]
impl Pollable for Stream {
    async fn ready(&mut self) {}
}
