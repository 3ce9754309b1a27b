//! The `cubby` command.

mod cli;

use std::process::ExitCode;

/// Faster than the system's at the many small values of a run, and it gives memory back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The parsers of what tenants supply recurse, within their limits, deeper than 2 MiB allows in a
/// debug build.
const STACK_BYTES: usize = 8 << 20;

/// Memory that has been freed goes to the budget's next job at once. By default the allocator would
/// hold on to it for a second, in which a guest can fill as much again.
fn return_freed_memory_soon() {
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    const MILLISECONDS: std::ffi::c_long = 10;
    #[expect(unsafe_code, reason = "it only sets a number, before there is a second thread")]
    unsafe {
        libmimalloc_sys::mi_option_set_default(PURGE_DELAY, MILLISECONDS);
    }
}

fn main() -> ExitCode {
    return_freed_memory_soon();
    if let Some(exit) = cli::worker::work() {
        return exit;
    }
    let command = cli::Cli::from_environment();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(STACK_BYTES)
        .event_interval(7)
        .build();
    match runtime {
        Ok(runtime) => {
            let exit = command.execute(&runtime);
            // Not waiting for threads that block, such as one that reads from the terminal.
            runtime.shutdown_background();
            exit.into()
        }
        Err(error) => {
            eprintln!("error: can't start: {error}");
            ExitCode::FAILURE
        }
    }
}
