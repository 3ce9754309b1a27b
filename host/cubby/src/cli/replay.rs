//! `replay`.

use std::{
    fmt::Write,
    path::{Path, PathBuf},
};

use clap::Args;
use cubby_runtime::{Recording, Target};
use cubby_text::shorten;
use cubby_types::{Code, Failure, RunId, limits};

use super::{Backend, Exit, Output, Result, output};

/// A journal at its limit, beside a few components at theirs.
const RECORDING_BYTES: usize = limits::JOURNAL_BYTES + 4 * limits::COMPONENT_BYTES;

#[derive(Args)]
pub(super) struct Replay {
    /// A run's id, or a file from --export
    #[arg(value_name = "RUN_ID|FILE")]
    run: String,
    /// Use this version of a component or workflow, and show the first step that would differ
    #[arg(long, value_name = "NEW")]
    against: Option<String>,
    /// Write the run to a file that replays on another machine, without its secrets
    #[arg(long, value_name = "FILE", conflicts_with = "against", num_args = 0..=1)]
    export: Option<Option<PathBuf>>,
}

impl Replay {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        if let Some(file) = self.export {
            let id: RunId = self.run.parse()?;
            return export(
                backend,
                out,
                id,
                &file.unwrap_or_else(|| format!("{id}.cubby.json").into()),
            )
            .await;
        }
        let against = self.against.as_deref().map(Target::local).transpose()?;
        let replay = match (self.run.parse(), &against) {
            (Ok(id), _) if backend.local().await?.is_some() => {
                backend.space().await?.replay(id, against.as_ref()).await?
            }
            // The file is here and the run is there, so the run comes here.
            (Ok(id), Some(Target::Package { .. })) => {
                backend
                    .space()
                    .await?
                    .replay_recording(&recording(backend, id).await?, against.as_ref())
                    .await?
            }
            (Ok(id), _) => {
                backend
                    .api()
                    .await?
                    .post(
                        &format!("/runs/{id}/replay"),
                        serde_json::json!({ "against": self.against }),
                    )
                    .await?
            }
            (Err(_), _) => {
                let recording = Recording::parse(&cubby_text::read_file(
                    Path::new(&self.run),
                    RECORDING_BYTES,
                )?)
                .map_err(|it| it.within(&self.run))?;
                backend.space().await?.replay_recording(&recording, against.as_ref()).await?
            }
        };
        out.result(&replay, describe)?;
        Ok(if replay.identical { Exit::Done } else { Exit::Failed })
    }
}

async fn recording(backend: &Backend, id: RunId) -> Result<Recording> {
    Recording::parse(&backend.api().await?.download(&format!("/runs/{id}/export")).await?)
}

async fn export(backend: &Backend, out: Output, id: RunId, file: &Path) -> Result {
    let recording = recording(backend, id).await?;
    output::write_file(file, &serde_json::to_vec(&recording).map_err(Failure::internal)?).map_err(
        |error| Code::UNAVAILABLE.because(format!("can't write {}: {error}", file.display())),
    )?;
    if recording.needs_secrets()? {
        output::say(
            "secrets are left out, so a step that read one can't be replayed from this file: its recorded result will stand in",
        );
    }
    out.result(&serde_json::json!({ "run_id": id, "file": file }), |_| file.display().to_string())
}

fn describe(replay: &cubby_runtime::Replay) -> String {
    let show = |value: &serde_json::Value| shorten(value.to_string(), 2_000);
    let (now, then) = (output::fuel(replay.fuel), output::fuel(replay.recorded_fuel));
    let mut text = match &replay.difference {
        Some(it) => format!(
            "first difference: `{}` {}\n  recorded: {}\n  replayed: {}\n",
            it.step,
            it.how,
            show(&it.recorded),
            show(&it.replayed)
        ),
        None if now == then => format!("identical: the same output, and the same {now}\n"),
        None => format!("the same output, for {now} instead of {then}\n"),
    };
    for step in &replay.not_replayed {
        let _ = writeln!(text, "taken from the journal, not executed: {step}");
    }
    text
}
