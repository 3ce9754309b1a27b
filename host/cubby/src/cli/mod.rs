//! The command line: what it takes, and which command gets it.

mod admin;
mod agent;
mod api;
mod argument;
mod backend;
mod backup;
mod chat;

mod component;
mod config;
mod confine;
mod deploy;
mod dev;
mod doctor;
mod examples;
mod follow;
mod form;
mod inspect;
mod kb;
mod key;
mod listing;
mod login;
mod mcp;
mod mcp_add;
mod member;
mod model;
mod new;
mod oci;
mod output;
mod progress;
mod project;
mod replay;
mod rotate_key;
mod run;
mod runs;
mod schedule;
mod secret;
mod serve;
mod session;
mod sources;
mod telemetry;
mod tenant;
mod toolchain;
mod validate;
pub(crate) mod worker;

use std::path::PathBuf;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use cubby_types::{Environment, Failure, Slug};

use self::{
    backend::Backend,
    output::{Exit, Output},
};

type Result<T = Exit, E = Failure> = std::result::Result<T, E>;

/// Runs tools, nodes and workflows as sandboxed WebAssembly components.
#[derive(Parser)]
#[command(name = "cubby", version)]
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
    /// The workspace [default: default]
    #[arg(long, global = true, env = "CUBBY_WORKSPACE", value_name = "NAME")]
    workspace: Option<Slug>,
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
    Inspect(inspect::Inspect),
    /// Check a workflow or a component, and all that it refers to
    Validate(validate::Validate),
    /// Work with configurations
    #[command(subcommand)]
    Config(config::Config),
    #[command(name = "config:test", hide = true)]
    ConfigTest(config::Test),
    /// Store secrets that guests can use and can't read
    #[command(subcommand)]
    Secret(secret::Secrets),
    /// Make a project for a tool, a node or a workflow
    New(new::New),
    /// Build a project into a component
    Build(project::Build),
    /// Build and run, or deploy, whenever a file changes
    Dev(Box<dev::Dev>),
    /// Publish a component to an OCI registry
    Push(oci::Push),
    /// Offer tools, workflows and agents to an MCP client, over standard input and output
    Mcp(mcp::McpCommand),
    /// Deploy a component, a workflow or an agent
    Deploy(Box<deploy::Deploy>),
    /// Work with deployed versions
    #[command(subcommand)]
    Component(Box<component::Components>),
    /// Work with agents
    #[command(subcommand)]
    Agent(Box<agent::Agents>),
    /// Talk to an agent
    Chat(chat::Chat),
    /// Work with the tenant's models
    #[command(subcommand)]
    Model(model::Models),
    /// Work with knowledge bases
    #[command(subcommand)]
    Kb(kb::Bases),
    /// Start runs by the clock
    #[command(subcommand)]
    Schedule(schedule::Schedules),
    /// Serve the API
    Serve(serve::Serve),
    /// Sign in to a server. Commands then act on it
    Login(login::Login),
    /// End the session. Commands then act on the local store
    Logout,
    /// Show who commands act as, and where
    Whoami,
    /// Work with API keys
    #[command(subcommand)]
    Key(key::Keys),
    /// Work with workspaces
    #[command(subcommand)]
    Workspace(tenant::Workspaces),
    /// Work with the tenant's members
    #[command(subcommand)]
    Member(member::Members),
    /// Set up single sign-on for the tenant
    #[command(subcommand)]
    Sso(member::Sso),
    /// Show what the tenant has used, beside its quotas
    Usage(tenant::Usage),
    /// Show who did what
    Audit(listing::PageFlags),
    /// For the operator: tenants, first keys and backups, straight on the store
    #[command(subcommand)]
    Admin(admin::Admin),
    /// Check the data folder, the store, the sandbox, the server and the languages' tools
    Doctor,
    /// Print a script that completes commands in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Cli {
    fn from_arguments() -> Self {
        let mut matches = examples::added_to(Self::command()).get_matches();
        Self::from_arg_matches_mut(&mut matches).unwrap_or_else(|error| error.exit())
    }

    /// Parses the arguments. Must be called before any thread starts, since it may set variables.
    pub(crate) fn from_environment() -> Self {
        let first = Self::from_arguments();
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
        Self::from_arguments()
    }

    /// Runs the command on `runtime`.
    pub(crate) fn execute(self, runtime: &tokio::runtime::Runtime) -> Exit {
        let _telemetry = telemetry::Telemetry::start(matches!(self.command, Command::Serve(_)));
        let (out, backend) = (Output { json: self.globals.json }, Backend::new(self.globals));
        runtime.block_on(async {
            let exit = Box::pin(self.command.execute(&backend, out))
                .await
                .unwrap_or_else(|failure| out.fail(&failure));
            backend.close().await;
            // The process is about to end, and taking the instance pool apart is slower than that.
            std::mem::forget(backend);
            exit
        })
    }
}

impl Command {
    async fn execute(self, backend: &Backend, out: Output) -> Result {
        match self {
            Self::Run(it) => it.execute(backend, out).await,
            Self::Answer(it) => it.execute(backend, out).await,
            Self::Resume(it) => it.execute(backend, out).await,
            Self::Cancel(it) => it.execute(backend, out).await,
            Self::Runs(it) => it.execute(backend, out).await,
            Self::Logs(it) => it.execute(backend, out).await,
            Self::Replay(it) => it.execute(backend, out).await,
            Self::Inspect(it) => it.execute(backend, out).await,
            Self::Validate(it) => it.execute(backend, out).await,
            Self::Config(config::Config::Test(it)) | Self::ConfigTest(it) => it.execute(out),
            Self::Config(config::Config::Stored(it)) => it.execute(backend, out).await,
            Self::Secret(it) => it.execute(backend, out).await,
            Self::New(it) => it.execute(out),
            Self::Build(it) => it.execute(out).await,
            Self::Dev(it) => it.execute(backend, out).await,
            Self::Push(it) => it.execute(out).await,
            Self::Mcp(it) => it.execute(backend, out).await,
            Self::Deploy(it) => it.execute(backend, out).await,
            Self::Component(it) => it.execute(backend, out).await,
            Self::Agent(it) => it.execute(backend, out).await,
            Self::Chat(it) => it.execute(backend, out).await,
            Self::Model(it) => it.execute(backend, out).await,
            Self::Kb(it) => it.execute(backend, out).await,
            Self::Schedule(it) => it.execute(backend, out).await,
            Self::Serve(it) => it.execute(backend, out).await,
            Self::Login(it) => it.execute(backend, out).await,
            Self::Logout => login::logout(backend, out).await,
            Self::Whoami => login::whoami(backend, out).await,
            Self::Key(it) => it.execute(backend, out).await,
            Self::Workspace(it) => it.execute(backend, out).await,
            Self::Member(it) => it.execute(backend.api().await?, out).await,
            Self::Sso(it) => it.execute(backend, out).await,
            Self::Usage(it) => it.execute(backend, out).await,
            Self::Audit(page) => tenant::audit(page, backend, out).await,
            Self::Admin(it) => it.execute(backend, out).await,
            Self::Doctor => doctor::examine(backend, out).await,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "cubby", &mut script);
                output::print(&String::from_utf8_lossy(&script))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_flags_clash() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
