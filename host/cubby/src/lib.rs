//! Cubby in your own program.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), cubby::Error> {
//! # let folder = tempfile::tempdir().unwrap();
//! let host = cubby::Host::open(folder.path()).await?;
//! let run = host.run("cubby.text#slug", serde_json::json!({ "text": "Hello, World" })).await?;
//! assert_eq!(run.output().unwrap(), "hello-world");
//! # Ok(()) }
//! ```
//!
//! This is the only public Rust API of the host. It acts as the local commands do, on the same data
//! folder, with the default limits and no grants.

#[doc(hidden)]
pub mod setup;

use std::{fmt, path::Path};

use cubby_runtime::{Resume, RunRequest, Space, Target};
use cubby_types::{Failure, Scope, Status};
use serde_json::Value;

/// A host on a data folder. Clones share it.
#[derive(Clone)]
pub struct Host(Space);

impl Host {
    /// Opens the data folder, and creates it if need be. Needs a Tokio runtime.
    ///
    /// # Errors
    ///
    /// If the folder can't be written, or its store is from a newer release.
    pub async fn open(data: impl AsRef<Path>) -> Result<Self, Error> {
        let folder =
            setup::DataFolder { path: data.as_ref().to_owned(), database: None, master_key: None };
        Ok(Self(folder.local_runtime().await?.space(Scope::local())))
    }

    /// Runs a file, or a component by its name, until it ends or needs a person.
    ///
    /// # Errors
    ///
    /// If no run could be started, as when `input` is not valid. A run that fails is not an error.
    pub async fn run(&self, target: &str, input: Value) -> Result<Run, Error> {
        self.run_with(target, input, RunOptions::default()).await
    }

    /// Like [`run`](Self::run), with options.
    ///
    /// # Errors
    ///
    /// Also if the configuration is not valid.
    pub async fn run_with(
        &self,
        target: &str,
        input: Value,
        options: RunOptions,
    ) -> Result<Run, Error> {
        let RunOptions { config, thread } = options;
        let request = RunRequest { config, thread, ..RunRequest::new(Target::local(target)?, input) };
        self.wait(self.0.start(request).await?).await
    }

    /// Answers an input request, and goes on with its run.
    ///
    /// # Errors
    ///
    /// If the answer is not valid, which leaves the request pending, or the request is settled.
    pub async fn answer(&self, request_id: &str, answer: Value) -> Result<Run, Error> {
        self.wait(self.0.answer(request_id.parse()?, answer).await?).await
    }

    /// Goes on with a run whose process is gone, or with a failed one from its failed step.
    ///
    /// # Errors
    ///
    /// If there is no such run, it was cancelled, or going on could repeat an effect.
    pub async fn resume(&self, run_id: &str) -> Result<Run, Error> {
        let id = run_id.parse()?;
        self.0.resume(id, Resume::default()).await?;
        self.wait(id).await
    }

    async fn wait(&self, id: cubby_types::RunId) -> Result<Run, Error> {
        Ok(Run(self.0.wait(id).await?))
    }
}

/// What a run can be given beside its input. The default is nothing.
#[derive(Clone, Default)]
pub struct RunOptions {
    config: Option<Value>,
    thread: Option<String>,
}

impl RunOptions {
    /// Sets the configuration.
    pub fn config(self, config: Value) -> Self {
        Self { config: Some(config), ..self }
    }

    /// Carries state over from the earlier runs with this id.
    pub fn thread(self, id: impl Into<String>) -> Self {
        Self { thread: Some(id.into()), ..self }
    }
}

/// A run that has ended, or is waiting for a person. It serialises as `cubby run --json` prints it.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Run(cubby_types::Run);

impl Run {
    /// Its id.
    pub fn id(&self) -> String {
        self.0.id.to_string()
    }

    /// A stable word, such as `completed` or `waiting_for_input`.
    pub fn status(&self) -> &str {
        self.0.status.as_str()
    }

    /// Its result, if it has completed.
    pub fn output(&self) -> Option<&Value> {
        (self.0.status == Status::Completed).then_some(&self.0.output)
    }

    /// Why it failed, if it has.
    pub fn error(&self) -> Option<Error> {
        self.0.error.clone().map(Error)
    }

    /// The fuel that it has used.
    pub fn fuel(&self) -> u64 {
        self.0.usage.fuel.0
    }

    /// The questions that it waits for.
    pub fn input_requests(&self) -> Vec<InputRequest> {
        self.0.input_requests.iter().cloned().map(InputRequest).collect()
    }
}

/// A question to a person.
#[derive(Clone, Debug, serde::Serialize)]
pub struct InputRequest(cubby_types::InputRequest);

impl InputRequest {
    /// Its id, for [`Host::answer`].
    pub fn id(&self) -> String {
        self.0.id.to_string()
    }

    /// The name of this kind of question.
    pub fn key(&self) -> &str {
        &self.0.key
    }

    /// A short label.
    pub fn title(&self) -> &str {
        &self.0.title
    }

    /// What is needed, and why.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The JSON Schema of the answer.
    pub fn schema(&self) -> &Value {
        &self.0.schema
    }
}

/// Why something did not work.
#[derive(Clone, Debug)]
pub struct Error(Failure);

impl Error {
    /// A stable word, such as `invalid_input`.
    pub fn code(&self) -> &str {
        self.0.code.as_str()
    }
}

#[doc(hidden)]
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self(failure)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}
