//! The command line: what it takes, and which command gets it.

mod argument;
mod backend;
mod check;
mod follow;
mod form;
mod output;
mod progress;
mod replay;
mod run;
mod runs;
mod secret;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use cubby_types::{Environment, Failure};
use tracing_subscriber::EnvFilter;

use self::{
    backend::Backend,
    output::{Exit, Output},
};

type Result<T = Exit, E = Failure> = std::result::Result<T, E>;

const EXAMPLES: &str = r#"Examples:
  cubby run example.vendor-screen --input '{"vendorId":"acme"}'
  cubby run ./tool.wasm#resize --input @request.json --allow-read ./photos
  cubby inspect ./tool.wasm

Exit codes: 0 done, 1 the run failed, 2 bad usage or input, 3 waiting for input."#;

/// Runs tools, nodes and workflows as sandboxed WebAssembly components.
#[derive(Parser)]
#[command(name = "cubby", version, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
struct Globals {
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// The folder for the store, the caches and the master key [default: your data folder]
    #[arg(long, global = true, env = "CUBBY_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// Keep the store in PostgreSQL, or in another SQLite file
    #[arg(long, global = true, env = "CUBBY_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
    /// The environment: dev, sandbox or prod. Reads .env.ENV if there is one
    #[arg(long, global = true)]
    env: Option<Environment>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a tool, a workflow or an agent, and print its output
    Run(Box<run::Run>),
    /// Answer an input request, and go on with its run
    Answer(run::Answer),
    /// Go on with a run whose process is gone, or with a failed run from its failed step
    Resume(run::Resume),
    /// Stop a run and its children
    Cancel(runs::Cancel),
    /// List runs, or show one with its trace
    #[command(subcommand)]
    Runs(runs::Runs),
    /// Print what a run's guests logged
    Logs(runs::Logs),
    /// Execute a finished run again from its journal, with no outside effect
    Replay(replay::Replay),
    /// Show what a component exports and asks for
    Inspect(check::Inspect),
    /// Check a workflow or a component, and all that it refers to
    Validate(check::Validate),
    /// Work with configurations
    #[command(subcommand)]
    Config(check::Config),
    #[command(name = "config:test", hide = true)]
    ConfigTest(check::Test),
    /// Store secrets that guests can use and can't read
    #[command(subcommand)]
    Secret(secret::Secrets),
}

impl Cli {
    /// Parses the arguments. Must be called before any thread starts, since it may set variables.
    pub(crate) fn from_environment() -> Self {
        let first = Self::parse();
        let Some(file) = first
            .globals
            .env
            .map(|env| PathBuf::from(format!(".env.{env}")))
            .filter(|it| it.is_file())
        else {
            return first;
        };
        let text = cubby_text::read_file(&file, cubby_types::limits::DOCUMENT_BYTES)
            .and_then(|bytes| cubby_text::decode(&bytes));
        // The library's own message would quote the line, which may hold a secret.
        let malformed = |_| {
            Failure::invalid_input(
                "a line is not NAME=VALUE; put quotes around a value that has spaces",
            )
        };
        if let Err(failure) =
            text.and_then(|text| dotenvy::from_read(text.as_bytes()).map_err(malformed))
        {
            std::process::exit(
                Output { json: first.globals.json }.fail(&failure.within(file.display())) as i32,
            );
        }
        Self::parse()
    }

    pub(crate) async fn execute(self) -> Exit {
        let filter =
            EnvFilter::try_from_env("CUBBY_LOG").unwrap_or_else(|_| EnvFilter::new("cubby=info"));
        tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(std::io::stderr)
            .with_target(false)
            .without_time()
            .init();
        let (out, backend) = (Output { json: self.globals.json }, Backend::new(self.globals));
        let result = match self.command {
            Command::Run(it) => it.execute(&backend, out).await,
            Command::Answer(it) => it.execute(&backend, out).await,
            Command::Resume(it) => it.execute(&backend, out).await,
            Command::Cancel(it) => it.execute(&backend, out).await,
            Command::Runs(it) => it.execute(&backend, out).await,
            Command::Logs(it) => it.execute(&backend, out).await,
            Command::Replay(it) => it.execute(&backend, out).await,
            Command::Inspect(it) => it.execute(&backend, out).await,
            Command::Validate(it) => it.execute(&backend, out).await,
            Command::Config(check::Config::Test(it)) | Command::ConfigTest(it) => it.execute(out),
            Command::Secret(it) => it.execute(&backend, out).await,
        };
        let exit = result.unwrap_or_else(|failure| out.fail(&failure));
        backend.close().await;
        exit
    }
}
