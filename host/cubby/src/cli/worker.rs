//! This program as its own child process, for untrusted work that has to be capped.

use std::{ffi::OsString, process::ExitCode};

pub(super) const COMPILE: &str = "__compile";
pub(super) const READ: &str = "__read";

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
        _ => return None,
    };
    #[cfg(unix)]
    {
        // If this fails, the system has set a lower limit already.
        let most = cubby_types::limits::WORKER_MEMORY;
        _ = (rlimit::Resource::DATA.set(most, most), rlimit::Resource::CORE.set(0, 0));
        // The server stops it long before this, unless the server has been killed.
        let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
        let seconds = cubby_types::limits::COMPILE_TIME.as_secs() * cores;
        _ = rlimit::Resource::CPU.set(seconds, seconds);
    }
    Some(job())
}
