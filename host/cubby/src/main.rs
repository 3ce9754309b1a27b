//! The `cubby` command.

mod cli;

use std::process::ExitCode;

/// Faster than the system's at the many small values of a run, and it gives memory back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The parsers of what tenants supply recurse, within their limits, deeper than 2 MiB allows in a
/// debug build.
const STACK_BYTES: usize = 8 << 20;

fn main() -> ExitCode {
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
