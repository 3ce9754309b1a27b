//! Installs the programs in `tests/peers`, which the tests run Cubby against.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;
use cubby_types::Digest;

use crate::{output_of, root, target};

/// Runs `install` in a folder of its own, unless it has been done for these files as they are.
fn once(
    name: &str,
    files: &[&str],
    install: impl FnOnce(&Path) -> Result<String>,
) -> Result<PathBuf> {
    let folder = target().join("peers").join(name);
    fs::create_dir_all(&folder)?;
    let turn = fs::File::create(folder.join("lock"))?;
    turn.lock()?;
    let mut contents = Vec::new();
    for file in files {
        fs::copy(root().join("tests/peers").join(file), folder.join(file))?;
        contents.push(fs::read_to_string(folder.join(file))?);
    }
    let (stamp, digest) = (folder.join("installed"), Digest::of_parts(contents).to_string());
    if !fs::read_to_string(&stamp).is_ok_and(|done| done == digest) {
        install(&folder)?;
        fs::write(stamp, digest)?;
    }
    Ok(folder)
}

/// A folder with the npm packages, and the scripts that use them.
pub fn node() -> Result<PathBuf> {
    once("node", &["package.json", "package-lock.json", "oidc.js", "proxy.js"], |folder| {
        output_of(
            Command::new("npm")
                .args(["ci", "--omit=dev", "--no-audit", "--no-fund"])
                .current_dir(folder),
        )
    })
}

/// The `bin` folder of a virtual environment with the PyPI packages.
pub fn python() -> Result<PathBuf> {
    let folder = once("python", &["requirements.txt"], |folder| {
        output_of(Command::new("python3").args(["-m", "venv", "."]).current_dir(folder))?;
        // The list is whole, and leaves out what the model's packages declare and don't use.
        output_of(
            Command::new(folder.join("bin/pip"))
                .args(["install", "--quiet", "--no-deps", "-r", "requirements.txt"])
                .current_dir(folder),
        )
    });
    Ok(folder?.join("bin"))
}
