//! `cargo xtask`: the chores of the project.

use anyhow::{Result, bail};

const USAGE: &str = "usage: cargo xtask COMMAND

  bundle   rebuild the files that the binary embeds
  guests   build the guests that the tests use, and print their folder
  package  check that the packaged crates hold all that their build needs";

fn main() -> Result<()> {
    match std::env::args().nth(1).as_deref() {
        Some("bundle") => xtask::bundle::rebuild(),
        Some("guests") => xtask::guests::for_tests().map(|folder| println!("{}", folder.display())),
        Some("package") => xtask::package::check(),
        _ => bail!(USAGE),
    }
}
