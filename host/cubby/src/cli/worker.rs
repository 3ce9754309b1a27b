//! This program as its own child process, for untrusted work that has to be confined.

use std::{ffi::OsString, process::ExitCode};

use super::confine;

pub(super) const COMPILE: &str = "__compile";
pub(super) const READ: &str = "__read";
pub(super) const PROBE: &str = "__probe";

/// The command for one of these jobs.
pub(super) fn command(job: &str) -> Vec<OsString> {
    // This name goes on meaning the running program after its file has been replaced.
    let this = if cfg!(target_os = "linux") {
        "/proc/self/exe".into()
    } else {
        std::env::current_exe().unwrap_or_default()
    };
    vec![this.into(), job.into()]
}

/// Does the job that this process was started for, if it is such a child.
pub(crate) fn work() -> Option<ExitCode> {
    let job = match std::env::args_os().nth(1)?.to_str()? {
        COMPILE => cubby_sandbox::compile_here,
        READ => cubby_server::read_here,
        PROBE => return Some(confine::probe(confine::this_process())),
        _ => return None,
    };
    confine::this_process();
    Some(job())
}
