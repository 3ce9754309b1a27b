//! Untrusted work that no sandbox can meter, in a child process that can be capped and killed.

use std::{
    collections::HashMap,
    ffi::OsString,
    io,
    process::{Output, Stdio},
    sync::Arc,
    time::Duration,
};

use cubby_types::{Code, Failure, Slug};
use parking_lot::Mutex;
use tokio::{io::AsyncWriteExt, process::Command, sync::Semaphore};

const AT_ONCE: usize = 4;

/// A command that is started anew for each job.
pub struct Worker {
    command: Vec<OsString>,
    room: Semaphore,
    /// Each tenant has one job at a time, so that none can take all the room.
    turns: Mutex<HashMap<Slug, Arc<tokio::sync::Mutex<()>>>>,
}

impl Worker {
    /// `command` is a program and its arguments.
    pub fn new(command: Vec<OsString>) -> Self {
        Self { command, room: Semaphore::new(AT_ONCE), turns: Mutex::default() }
    }

    /// Runs it on a head and a body of input. `None` if it took longer than `limit`.
    pub async fn run(
        &self,
        tenant: &Slug,
        input: [&[u8]; 2],
        limit: Duration,
    ) -> Result<Option<Output>, Failure> {
        let turn = self.turns.lock().entry(tenant.clone()).or_default().clone();
        let _turn = (turn.lock().await, self.room.acquire().await);
        let output = tokio::time::timeout(limit, self.spawn(input)).await.ok().transpose();
        output.map_err(|error| {
            Code::UNAVAILABLE.because(format!("can't start a child process: {error}"))
        })
    }

    async fn spawn(&self, [head, body]: [&[u8]; 2]) -> io::Result<Output> {
        let (program, arguments) = self.command.split_first().ok_or(io::ErrorKind::NotFound)?;
        let mut command = Command::new(program);
        // With no environment, it has neither the master key nor the database's password.
        command.args(arguments).env_clear().kill_on_drop(true);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        if let Some(mut input) = child.stdin.take() {
            // If it has died already, its status says more than a broken pipe would.
            _ = input.write_all(head).await.and(input.write_all(body).await);
        }
        child.wait_with_output().await
    }
}
