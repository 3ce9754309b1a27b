//! `doctor`: whether this machine is fit to run guests, and to build them.

use clap::ValueEnum;
use cubby_runtime::Target;
use cubby_server::Whoami;
use cubby_store::Location;
use cubby_types::{Code, Failure, Scope};
use serde::Serialize;
use serde_json::json;

use super::{Backend, Exit, Output, Result, api::Api, output, toolchain::Language};

#[derive(Serialize)]
struct Check {
    name: String,
    ok: bool,
    /// Otherwise it is only for those who write guests in that language.
    required: bool,
    detail: String,
}

impl Check {
    fn new(name: &str, required: bool, found: Result<String>) -> Self {
        let (name, ok) = (name.into(), found.is_ok());
        Self { name, ok, required, detail: found.unwrap_or_else(|failure| failure.message) }
    }
}

fn data_folder(backend: &Backend) -> Result<String> {
    let folder = backend.folder()?;
    let (path, trouble) = (folder.path.display(), |what: String| Code::UNAVAILABLE.because(what));
    folder.create()?;
    tempfile::tempfile_in(&folder.path)
        .map_err(|error| trouble(format!("can't write to {path}: {error}")))?;
    #[cfg(unix)]
    if let Ok(key) = folder.key_file().metadata()
        && std::os::unix::fs::MetadataExt::mode(&key) & 0o077 != 0
    {
        return Err(trouble(format!("others may read {path}/master.key; run `chmod 600` on it")));
    }
    Ok(path.to_string())
}

async fn store(backend: &Backend) -> Result<String> {
    backend.runtime().await?.store().ping().await?;
    Ok(match backend.folder()?.location() {
        Location::Sqlite(file) => format!("{}, which the master key fits", file.display()),
        Location::Postgres(_) => "PostgreSQL, which the master key fits".into(),
    })
}

async fn sandbox(backend: &Backend) -> Result<String> {
    let space = backend.runtime().await?.space(Scope::local());
    let tools = space.inspect(&Target::Named("cubby.calculator".parse()?)).await?.manifest.tools;
    Ok(format!("compiled and ran a stock component, which has {} tool(s)", tools.len()))
}

async fn server(backend: &Backend) -> Result<String> {
    let api @ Api::Remote(remote) = backend.api().await? else {
        return Ok("none; commands act on the local store".into());
    };
    let Whoami { actor, tenant, .. } = api.get("/me").await?;
    Ok(format!(
        "{}, as {actor} in tenant {tenant}",
        remote.server.url.origin().ascii_serialization()
    ))
}

pub(super) async fn examine(backend: &Backend, out: Output) -> Result {
    let mut checks = vec![Check::new("data folder", true, data_folder(backend))];
    checks.push(Check::new("store", true, store(backend).await));
    if checks.iter().all(|check| check.ok) {
        checks.push(Check::new("sandbox", true, sandbox(backend).await));
    }
    if checks.iter().all(|check| check.ok) || backend.remote().is_ok_and(|it| it.is_some()) {
        checks.push(Check::new("server", true, server(backend).await));
    }
    for language in Language::value_variants() {
        let name = language.to_possible_value().ok_or_else(|| Failure::internal("no name"))?;
        checks.push(Check::new(
            &format!("--lang {}", name.get_name()),
            false,
            language.probe().await,
        ));
    }
    let ok = checks.iter().all(|check| check.ok || !check.required);
    out.result(
        &json!({ "version": env!("CARGO_PKG_VERSION"), "ok": ok, "checks": checks }),
        |_| {
            let row = |check: &Check| {
                let state = if check.ok {
                    "ok"
                } else if check.required {
                    "FAILED"
                } else {
                    "missing"
                };
                [check.name.clone(), state.into(), check.detail.clone()]
            };
            output::table(["CHECK", "STATE", "DETAIL"], checks.iter().map(row), "")
        },
    )?;
    Ok(if ok { Exit::Done } else { Exit::Failed })
}
