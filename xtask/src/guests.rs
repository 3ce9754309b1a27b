//! Finds or sets up a Rust compiler for WebAssembly, and builds guests with it.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail};

use crate::{cargo, output_of, root, target};

const TARGET: &str = "wasm32-wasip2";
const TEST_GUESTS: [&str; 6] = ["compute", "echo", "foreign", "kit", "post", "probe"];

/// The compiler to use: the usual one if it has the target or rustup can add it, and else one made
/// from Debian's packages. `CUBBY_GUEST_TOOLCHAIN=debian` goes straight to that.
pub fn compiler() -> Result<PathBuf> {
    let has_target = || {
        let libraries =
            output_of(Command::new("rustc").args(["--print", "target-libdir", "--target", TARGET]));
        libraries.is_ok_and(|folder| Path::new(&folder).is_dir())
    };
    let add_target = || output_of(Command::new("rustup").args(["target", "add", TARGET])).is_ok();
    match env::var("CUBBY_GUEST_TOOLCHAIN").as_deref() {
        Err(_) if has_target() => return Ok("rustc".into()),
        Err(_) | Ok("debian") => {}
        Ok(other) => bail!("CUBBY_GUEST_TOOLCHAIN can be `debian`, not `{other}`"),
    }
    let home = directories::BaseDirs::new().context("there is no home folder")?;
    let folder = home.cache_dir().join("cubby/guest-toolchain");
    // Once rustup has been found wanting, it is not asked again on every run.
    if env::var_os("CUBBY_GUEST_TOOLCHAIN").is_none()
        && !folder.join("ready").exists()
        && add_target()
    {
        return Ok("rustc".into());
    }
    fs::create_dir_all(&folder)?;
    let turn = fs::File::create(folder.join("lock"))?;
    turn.lock()?;
    let made = output_of(
        Command::new("bash").arg(root().join("xtask/debian-guest-toolchain.sh")).arg(folder),
    );
    made.map(PathBuf::from)
        .with_context(|| format!("no compiler for {TARGET}; install rustup, or use Debian 12"))
}

/// Builds these packages of the workspace, and returns the folder that has their `.wasm` files.
pub fn build(packages: &[&str]) -> Result<PathBuf> {
    let (compiler, folder) = (compiler()?, target().join("guests"));
    let home = directories::BaseDirs::new().context("there is no home folder")?;
    let registry = env::var_os("CARGO_HOME")
        .map_or_else(|| home.home_dir().join(".cargo"), PathBuf::from)
        .join("registry/src");
    // Panic messages hold source paths, which must not be this machine's.
    let mut sources: Vec<_> = fs::read_dir(registry)
        .into_iter()
        .flatten()
        .flatten()
        .map(|it| (it.path(), "/crates"))
        .collect();
    sources
        .push((output_of(Command::new(&compiler).args(["--print", "sysroot"]))?.into(), "/rust"));
    let flags: Vec<_> = sources
        .iter()
        .map(|(from, to)| format!("--remap-path-prefix={}={to}", from.display()))
        .collect();
    output_of(
        cargo()
            .args([
                "build",
                "--quiet",
                "--locked",
                "--profile",
                "guest",
                "--target",
                TARGET,
                "--target-dir",
            ])
            .arg(&folder)
            .args(packages.iter().flat_map(|package| ["--package", package]))
            .env("RUSTC", compiler)
            .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f")),
    )?;
    Ok(folder.join(TARGET).join("guest"))
}

/// Builds the guests that the tests and benchmarks use.
pub fn for_tests() -> Result<PathBuf> {
    build(&TEST_GUESTS)
}
