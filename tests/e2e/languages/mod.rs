//! Guests in every language, each built by its real toolchain in an empty folder.

pub(crate) mod conformance;
mod projects;

use std::{path::Path, process::Command};

use crate::harness::{Cubby, Ended, Process};

/// Runs `cubby` with the developer's own environment, which toolchains need.
fn toolchain(cubby: &Cubby, arguments: &[&str]) -> Process {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cubby"));
    std::env::vars()
        .filter(|(name, _)| name.starts_with("CUBBY_"))
        .for_each(|(name, _)| _ = command.env_remove(name));
    let path = std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .chain([xtask::peers::python().unwrap()])
        .collect::<Vec<_>>();
    command
        .env("PATH", std::env::join_paths(path).unwrap())
        .env("RUSTC", xtask::guests::compiler().unwrap());
    command
        .env("CARGO_TARGET_DIR", xtask::target().join("projects"))
        .env("CUBBY_DATA", cubby.path("data"))
        .envs(cubby.database.iter().map(|url| ("CUBBY_DATABASE", url)));
    Process::spawn(command.current_dir(cubby.path("")).args(arguments))
}

#[track_caller]
fn succeeds(cubby: &Cubby, arguments: &[&str]) -> Ended {
    toolchain(cubby, arguments).end().exits(0)
}

fn copy_over(from: &Path, to: &Path) {
    for entry in std::fs::read_dir(from)
        .unwrap()
        .map(Result::unwrap)
        .filter(|it| !it.file_name().to_string_lossy().starts_with(['.', '_']))
    {
        if entry.path().is_dir() {
            copy_over(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}
