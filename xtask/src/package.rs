//! Checks that what `cargo package` ships is enough to build from.

use std::{fs, process::Command};

use anyhow::Result;

use crate::{cargo, output_of, root, target};

/// Packages the crates that are published, unpacks them into a workspace of their own, and
/// type-checks that. Letting Cargo verify them would build wasmtime anew for each.
pub fn check() -> Result<()> {
    let mut names = vec!["cubby-sdk".to_owned(), "cubby-sdk-macros".to_owned()];
    for folder in fs::read_dir(root().join("host"))? {
        let name = folder?.file_name().to_string_lossy().into_owned();
        if root().join("host").join(&name).join("Cargo.toml").exists() {
            names.push(if name == "cubby" { name } else { format!("cubby-{name}") });
        }
    }
    let selection = names.iter().flat_map(|name| ["--package", name]);
    output_of(
        cargo()
            .args(["package", "--quiet", "--no-verify", "--allow-dirty", "--exclude-lockfile"])
            .args(selection),
    )?;

    let unpacked = target().join("unpacked");
    _ = fs::remove_dir_all(&unpacked);
    fs::create_dir_all(unpacked.join("crates"))?;
    let mut manifest =
        "[workspace]\nresolver = \"3\"\nmembers = [\"crates/*\"]\n\n[patch.crates-io]\n".to_owned();
    for name in &names {
        let folder = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
        let archive = target().join(format!("package/{folder}.crate"));
        // With fresh times, or Cargo would take the files for those of the last check.
        output_of(
            Command::new("tar").arg("-xmzf").arg(archive).arg("-C").arg(unpacked.join("crates")),
        )?;
        manifest += &format!("{name} = {{ path = \"crates/{folder}\" }}\n");
    }
    let own = fs::read_to_string(root().join("Cargo.toml"))?;
    manifest += &own[own.find("\n[profile.").unwrap_or(own.len())..];
    fs::write(unpacked.join("Cargo.toml"), manifest)?;
    fs::copy(root().join("Cargo.lock"), unpacked.join("Cargo.lock"))?;
    output_of(
        cargo()
            .current_dir(&unpacked)
            .args(["check", "--quiet", "--workspace", "--all-targets", "--target-dir"])
            .arg(target()),
    )?;
    println!("{} packages hold all that their build needs", names.len());
    Ok(())
}
