//! A finished run as one file, which replays on any machine.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_types::{Code, Digest, Failure, RunId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Result, Space, journal::Records};

const FORMAT: u32 = 1;

/// A run's journal and its components. It holds no secret.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Recording {
    /// The version of this format.
    cubby_recording: u32,
    /// The run.
    pub(crate) run_id: RunId,
    /// Its journal.
    journal: Vec<Box<RawValue>>,
    /// Its components and workflow files, in base64.
    components: BTreeMap<Digest, String>,
}

impl Recording {
    /// Reads the file that an export was written to.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            cubby_recording: u32,
        }
        let text = cubby_text::decode(bytes)?;
        let invalid = |error| {
            Failure::invalid_input(format!(
                "this is not a whole file from `cubby replay --export`: {error}"
            ))
        };
        if serde_json::from_str::<Header>(&text).map_err(invalid)?.cubby_recording > FORMAT {
            return Err(Failure::invalid_input(
                "the recording is from a newer release of Cubby; upgrade to replay it",
            ));
        }
        serde_json::from_str(&text).map_err(invalid)
    }

    /// Whether some guest could read a secret. Those that did can't be executed from a recording.
    pub fn needs_secrets(&self) -> Result<bool> {
        Ok(self.records()?.start.plan.units.iter().any(|unit| !unit.grants.reveal.is_empty()))
    }

    pub(crate) fn records(&self) -> Result<Records> {
        let records =
            Records::read(&self.journal.iter().map(|entry| entry.get()).collect::<Vec<_>>())
                .map_err(|_| {
                    Failure::invalid_input("the recording is damaged: its journal can't be read")
                })?;
        if records.start.plan.is_sound() {
            Ok(records)
        } else {
            Err(Failure::invalid_input("the recording is damaged"))
        }
    }

    pub(crate) fn component(&self, digest: Digest) -> Result<Vec<u8>> {
        let bytes = self.components.get(&digest).and_then(|text| BASE64_STANDARD.decode(text).ok());
        let intact = bytes.filter(|bytes| Digest::of(bytes) == digest);
        intact.ok_or_else(|| {
            Failure::invalid_input(format!("the recording is damaged: it lacks {digest}"))
        })
    }
}

impl Space {
    /// The journal of a root run that has ended.
    pub(crate) async fn finished_journal(&self, id: RunId) -> Result<Vec<Vec<u8>>> {
        let run = self.hosted_run(id, "replay").await?;
        if !run.status.is_final() {
            return Err(Code::CONFLICT.because(format!(
                "the run is {}; only one that has ended can be replayed",
                run.status
            )));
        }
        self.store.journal(id, 0, u64::MAX).await
    }

    /// Exports a root run that has ended.
    pub async fn export(&self, id: RunId) -> Result<Recording> {
        let lines = self.finished_journal(id).await?;
        let plan = Records::read(&lines)?.start.plan.clone();
        // A guest that was allowed to read a secret may have put it anywhere.
        let revealing = plan.units.iter().any(|unit| !unit.grants.reveal.is_empty());
        let secrets =
            if revealing { self.secrets_of_run(Some(id), &plan).await? } else { Vec::new() };
        let journal = lines.iter().map(|line| {
            let mut entry: serde_json::Value = serde_json::from_slice(line)?;
            secrets
                .iter()
                .for_each(|secret| scrub(&mut entry, secret.value.expose(), &secret.placeholder));
            serde_json::value::to_raw_value(&entry)
        });
        let journal = journal.collect::<Result<_, _>>().map_err(Failure::internal)?;
        let mut components = BTreeMap::new();
        for unit in &plan.units {
            components
                .insert(unit.digest, BASE64_STANDARD.encode(self.store.blob(unit.digest).await?));
        }
        Ok(Recording { cubby_recording: FORMAT, run_id: id, journal, components })
    }
}

fn scrub(value: &mut serde_json::Value, secret: &str, placeholder: &str) {
    match value {
        serde_json::Value::String(text) => *text = text.replace(secret, placeholder),
        serde_json::Value::Array(items) => {
            items.iter_mut().for_each(|item| scrub(item, secret, placeholder))
        }
        serde_json::Value::Object(fields) => {
            fields.values_mut().for_each(|field| scrub(field, secret, placeholder))
        }
        _ => {}
    }
}
