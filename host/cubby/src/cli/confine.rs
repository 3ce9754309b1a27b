//! Takes from a child process all that it does not need: it computes, between two pipes.
//!
//! Landlock and seccomp each keep it from files and the network, so either is enough for those. The
//! parent has given it no environment.

use std::process::ExitCode;

use cubby_types::limits;
use serde::{Deserialize, Serialize};

/// The means that the system had.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Means {
    pub(super) landlock: bool,
    pub(super) seccomp: bool,
}

/// What a child has found that it can still do.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    pub(super) means: Means,
    pub(super) still_has: Vec<String>,
}

/// Must be called while the process has one thread.
pub(super) fn this_process() -> Means {
    // Finding this out reads files.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    #[cfg(unix)]
    {
        // If this fails, the system has set a lower limit already.
        let most = limits::WORKER_MEMORY;
        _ = (rlimit::Resource::DATA.set(most, most), rlimit::Resource::CORE.set(0, 0));
        // The server stops it long before this, unless the server has been killed.
        let seconds = limits::COMPILE_TIME.as_secs() * cores as u64;
        _ = rlimit::Resource::CPU.set(seconds, seconds);
        // Other tenants' calls come first.
        _ = rustix::process::nice(5);
    }
    #[cfg(target_os = "linux")]
    let means = Means { landlock: linux::deny_files(), seccomp: linux::deny_calls().is_ok() };
    #[cfg(not(target_os = "linux"))]
    let means = Means::default();
    // If this fails, the compiler picks a number of threads by itself.
    _ = rayon::ThreadPoolBuilder::new().num_threads(cores).build_global();
    means
}

/// Tries what a confined process must not be able to do, and prints a [`Probe`].
pub(super) fn probe(means: Means) -> ExitCode {
    let this = super::worker::command("--version");
    let mut start = std::process::Command::new(&this[0]);
    let tries = [
        ("an environment", std::env::vars_os().next().is_some()),
        ("files", std::fs::File::open(&this[0]).is_ok() || tempfile::tempfile().is_ok()),
        ("the network", std::net::UdpSocket::bind("127.0.0.1:0").is_ok()),
        ("other programs", start.args(&this[1..]).output().is_ok()),
    ];
    let still_has = tries.iter().filter(|(_, worked)| *worked).map(|(what, _)| what.to_string());
    let written =
        serde_json::to_writer(std::io::stdout(), &Probe { means, still_has: still_has.collect() });
    written.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::BTreeMap;

    use landlock::{ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr, RulesetStatus, Scope};
    use seccompiler::{
        BpfProgram, SeccompAction, SeccompCmpArgLen::Dword, SeccompCmpOp, SeccompCondition,
        SeccompFilter, SeccompRule,
    };

    /// The pipes, memory, threads, signal handlers, the clock, randomness, and ending.
    const ALLOWED: [libc::c_long; 27] = [
        libc::SYS_read,
        libc::SYS_readv,
        libc::SYS_write,
        libc::SYS_writev,
        libc::SYS_close,
        libc::SYS_brk,
        libc::SYS_mmap,
        libc::SYS_mremap,
        libc::SYS_munmap,
        libc::SYS_mprotect,
        libc::SYS_madvise,
        libc::SYS_futex,
        libc::SYS_rseq,
        libc::SYS_set_robust_list,
        libc::SYS_sched_yield,
        libc::SYS_sched_getaffinity,
        libc::SYS_gettid,
        libc::SYS_rt_sigaction,
        libc::SYS_rt_sigprocmask,
        libc::SYS_rt_sigreturn,
        libc::SYS_sigaltstack,
        libc::SYS_restart_syscall,
        libc::SYS_clock_gettime,
        libc::SYS_clock_nanosleep,
        libc::SYS_getrandom,
        libc::SYS_exit,
        libc::SYS_exit_group,
    ];

    /// A ruleset with no rules denies all that it handles, as far as the kernel knows of that.
    pub(super) fn deny_files() -> bool {
        let restricted = Ruleset::default()
            .handle_access(AccessFs::from_all(ABI::V6))
            .and_then(|rules| rules.handle_access(AccessNet::from_all(ABI::V6)))
            .and_then(|rules| rules.scope(Scope::from_all(ABI::V6)))
            .and_then(|rules| rules.create()?.restrict_self());
        restricted.is_ok_and(|status| status.ruleset != RulesetStatus::NotEnforced)
    }

    pub(super) fn deny_calls() -> Result<(), seccompiler::Error> {
        let mut rules: BTreeMap<_, _> =
            ALLOWED.into_iter().map(|call| (call, Vec::new())).collect();
        let thread = libc::CLONE_THREAD as u64;
        let is_thread = SeccompCondition::new(0, Dword, SeccompCmpOp::MaskedEq(thread), thread)?;
        rules.insert(libc::SYS_clone, vec![SeccompRule::new(vec![is_thread])?]);
        // With this error the C library falls back from `clone3`, whose flags a filter can't read.
        let refusal = SeccompAction::Errno(libc::ENOSYS as u32);
        let filter = SeccompFilter::new(
            rules,
            refusal,
            SeccompAction::Allow,
            std::env::consts::ARCH.try_into()?,
        )?;
        seccompiler::apply_filter_all_threads(&BpfProgram::try_from(filter)?)
    }
}
