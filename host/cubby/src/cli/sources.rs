//! Tells whether the files in a folder have changed.

use std::{fs, path::Path};

use clap::ValueEnum;
use cubby_types::Digest;

use super::toolchain::Language;

/// A build may write these, and depends on them too.
const LOCK_FILES: [&str; 3] = ["Cargo.lock", "package-lock.json", "go.sum"];
/// What builds make at the top of a project. Further down, these are names like any other.
const OUTPUTS: [&str; 4] = ["build", "dist", "target", "venv"];
const NEVER_SOURCES: [&str; 2] = ["node_modules", "__pycache__"];

/// The name, size and time of a file.
fn describe(path: &Path) -> String {
    let about = path.metadata().ok().map(|it| (it.len(), it.modified().ok()));
    format!("{:?} {about:?}", path.file_name())
}

/// Changes when a source in `folder` is added, changed or removed, unless it is in `skipped`.
pub(super) fn stamp(folder: &Path, skipped: Option<&Path>) -> Digest {
    let is_project = Language::value_variants().iter().any(|it| folder.join(it.marker()).is_file());
    let is_made = |name: &str| {
        name.starts_with('.')
            || name.ends_with(".egg-info")
            || NEVER_SOURCES.contains(&name)
            || LOCK_FILES.contains(&name)
            || is_project && OUTPUTS.contains(&name)
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let sources = entries
        .filter(|it| !is_made(&it.file_name().to_string_lossy()) && Some(&*it.path()) != skipped);
    let mut all: Vec<_> = sources
        .map(|it| match it.file_type().is_ok_and(|kind| kind.is_dir()) {
            true => format!("{:?} {}", it.file_name(), stamp(&it.path(), skipped)),
            false => describe(&it.path()),
        })
        .collect();
    all.sort();
    Digest::of_parts(all)
}

/// The `sources` of a project, with its lock files as they are now.
pub(super) fn with_lock_files(folder: &Path, sources: Digest) -> String {
    let locks = LOCK_FILES.map(|name| describe(&folder.join(name)));
    Digest::of_parts(locks.into_iter().chain([sources.to_string()])).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removed_file_a_lock_file_and_a_nested_build_folder_are_changes_and_outputs_are_not() {
        let folder = tempfile::tempdir().unwrap();
        let now = || with_lock_files(folder.path(), stamp(folder.path(), None));
        let changes = |name: &str| {
            let (before, file) = (now(), folder.path().join(name));
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            if file.exists() { fs::remove_file(file) } else { fs::write(file, "") }.unwrap();
            now() != before
        };
        for name in ["Cargo.toml", "src/old.rs", "src/old.rs", "Cargo.lock", "src/build/mod.rs"] {
            assert!(changes(name), "{name}");
        }
        assert!(!changes("target/x") && !changes("dist/component.wasm"));
    }
}
