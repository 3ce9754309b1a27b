//! Measures and pauses a child process. Only Linux tells what one uses.

use std::time::Duration;

/// The id of a child that has not been waited for, and so can't have gone to another process.
pub(crate) struct Process(pub(crate) u32);

#[cfg(target_os = "linux")]
impl Process {
    /// The bytes of memory that are its own, and its processor time so far.
    pub(crate) fn usage(&self) -> Option<(usize, Duration)> {
        let read = |file: &str| std::fs::read_to_string(format!("/proc/{}/{file}", self.0)).ok();
        let field = |text: &str, at: usize| text.split_whitespace().nth(at)?.parse::<u64>().ok();
        let pages = read("statm")?;
        let (resident, shared) = (field(&pages, 1)?, field(&pages, 2)?);
        let status = read("stat")?;
        // The name before the parenthesis may have spaces in it.
        let (_, status) = status.rsplit_once(')')?;
        let (user_ticks, system_ticks) = (field(status, 11)?, field(status, 12)?);
        let millis = (user_ticks + system_ticks) * 1_000 / rustix::param::clock_ticks_per_second();
        let bytes = resident.saturating_sub(shared) as usize * rustix::param::page_size();
        Some((bytes, Duration::from_millis(millis)))
    }

    pub(crate) fn pause(&self) {
        self.signal(rustix::process::Signal::STOP);
    }

    pub(crate) fn resume(&self) {
        self.signal(rustix::process::Signal::CONT);
    }

    fn signal(&self, signal: rustix::process::Signal) {
        if let Some(id) = rustix::process::Pid::from_raw(self.0 as i32) {
            // It fails only if the process has ended.
            _ = rustix::process::kill_process(id, signal);
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Process {
    pub(crate) fn usage(&self) -> Option<(usize, Duration)> {
        None
    }

    pub(crate) fn pause(&self) {}

    pub(crate) fn resume(&self) {}
}
