//! Rebuilds `host/bundled/generated`, and tells when it is older than its sources.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::Result;
use cubby_types::Digest;

use crate::{guests, root};

/// Each stock component's name, its package, and the package's folder.
const STOCK: [(&str, &str, &str); 6] = [
    ("cubby.ai", "cubby-ai", "plugins/ai"),
    ("cubby.react", "cubby-react", "plugins/react"),
    ("cubby.calculator", "cubby-calculator", "plugins/calculator"),
    ("cubby.json", "cubby-json", "plugins/json"),
    ("cubby.text", "cubby-text-tools", "plugins/text"),
    ("example.vendor-screen", "vendor-screen", "examples/vendor-screen"),
];
const SHARED_SOURCES: [&str; 2] = ["wit", "guest-sdk/rust"];

fn generated() -> PathBuf {
    root().join("host/bundled/generated")
}

/// Builds all that is bundled, and records the digest of what it was built from.
pub fn rebuild() -> Result<()> {
    let built = guests::build(&STOCK.map(|(_, package, _)| package))?;
    for (name, package, _) in STOCK {
        fs::copy(
            built.join(package.replace('-', "_")).with_extension("wasm"),
            generated().join(format!("{name}.wasm")),
        )?;
    }
    Ok(fs::write(generated().join("SOURCES"), format!("{}\n", digest_of_sources()?))?)
}

fn digest_of_sources() -> Result<Digest> {
    let mut files = Vec::new();
    for folder in SHARED_SOURCES.into_iter().chain(STOCK.map(|(_, _, folder)| folder)) {
        list(Path::new(folder), &mut files)?;
    }
    files.sort();
    let mut parts = Vec::new();
    for file in files {
        // A checkout on Windows has other separators and line ends.
        parts.extend([
            file.to_string_lossy().replace('\\', "/"),
            fs::read_to_string(root().join(file))?.replace("\r\n", "\n"),
        ]);
    }
    Ok(Digest::of_parts(parts))
}

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    for entry in fs::read_dir(root().join(folder))? {
        let entry = entry?;
        let (path, kind) = (folder.join(entry.file_name()), entry.file_type()?);
        if kind.is_dir() && entry.file_name() != "target" {
            list(&path, files)?;
        } else if kind.is_file()
            && path
                .extension()
                .is_some_and(|it| ["rs", "toml", "wit", "json"].iter().any(|source| it == *source))
        {
            files.push(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bundle_is_built_from_the_present_sources() {
        let recorded = fs::read_to_string(generated().join("SOURCES")).unwrap();
        assert_eq!(
            recorded.trim(),
            digest_of_sources().unwrap().to_string(),
            "run `cargo xtask bundle`"
        );
    }

    #[test]
    fn the_bundle_is_small_and_holds_no_path_of_a_machine() {
        let files: Vec<_> = fs::read_dir(generated())
            .unwrap()
            .map(|it| fs::read(it.unwrap().path()).unwrap())
            .collect();
        assert!(files.iter().map(Vec::len).sum::<usize>() <= 5_000_000);
        for text in files.iter().map(|bytes| String::from_utf8_lossy(bytes)) {
            for path in ["/root/", "/home/", "/Users/", "/.cargo/", "index.crates.io"] {
                assert!(!text.contains(path), "a bundled file holds {path}");
            }
        }
    }
}
