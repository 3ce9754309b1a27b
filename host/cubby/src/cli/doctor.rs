//! `doctor`: whether this machine is fit to run guests, and to build them.

use bytesize::ByteSize;
use clap::ValueEnum;
use cubby_runtime::Target;
use cubby_sandbox::Worker;
use cubby_server::Whoami;
use cubby_store::Location;
use cubby_types::{Code, Failure, Scope, limits};
use serde::Serialize;
use serde_json::json;

use super::{
    Backend, Exit, Output, Result, api::Api, confine::Probe, output, serve, toolchain::Language,
    worker,
};

#[derive(Serialize)]
struct Check {
    name: String,
    ok: bool,
    /// Otherwise Cubby runs without it.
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
    let location = backend.folder()?.location();
    let state = match location.has_store().await? {
        true => "which the master key fits",
        false => "which had no store, and has an empty one now",
    };
    output::meanwhile("checking the store", backend.runtime().await?.store().check()).await?;
    Ok(match location {
        Location::Sqlite(file) => format!("{}, {state}", file.display()),
        Location::Postgres(_) => format!("PostgreSQL, {state}"),
    })
}

/// Starts a child as a server would to compile or to read a document, and has it try to get out.
async fn confinement() -> Result<String> {
    let (child, tenant) = (Worker::new(worker::command(worker::PROBE)), Scope::local().tenant);
    let output =
        child.run(&tenant, [&[], &[]], limits::READING_TIME, &mut Default::default()).await?;
    let probe = output.and_then(|it| serde_json::from_slice(&it.stdout).ok());
    let Probe { means, still_has } =
        probe.ok_or_else(|| Failure::internal("the child gave no answer"))?;
    let means = match (means.landlock, means.seccomp) {
        (true, true) => "Landlock and seccomp",
        (true, false) => "Landlock, but no seccomp",
        (false, true) => "seccomp, but no Landlock",
        (false, false) => "neither Landlock nor seccomp",
    };
    if still_has.is_empty() {
        return Ok(format!("{means}: no environment, files, network or other programs"));
    }
    Err(Code::UNAVAILABLE.because(format!("{means}: they still have {}", still_has.join(", "))))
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
    checks.push(Check::new("child processes", false, confinement().await));
    let budget = format!(
        "{} for `cubby serve`, unless --memory-budget says otherwise",
        ByteSize(serve::default_budget())
    );
    checks.push(Check::new("memory budget", false, Ok(budget)));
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
