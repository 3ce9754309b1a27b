//! A guest's source folder, and driving its language's toolchain.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
    time::SystemTime,
};

use clap::{Args, ValueEnum};
use cubby_runtime::Target;
use cubby_types::{Code, Failure};
use serde_json::{Value, json};
use tokio::process::Command;

use super::{
    Output, Result,
    output::say,
    sources,
    toolchain::{Language, has_rust_target},
};

const COMPONENT: &str = "dist/component.wasm";
/// Says what the last build that worked was made from.
const BUILT: &str = "dist/.built";
const INSTALLED: &str = "dist/.installed";
const PYTHON: &str = if cfg!(windows) { ".venv/Scripts/python" } else { ".venv/bin/python" };

pub(super) struct Project {
    folder: PathBuf,
    language: Language,
}

fn changed(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|it| it.modified()).ok()
}

/// The file that `path` stands for. A project is built first, if it has changed.
pub(super) async fn built(path: &Path) -> Result<PathBuf> {
    match Project::at(path) {
        Some(project) if project.is_stale() => project.build().await,
        Some(_) => Ok(path.join(COMPONENT)),
        None => Ok(path.to_owned()),
    }
}

/// A target as it is written on the command line. A project is built only if that is `allowed`,
/// since a build runs the project's own scripts, outside any sandbox.
pub(super) async fn target(text: &str, allowed: bool) -> Result<Target> {
    let (path, item) = text
        .rsplit_once('#')
        .map_or((text, String::new()), |(path, item)| (path, format!("#{item}")));
    let component = match Project::at(Path::new(path)) {
        None => return Target::local(text),
        Some(_) if allowed => built(Path::new(path)).await?,
        Some(project) => {
            if project.is_stale() && project.folder.join(COMPONENT).exists() {
                say(format_args!(
                    "{path} has changed since it was built, and this is about that build; run `cubby build {path}`"
                ));
            }
            Some(project.folder.join(COMPONENT)).filter(|it| it.exists()).ok_or_else(|| {
                Failure::invalid_input(format!(
                    "{path} has not been built; if you trust its sources, run `cubby build {path}`"
                ))
            })?
        }
    };
    Target::local(&format!("{}{item}", component.display()))
}

impl Project {
    fn at(folder: &Path) -> Option<Self> {
        let has = |file: &str| folder.join(file).is_file();
        let language = *Language::value_variants().iter().find(|it| has(it.marker()))?;
        (!["workflow.yaml", "workflow.yml", "workflow.json"].into_iter().any(has))
            .then(|| Self { folder: folder.to_owned(), language })
    }

    fn is_stale(&self) -> bool {
        let now = sources::with_lock_files(&self.folder, sources::stamp(&self.folder, None));
        !(self.folder.join(COMPONENT).exists()
            && fs::read_to_string(self.folder.join(BUILT)).is_ok_and(|built| built == now))
    }

    /// Runs a command that is given as words. What it prints is for a person, unless it is `kept`.
    async fn run(&self, words: &str, variables: &[(&str, &str)], kept: bool) -> Result<String> {
        say(format_args!("$ {words}"));
        let mut words = words.split(' ');
        let name = words.next().unwrap_or_default();
        let own = std::path::absolute(self.folder.join(name)).ok().filter(|_| name.contains('/'));
        let mut command = Command::new(own.unwrap_or_else(|| name.into()));
        command
            .args(words)
            .envs(variables.iter().copied())
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .kill_on_drop(true);
        // A build's scripts have no use for these.
        command
            .env_remove("CUBBY_API_KEY")
            .env_remove("CUBBY_MASTER_KEY")
            .env_remove("CUBBY_NEW_MASTER_KEY")
            .env_remove("CUBBY_DATABASE");
        let child =
            command.stdout(if kept { Stdio::piped() } else { std::io::stderr().into() }).spawn();
        let child = child.map_err(|error| {
            Code::BUILD_FAILED
                .because(format!("can't run `{name}` ({error}); {}", self.language.remedy()))
        })?;
        match child.wait_with_output().await.map_err(Failure::internal)? {
            output if output.status.success() => {
                Ok(String::from_utf8_lossy(&output.stdout).into_owned())
            }
            _ => Err(Code::BUILD_FAILED.because(format!(
                "`{name}` failed in {}; its own message is above",
                self.folder.display()
            ))),
        }
    }

