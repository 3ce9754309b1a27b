//! `new`: a project from a template, with its own copy of the SDK.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use clap::{Args, ValueEnum};
use cubby_types::{Code, Failure, Name};
use serde_json::json;

use super::{Output, Result, toolchain::Language};

#[derive(Args)]
pub(super) struct New {
    /// What to make
    kind: Kind,
    /// The folder to make. Its name is the component's
    #[arg(value_name = "NAME")]
    folder: PathBuf,
    /// The language
    #[arg(long, default_value = "rust")]
    lang: Language,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Tool,
    Node,
    Workflow,
}

/// The files of the bundled SDKs that lie under `folder`, by their paths within it.
fn bundled(folder: &str) -> io::Result<Vec<(PathBuf, Vec<u8>)>> {
    let (mut archive, mut files) =
        (tar::Archive::new(flate2::read::GzDecoder::new(cubby_bundled::SDKS)), Vec::new());
    for entry in archive.entries()? {
        let (mut entry, mut bytes) = (entry?, Vec::new());
        if let Ok(path) = entry.path()?.strip_prefix(folder).map(Path::to_owned) {
            io::Read::read_to_end(&mut entry, &mut bytes)?;
            files.push((path, bytes));
        }
    }
    Ok(files)
}

impl New {
    pub(super) fn execute(self, out: Output) -> Result {
        let Self { kind, folder, lang } = self;
        let given = folder.file_name().unwrap_or_default().to_string_lossy();
        let name: Name = given.parse()?;
        if !given.starts_with(|c: char| c.is_ascii_alphabetic())
            || given.starts_with("cubby.")
            || given == "cubby-sdk"
        {
            return Err(Failure::invalid_input(
                "a name starts with a letter, and `cubby.` is for the stock components",
            ));
        }
        if folder.exists()
            && !fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_none())
        {
            return Err(Code::CONFLICT
                .because(format!("{} exists, and was left as it is", folder.display())));
        }
        let kind = kind.to_possible_value().map(|it| it.get_name().to_owned()).unwrap_or_default();
        let template =
            bundled(&format!("{}/templates/{kind}", lang.sdk())).map_err(Failure::internal)?;
        if template.is_empty() {
            return Err(Failure::invalid_input(format!(
                "a {kind} can't be written in that language; use rust, ts or python"
            )));
        }
        let own = template.into_iter().map(|(path, bytes)| {
            let text = String::from_utf8_lossy(&bytes);
            let parts: Vec<_> = text
                .split("example.my-guest")
                .map(|part| part.replace("my-guest", &given.replace('.', "-")))
                .collect();
            (
                if path == Path::new("gitignore") { ".gitignore".into() } else { path },
                parts.join(name.as_str()).into_bytes(),
            )
        });
        let sdk = bundled(lang.sdk())
            .map_err(Failure::internal)?
            .into_iter()
            .filter(|(path, _)| !path.starts_with("templates"));
        for (path, bytes) in
            own.chain(sdk.map(|(path, bytes)| (Path::new("cubby-sdk").join(path), bytes)))
        {
            let path = folder.join(path);
            let written = fs::create_dir_all(path.parent().unwrap_or(&folder))
                .and_then(|()| fs::write(&path, bytes));
            written.map_err(|error| {
                Code::UNAVAILABLE.because(format!("can't write {}: {error}", path.display()))
            })?;
        }
        out.result(&json!({ "name": name, "folder": folder }), |_| {
            format!("made {0}\n  cubby run {0} --input '{{\"name\":\"Ada\"}}'\n  cubby build {0} --test\n  cubby deploy {0}", folder.display())
        })
    }
}
