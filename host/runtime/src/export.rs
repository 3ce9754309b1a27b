//! A finished run as one file, which replays on any machine.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_types::{BoundSecret, Code, Digest, Failure, RunId, SpanKind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, value::RawValue};

use crate::{Result, Space, journal::Records};

const FORMAT: u32 = 2;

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
        let records = Records::read(self.journal.iter().map(|entry| entry.get().as_bytes()));
        let records = records.ok().flatten().ok_or_else(|| {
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
    pub(crate) async fn finished_journal(&self, id: RunId) -> Result<Records> {
        let run = self.hosted_run(id, "replay").await?;
        if !run.status.is_final() {
            return Err(Code::CONFLICT.because(format!(
                "the run is {}; only one that has ended can be replayed",
                run.status
            )));
        }
        self.records(id).await
    }

    /// Exports a root run that has ended.
    pub async fn export(&self, id: RunId) -> Result<Recording> {
        let records = self.finished_journal(id).await?;
        let (plan, secrets) = (records.start.plan.clone(), self.revealed(id, &records).await?);
        let text_bytes = records.text_bytes;
        drop(records);
        // It is in memory twice: here, and as it is sent.
        let mut memory = cubby_budget::reserve(2 * text_bytes).await?;
        let (mut lines, mut journal) = (self.store.journal(id, 0), Vec::new());
        while let Some(line) = lines.next().await? {
            let _parsed = cubby_budget::reserve(cubby_text::parsed_size(line)).await?;
            let mut entry: Value = serde_json::from_slice(line).map_err(Failure::internal)?;
            secrets.iter().for_each(|it| scrub(&mut entry, it.value.expose(), &it.placeholder));
            journal.push(serde_json::value::to_raw_value(&entry).map_err(Failure::internal)?);
        }
        let mut components = BTreeMap::new();
        for unit in &plan.units {
            let bytes = self.store.read_blob(unit.digest, &mut memory).await?;
            memory.grow(2 * bytes.len()).await?;
            components.insert(unit.digest, BASE64_STANDARD.encode(bytes));
        }
        memory.keep();
        Ok(Recording { cubby_recording: FORMAT, run_id: id, journal, components })
    }

    /// The secrets that a guest of the run may have read, and so may have put anywhere. Fails if one
    /// that was read no longer has the value that it had.
    async fn revealed(&self, id: RunId, records: &Records) -> Result<Vec<BoundSecret>> {
        let plan = &records.start.plan;
        if plan.units.iter().all(|unit| unit.grants.reveal.is_empty()) {
            return Ok(Vec::new());
        }
        let (secrets, stored) = (self.secrets_of_run(id, plan).await?, self.store.secrets().await?);
        for record in records.all().filter(|it| it.begin.kind == SpanKind::Secret) {
            let Some(name) = record.begin.name.strip_prefix("reveal ") else { continue };
            let Some(placeholder) = record.end.as_ref().and_then(|end| end.output.as_deref())
            else {
                continue;
            };
            let is_newer =
                stored.iter().any(|it| it.name == name && it.updated_at > record.begin.at);
            if is_newer || secrets.iter().all(|it| *placeholder != it.placeholder) {
                return Err(Code::CONFLICT.because(format!(
                    "the run read the secret `{name}`, which has been changed or removed since, so \
                     its old value can't be taken out of an export; replay the run where it is"
                )));
            }
        }
        Ok(secrets)
    }
}

fn scrub(value: &mut Value, secret: &str, placeholder: &str) {
    match value {
        Value::String(text) => *text = text.replace(secret, placeholder),
        Value::Array(items) => items.iter_mut().for_each(|item| scrub(item, secret, placeholder)),
        Value::Object(fields) => {
            if fields.keys().any(|key| key.contains(secret)) {
                let renamed = |(key, field): (String, _)| (key.replace(secret, placeholder), field);
                *fields = std::mem::take(fields).into_iter().map(renamed).collect();
            }
            fields.values_mut().for_each(|field| scrub(field, secret, placeholder))
        }
        _ => {}
    }
}
