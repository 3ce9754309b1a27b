//! Rebuilds `host/bundled/generated`, and tells when it is older than its sources.

use std::{
    collections::BTreeSet,
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;
use cubby_types::Digest;
use flate2::{Compression, write::GzEncoder};

use crate::{guests, output_of, root};

/// Each stock component's name, its package, and the package's folder.
const STOCK: [(&str, &str, &str); 9] = [
    ("cubby.ai", "cubby-ai", "plugins/ai"),
    ("cubby.calculator", "cubby-calculator", "plugins/calculator"),
    ("cubby.files", "cubby-files", "plugins/files"),
    ("cubby.json", "cubby-json", "plugins/json"),
    ("cubby.mcp", "cubby-mcp", "plugins/mcp"),
    ("cubby.react", "cubby-react", "plugins/react"),
    ("cubby.text", "cubby-text-tools", "plugins/text"),
    ("cubby.web", "cubby-web", "plugins/web"),
    ("example.vendor-screen", "vendor-screen", "examples/vendor-screen"),
];

/// Something that is bundled, and is rebuilt on its own.
struct Part {
    name: &'static str,
    /// Paths in git's syntax.
    sources: &'static [&'static str],
    /// The packages that it is built from, whose dependencies in `Cargo.lock` are sources too.
    packages: &'static [(&'static str, &'static str, &'static str)],
    build: fn(&[Source]) -> Result<()>,
}

/// A file's path in the checkout, and its text.
type Source = (String, String);

const PARTS: [Part; 3] = [
    Part {
        name: "stock",
        sources: &[
            "wit",
            "guest-sdk/rust",
            ":!guest-sdk/rust/templates",
            "plugins",
            "examples/vendor-screen",
        ],
        packages: &STOCK,
        build: stock,
    },
    Part {
        name: "sdks",
        sources: &[
            "guest-sdk",
            ":!guest-sdk/*/tests/*",
            ":!guest-sdk/*/check",
            ":!*lock*",
            ":!*/.*",
        ],
        packages: &[],
        build: sdks,
    },
    Part {
        name: "console",
        sources: &["host/console", ":!host/console/tests", ":!host/console/check"],
        packages: &[],
        build: console,
    },
];

fn generated() -> PathBuf {
    root().join("host/bundled/generated")
}

/// Builds the parts that are `named` or else all that are stale, and records what from.
pub fn rebuild(named: &[String]) -> Result<()> {
    for part in &PARTS {
        let sources = part.sources()?;
        if named.iter().any(|name| name == part.name)
            || (named.is_empty() && !part.is_built_from(&sources))
        {
            (part.build)(&sources)?;
            fs::write(part.stamp(), format!("{}\n", digest(&sources)))?;
        }
    }
    Ok(())
}

fn digest(sources: &[Source]) -> Digest {
    Digest::of_parts(sources.iter().flat_map(|(path, text)| [path, text]))
}

impl Part {
    fn stamp(&self) -> PathBuf {
        generated().join(format!("{}.sources", self.name))
    }

    fn is_built_from(&self, sources: &[Source]) -> bool {
        fs::read_to_string(self.stamp())
            .is_ok_and(|recorded| recorded.trim() == digest(sources).to_string())
    }

    /// Git knows which files are sources, and which a build has left lying about.
    fn sources(&self) -> Result<Vec<Source>> {
        let list = ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--"];
        let mut sources = Vec::new();
        for path in
            output_of(Command::new("git").args(list).args(self.sources).current_dir(root()))?
                .split_terminator('\0')
        {
            read(path, &mut sources)?;
        }
        if !self.packages.is_empty() {
            sources.push(("Cargo.lock".into(), self.dependencies()?));
        }
        sources.sort();
        Ok(sources)
    }