    fn stamp(&self, file: &str, text: &str) -> Result<()> {
        let stamped = fs::create_dir_all(self.folder.join("dist"))
            .and_then(|()| fs::write(self.folder.join(file), text));
        stamped.map_err(|error| self.unwritable(&error))
    }

    fn unwritable(&self, error: &std::io::Error) -> Failure {
        Code::UNAVAILABLE
            .because(format!("can't write to {}: {error}", self.folder.join("dist").display()))
    }

    /// Installs its dependencies and its toolchain into the project, unless they are there.
    async fn install(&self) -> Result<()> {
        let (place, steps) = match self.language {
            Language::Ts => ("node_modules", vec!["npm install --no-audit --no-fund".into()]),
            Language::Python => (
                ".venv",
                vec![
                    "python3 -m venv .venv".into(),
                    format!("{PYTHON} -m pip install --quiet -r requirements.txt"),
                ],
            ),
            _ => return self.stamp(INSTALLED, ""),
        };
        if changed(&self.folder.join(place)).and(changed(&self.folder.join(INSTALLED)))
            < changed(&self.folder.join(self.language.marker()))
                .max(changed(&self.folder.join("package-lock.json")))
        {
            for step in steps {
                self.run(&step, &[], false).await?;
            }
            self.stamp(INSTALLED, "")?;
        }
        Ok(())
    }

    async fn build(&self) -> Result<PathBuf> {
        let (sources, component) =
            (sources::stamp(&self.folder, None), self.folder.join(COMPONENT));
        self.install().await?;
        match self.language {
            Language::Rust => fs::copy(self.cargo_build().await?, &component)
                .map(|_| String::new())
                .map_err(|error| self.unwritable(&error)),
            Language::Ts => self.run("npm run --silent build", &[], false).await,
            Language::Python => self.run(&format!("{PYTHON} -m cubby_sdk.build"), &[], false).await,
            Language::Go => {
                let build = format!("go build -buildmode=c-shared -o {COMPONENT} .");
                self.run(&build, &[("GOOS", "wasip1"), ("GOARCH", "wasm")], false).await
            }
            Language::C => self.run("make", &[], false).await,
        }?;
        if !component.is_file() {
            return Err(
                Code::BUILD_FAILED.because(format!("the build made no {}", component.display()))
            );
        }
        self.stamp(BUILT, &sources::with_lock_files(&self.folder, sources)).map(|()| component)
    }

    async fn cargo_build(&self) -> Result<PathBuf> {
        if !has_rust_target(&self.folder).await {
            let added = self.run("rustup target add wasm32-wasip2", &[], false).await;
            added.map_err(|_| {
                Code::BUILD_FAILED.because(format!(
                    "Rust has no WebAssembly target here; {}",
                    self.language.remedy()
                ))
            })?;
        }
        let messages = self.run("cargo build --release --target wasm32-wasip2 --message-format json-render-diagnostics", &[], true).await?;
        let files = messages
            .lines()
            .filter_map(|line| line.parse::<Value>().ok()?["filenames"].as_array().cloned())
            .flatten();
        let component = files
            .filter_map(|file| file.as_str().map(PathBuf::from))
            .rfind(|file| file.extension().is_some_and(|it| it == "wasm"));
        component.ok_or_else(|| {
            Code::BUILD_FAILED
                .because("the crate made no component; give it `crate-type = [\"cdylib\"]`")
        })
    }

    async fn test(&self) -> Result<()> {
        let command = [
            "cargo test",
            "npm test",
            &format!("{PYTHON} -m unittest"),
            "go test ./...",
            "make test",
        ][self.language as usize]
            .to_owned();
        self.install().await?;
        self.run(&command, &[], false).await.map(drop)
    }
}

#[derive(Args)]
pub(super) struct Build {
    /// The project
    #[arg(default_value = ".", value_name = "DIR")]
    folder: PathBuf,
    /// Run its own tests first
    #[arg(long)]
    test: bool,
}

impl Build {
    pub(super) async fn execute(self, out: Output) -> Result {
        let none = || {
            Failure::invalid_input(format!(
                "{} is not a project that needs building; make one with `cubby new`",
                self.folder.display()
            ))
        };
        let project = Project::at(&self.folder).ok_or_else(none)?;
        if self.test {
            project.test().await?;
        }
        let component = project.build().await?;
        out.result(&json!({ "component": component }), |_| component.display().to_string())
    }
}
