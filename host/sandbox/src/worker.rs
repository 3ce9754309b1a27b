//! Untrusted work that no sandbox can meter, in a child process that can be capped and killed.

use std::{
    collections::HashMap,
    ffi::OsString,
    io,
    process::{Output, Stdio},
    sync::Arc,
    time::{Duration, Instant},
};

use cubby_budget::{Job, Memory};
use cubby_types::{Code, Failure, Slug};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    process::{Child, Command},
    sync::Semaphore,
};

use crate::process::Process;

const AT_ONCE: usize = 4;
/// What a child takes before it has read its input.
const CHILD_BYTES: usize = 16 << 20;
const MEASURE_EVERY: Duration = Duration::from_millis(10);
const READ_BYTES: usize = 1 << 20;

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

    /// Runs it on a head and a body of input. `None` if it took longer than `limit`. The current job
    /// pays for the child's time and memory, and `memory` grows by the size of its output.
    pub async fn run(
        &self,
        tenant: &Slug,
        input: [&[u8]; 2],
        limit: Duration,
        memory: &mut Memory,
    ) -> Result<Option<Output>, Failure> {
        let turns = self.turns.lock().entry(tenant.clone()).or_default().clone();
        let _turn = tokio::select! {
            biased;
            turn = async { (turns.lock().await, self.room.acquire().await) } => Ok(turn),
            borrowing = cubby_budget::borrowing() => Err(borrowing),
        };
        let mut own = Memory::for_instance();
        own.grow(CHILD_BYTES + input[1].len()).await?;
        let child = self.spawn().map_err(unusable)?;
        let process = child.id().map(Process);
        tokio::select! {
            output = exchange(child, input, memory) => output.map(Some),
            watched = watch(process, limit, &mut own) => watched.map(|()| None),
        }
    }

    fn spawn(&self) -> io::Result<Child> {
        let (program, arguments) = self.command.split_first().ok_or(io::ErrorKind::NotFound)?;
        let mut command = Command::new(program);
        // With no environment, it has neither the master key nor the database's password.
        command.args(arguments).env_clear().kill_on_drop(true);
        // The system ends a paused child in a group of its own if this process is killed.
        #[cfg(unix)]
        command.process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()
    }
}

fn unusable(error: io::Error) -> Failure {
    Code::UNAVAILABLE.because(format!("can't use a child process: {error}"))
}

async fn exchange(
    mut child: Child,
    [head, body]: [&[u8]; 2],
    memory: &mut Memory,
) -> Result<Output, Failure> {
    if let Some(mut input) = child.stdin.take() {
        // If it has died already, its status says more than a broken pipe would.
        _ = input.write_all(head).await.and(input.write_all(body).await);
    }
    let mut stdout = Vec::new();
    if let Some(mut output) = child.stdout.take() {
        let mut block = vec![0; READ_BYTES];
        while let length @ 1.. = output.read(&mut block).await.map_err(unusable)? {
            memory.grow(length).await?;
            stdout.extend_from_slice(&block[..length]);
        }
    }
    Ok(Output { status: child.wait().await.map_err(unusable)?, stdout, stderr: Vec::new() })
}

/// Keeps the budget's count of a child up to date, and pauses it while it has outgrown what it can
/// be given. Returns once it has run for `limit`.
async fn watch(
    process: Option<Process>,
    limit: Duration,
    memory: &mut Memory,
) -> Result<(), Failure> {
    let (mut deadline, mut billed) = (Instant::now() + limit, Duration::ZERO);
    while Instant::now() < deadline {
        tokio::time::sleep(MEASURE_EVERY).await;
        let Some((process, job)) = process.as_ref().zip(Job::current()) else { continue };
        let Some((bytes, time)) = process.usage() else { continue };
        job.bill(time.saturating_sub(billed));
        billed = time;
        let more = bytes.saturating_sub(memory.bytes());
        if !memory.try_grow(more) {
            let since = Instant::now();
            process.pause();
            memory.grow(more).await?;
            process.resume();
            deadline += since.elapsed();
        }
    }
    Ok(())
}
