//! `chat`.

use std::io::IsTerminal;

use clap::Args;
use cubby_types::{Failure, Run, Status};
use serde_json::json;

use super::{
    Backend, Exit, Output, Result, agent, follow,
    output::{self, say},
    progress::Progress,
};

#[derive(Args)]
pub(super) struct Chat {
    /// The agent's name or id
    agent: String,
    /// Go on with this thread
    #[arg(long, value_name = "ID")]
    thread: Option<String>,
}

/// `None` at the end of the input, and on Ctrl-C.
async fn next_line() -> Result<Option<String>> {
    if std::io::stdin().is_terminal() {
        output::say_part("> ");
    }
    let line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next().transpose());
    tokio::select! {
        line = line => line.map_err(Failure::internal)?.map_err(|error| Failure::invalid_input(format!("can't read the message: {error}"))),
        _ = tokio::signal::ctrl_c() => Ok(None),
    }
}

impl Chat {
    /// Sends each line of standard input as a message.
    pub(super) async fn execute(mut self, backend: &Backend, out: Output) -> Result {
        let (api, mut exit) = (backend.api().await?, Exit::Done);
        let (agent, is_live) =
            (agent::find(api, &self.agent).await?, std::io::stdout().is_terminal() && !out.json);
        while let Some(message) = next_line().await? {
            if message.trim().is_empty() {
                continue;
            }
            let request = json!({ "target": format!("agent:{}", agent.id), "input": { "message": message }, "thread_id": self.thread });
            let (started, mut progress) =
                (api.post::<Run>("/runs", request).await?, Progress::of_chat(is_live));
            let run = follow::until_settled(backend, started.id, &mut progress).await?;
            exit = match run.output["message"]
                .as_str()
                .filter(|_| run.status == Status::Completed && !out.json)
            {
                Some(reply) if progress.has_streamed(reply) => Exit::Done,
                Some(reply) => output::print(reply)?,
                None => follow::report(out, &run)?,
            };
            self.thread = run.thread_id;
            if exit == Exit::Waiting || (exit == Exit::Failed && !std::io::stdin().is_terminal()) {
                break;
            }
        }
        self.thread.iter().for_each(|thread| say(format_args!("go on with --thread {thread}")));
        Ok(exit)
    }
}