    /// The name, version and features of each crate that goes into it, a line each.
    fn dependencies(&self) -> Result<String> {
        let mut tree = Command::new("cargo");
        tree.args("tree --locked --target wasm32-wasip2 --edges no-dev --prefix none".split(' '));
        tree.args(["--format", "{p} {f}"]).current_dir(root());
        tree.args(self.packages.iter().flat_map(|(_, package, _)| ["--package", package]));
        let tree = output_of(&mut tree)?;
        // A crate of the workspace is named with its folder, and a repeated one has a mark.
        let lines = tree.lines().filter(|line| !line.contains(['/', '\\']));
        let lines = BTreeSet::from_iter(lines.map(|line| line.trim_end_matches("(*)").trim()));
        Ok(Vec::from_iter(lines).join("\n"))
    }
}

/// Follows a link to a folder, as the SDKs have to `wit`.
fn read(path: &str, sources: &mut Vec<Source>) -> Result<()> {
    let file = root().join(path);
    if file.is_dir() {
        for entry in fs::read_dir(file)? {
            read(&format!("{path}/{}", entry?.file_name().display()), sources)?;
        }
    } else if file.exists() {
        sources.push((path.into(), fs::read_to_string(file)?.replace("\r\n", "\n")));
    }
    Ok(())
}

fn stock(_: &[Source]) -> Result<()> {
    let built = guests::build(&STOCK.map(|(_, package, _)| package))?;
    for (name, package, _) in STOCK {
        fs::copy(
            built.join(package.replace('-', "_")).with_extension("wasm"),
            generated().join(format!("{name}.wasm")),
        )?;
    }
    Ok(())
}

fn gzip(file: &str) -> Result<GzEncoder<fs::File>> {
    Ok(GzEncoder::new(fs::File::create(generated().join(file))?, Compression::best()))
}

fn sdks(sources: &[Source]) -> Result<()> {
    let mut archive = tar::Builder::new(gzip("sdks.tar.gz")?);
    for (path, text) in sources {
        // A copy of the Rust SDK has no workspace to take its lints from.
        let (text, mut header) =
            (text.replace("\n[lints]\nworkspace = true\n", ""), tar::Header::new_gnu());
        header.set_size(text.len() as u64);
        header.set_mode(0o644);
        archive.append_data(
            &mut header,
            Path::new(path).strip_prefix("guest-sdk")?,
            text.as_bytes(),
        )?;
    }
    Ok(archive.into_inner()?.try_finish()?)
}

fn console(_: &[Source]) -> Result<()> {
    let folder = root().join("host/console");
    for arguments in [&["install", "--no-audit", "--no-fund"][..], &["run", "build"]] {
        output_of(Command::new("npm").args(arguments).current_dir(&folder))?;
    }
    for file in ["index.html", "console.js", "console.css"] {
        let mut packed = gzip(&format!("console/{file}.gz"))?;
        packed.write_all(&fs::read(folder.join("dist").join(file))?)?;
        packed.finish()?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn the_bundle_is_built_from_the_present_sources() {
        for part in &PARTS {
            assert!(
                part.is_built_from(&part.sources().unwrap()),
                "run `cargo xtask bundle` for the {}",
                part.name
            );
        }
    }

    #[test]
    fn what_the_stock_components_depend_on_is_among_their_sources_and_the_host_is_not() {
        let dependencies = PARTS[0].dependencies().unwrap();
        assert!(dependencies.contains("\nserde_json v1.") && !dependencies.contains("wasmtime"));
    }

    #[test]
    fn the_bundle_is_small_and_holds_no_path_of_a_machine() {
        let entries = [generated(), generated().join("console")]
            .into_iter()
            .flat_map(|it| fs::read_dir(it).unwrap());
        let files: Vec<_> = entries.filter_map(|it| fs::read(it.unwrap().path()).ok()).collect();
        assert!(files.iter().map(Vec::len).sum::<usize>() <= 5_000_000);
        for mut bytes in files {
            _ = flate2::read::GzDecoder::new(&bytes.clone()[..]).read_to_end(&mut bytes);
            for path in ["/root/", "/home/", "/Users/", "/.cargo/", "index.crates.io"] {
                assert!(
                    !String::from_utf8_lossy(&bytes).contains(path),
                    "a bundled file holds {path}"
                );
            }
        }
    }
}
