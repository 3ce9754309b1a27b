//! The languages that guests are written in, and whether their tools are installed.

use std::{ffi::OsStr, path::Path};

use clap::ValueEnum;
use cubby_types::Code;
use tokio::process::Command;

use super::Result;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Language {
    Rust,
    #[value(aliases = ["typescript", "js", "javascript"])]
    Ts,
    #[value(alias = "py")]
    Python,
    Go,
    C,
}

impl Language {
    /// Its folder among the bundled SDKs.
    pub(super) fn sdk(self) -> &'static str {
        ["rust", "js", "python", "go", "c"][self as usize]
    }

    /// The file by which a project is known, which also lists what it depends on.
    pub(super) fn marker(self) -> &'static str {
        ["Cargo.toml", "package.json", "requirements.txt", "go.mod", "Makefile"][self as usize]
    }

    pub(super) fn remedy(self) -> &'static str {
        match self {
            Self::Rust => {
                "install Rust with rustup, and then run `rustup target add wasm32-wasip2`"
            }
            Self::Ts => "install Node.js 20.19 or later, with npm",
            Self::Python => "install Python 3.11 or later, with its `venv` module",
            Self::Go => "install Go 1.24 or later",
            Self::C => "install make, clang, lld, wasi-libc and libclang-rt-dev-wasm32",
        }
    }

    /// The version of its compiler, if all is there that a build needs.
    pub(super) async fn probe(self) -> Result<String> {
        let here = Path::new(".");
        let version = match self {
            Self::Rust if !has_rust_target(here).await => None,
            Self::Rust => ask(rustc(), &["--version"], here).await,
            Self::Ts => {
                let node =
                    ask("node", &["--version"], here).await.filter(|it| is_at_least(it, [20, 19]));
                ask("npm", &["--version"], here).await.and(node)
            }
            Self::Python => {
                let script =
                    "import ensurepip, sys; assert sys.version_info >= (3, 11); print(sys.version)";
                ask("python3", &["-c", script], here).await
            }
            Self::Go => ask("go", &["version"], here).await.filter(|it| is_at_least(it, [1, 24])),
            Self::C => ask("make", &["--version"], here)
                .await
                .and(ask("clang", &["--version"], here).await),
        };
        version.ok_or_else(|| Code::BUILD_FAILED.because(self.remedy()))
    }
}

/// Whether the first version in what a program has printed is `least` or later.
fn is_at_least(printed: &str, least: [u32; 2]) -> bool {
    let numbers =
        printed.split(|c: char| !c.is_ascii_digit()).filter_map(|it| it.parse::<u32>().ok());
    numbers.take(2).ge(least)
}

fn rustc() -> std::ffi::OsString {
    std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into())
}

/// The first line that a program prints, if it is there and succeeds.
async fn ask(program: impl AsRef<OsStr>, arguments: &[&str], folder: &Path) -> Option<String> {
    let output = Command::new(program).args(arguments).current_dir(folder).output().await;
    let output = output.ok().filter(|it| it.status.success())?;
    String::from_utf8_lossy(&output.stdout).lines().next().map(Into::into)
}

/// Whether the Rust that is used in `folder` can build components.
pub(super) async fn has_rust_target(folder: &Path) -> bool {
    let libraries =
        ask(rustc(), &["--print", "target-libdir", "--target", "wasm32-wasip2"], folder);
    libraries.await.is_some_and(|it| Path::new(&it).is_dir())
}
