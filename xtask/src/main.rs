//! `cargo xtask`: the chores of the project.

use anyhow::{Result, bail};

const USAGE: &str = "usage: cargo xtask COMMAND

  bundle   rebuild the embedded files that are stale, or those named: stock, sdks, console
  guests   build the guests that the tests use, and print their folder
  package  check that the packaged crates hold all that their build needs";

fn main() -> Result<()> {
    match std::env::args().nth(1).as_deref() {
        Some("bundle") => xtask::bundle::rebuild(&std::env::args().skip(2).collect::<Vec<_>>()),
        Some("guests") => xtask::guests::for_tests().map(|folder| println!("{}", folder.display())),
        Some("package") => xtask::package::check(),
        _ => bail!(USAGE),
    }
}
