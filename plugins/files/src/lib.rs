//! Files in the folders that are granted. Paths begin with the name under which a folder is.

use std::{fs, io, path::Path};

use cubby_sdk::prelude::*;

export!(name = "cubby.files", permissions = { "files": "write" });

fn about<T>(path: &str, result: io::Result<T>) -> Result<T> {
    result.map_err(|error| Error::new("failed", format_args!("{path}: {error}")))
}

#[data]
struct Entry {
    name: String,
    /// In bytes. Null for a folder.
    size: Option<u64>,
}

/// Lists a folder, by name.
#[tool(idempotent, categories = ["files"])]
fn list(path: String) -> Result<Vec<Entry>> {
    let entry = |entry: io::Result<fs::DirEntry>| {
        let (entry, facts) = entry.and_then(|it| it.metadata().map(|facts| (it, facts)))?;
        Ok(Entry {
            name: entry.file_name().to_string_lossy().into_owned(),
            size: (!facts.is_dir()).then_some(facts.len()),
        })
    };
    let mut entries: Vec<_> =
        about(&path, fs::read_dir(&path).and_then(|all| all.map(entry).collect()))?;
    entries.sort_by(|left, right| left.name.cmp(&right.name));
    Ok(entries)
}

/// Reads a UTF-8 text file.
#[tool(idempotent, categories = ["files"])]
fn read(path: String) -> Result<String> {
    about(&path, fs::read_to_string(&path))
}

/// Writes a text file, in place of any that is there, and makes the folders on the way to it.
#[tool(idempotent, categories = ["files"])]
fn write(path: String, text: String) -> Result<()> {
    let missing = Path::new(&path).parent().filter(|folder| !folder.is_dir());
    about(&path, missing.map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, text)))
}

/// Removes a file, or a folder that is empty.
#[tool(categories = ["files"])]
fn delete(path: String) -> Result<()> {
    about(
        &path,
        if Path::new(&path).is_dir() { fs::remove_dir(&path) } else { fs::remove_file(&path) },
    )
}
