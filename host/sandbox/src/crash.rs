//! Says why a guest ended without returning.

use std::fmt::Write;

use cubby_types::{Code, Failure, Fuel, limits};
use wasmtime::{Error, Trap, WasmBacktrace, component::ResourceTableError};
use wasmtime_wasi::I32Exit;

use crate::{Halt, capability::Log, instance::Instance};

const FRAMES: usize = 12;
const TOO_MUCH_DATA: &str = "too much data";

/// `None` if the guest exited with status 0.
pub(crate) fn explain(error: &Error, log: &Log, fuel: Fuel) -> Option<Halt> {
    if let Some(halt) = error.downcast_ref::<Halt>() {
        return Some(halt.clone());
    }
    let stack = error.downcast_ref::<WasmBacktrace>();
    let cause = error.root_cause().to_string();
    let failure = match (error.downcast_ref::<Trap>(), error.downcast_ref::<I32Exit>()) {
        (_, Some(I32Exit(0))) => return None,
        (_, Some(I32Exit(status))) => crashed(&format!("exited with status {status}"), log, None),
        (Some(Trap::OutOfFuel), _) => Code::OUT_OF_FUEL
            .because(format!("used up its {fuel} units of fuel; raise --fuel if it needs more")),
        (Some(Trap::UnreachableCodeReached), _) => crashed("crashed", log, stack),
        (Some(_), _) => {
            crashed(&format!("crashed: {}", cause.trim_start_matches("wasm trap: ")), log, stack)
        }
        _ if matches!(error.downcast_ref(), Some(ResourceTableError::Full)) => Code::LIMIT_EXCEEDED
            .because(format!("holds more than {} handles at once", limits::HANDLES)),
        // Wasmtime has no public types for these.
        _ if cause.contains("handle limit exceeded") => {
            Code::LIMIT_EXCEEDED.because("holds too many handles at once")
        }
        _ if is_result_too_large(error) => too_large(limits::VALUE_BYTES),
        _ if cause.contains(TOO_MUCH_DATA) => Code::LIMIT_EXCEEDED.because(format!(
            "passed more than {} MiB to one host call",
            limits::TRANSFER_BYTES >> 20
        )),
        _ if stack.is_some() => crashed(&format!("misused the host: {cause}"), log, stack),
        _ => Code::INVALID_OUTPUT.because(format!("returned a malformed value: {cause}")),
    };
    Some(failure.into())
}

/// Whether wasmtime gave up on taking in what a guest returned. Within a host call there is a stack.
pub(crate) fn is_result_too_large(error: &Error) -> bool {
    !error.is::<WasmBacktrace>() && error.root_cause().to_string().contains(TOO_MUCH_DATA)
}

pub(crate) fn too_large(limit: usize) -> Failure {
    Code::OUTPUT_LIMIT
        .because(format!("its output is larger than the limit of {} MiB", limit >> 20))
}

/// A panic or an exception prints its message to standard error just before the trap.
fn crashed(how: &str, log: &Log, stack: Option<&WasmBacktrace>) -> Failure {
    let mut message = format!("the guest {how}");
    for line in log.last_errors() {
        let _ = write!(message, "\n  {line}");
    }
    let frames = stack.map(WasmBacktrace::frames).unwrap_or_default().iter().map(function_name);
    for frame in frames.filter(|name| !is_panic_machinery(name)).take(FRAMES) {
        let _ = write!(message, "\n    at {frame}");
    }
    Code::TRAP.because(message)
}

fn function_name(frame: &wasmtime::FrameInfo) -> String {
    match frame.func_name() {
        Some(symbol) => cubby_text::shorten(format!("{:#}", rustc_demangle::demangle(symbol)), 200),
        None => format!("function {}", frame.func_index()),
    }
}

fn is_panic_machinery(name: &str) -> bool {
    ["std::panicking", "core::panicking", "std::sys::", "std::process::abort", "__rustc::", "abort"]
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

impl Instance {
    /// A guest that was denied something tends to fail in its own words, which don't name the grant.
    pub(crate) fn explain_denials(&mut self, halt: Halt) -> Halt {
        let Halt::Failed(mut failure) = halt else { return halt };
        if [Code::FAILED, Code::TRAP].contains(&failure.code) {
            self.files.report_if_missed(&failure, &self.log);
            if let Some(denial) = self.log.last_denial().filter(|it| !failure.message.contains(it))
            {
                let _ = write!(failure.message, "\n  denied: {denial}");
            }
        }
        failure.into()
    }
}
