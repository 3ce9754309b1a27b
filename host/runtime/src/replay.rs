//! Executes a finished run again, with every host call answered from its journal.

use std::sync::Arc;

use cubby_types::{Code, Fuel, Grants, RunId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use crate::{
    Recording, Result, Space, Target,
    exec::{self, Session},
    journal::{Audit, Journal, Records},
    plan::{Linked, Resolver},
};

/// What a replay found.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Replay {
    /// The run.
    pub run_id: RunId,
    /// Whether everything that was executed came out as it had.
    pub identical: bool,
    /// The output that the replay came to.
    pub output: Value,
    /// The fuel of the replay.
    pub fuel: Fuel,
    /// The fuel of the run.
    pub recorded_fuel: Fuel,
    /// The first point at which the two part.
    pub difference: Option<Difference>,
    /// The steps that could not be executed again, whose recorded results were used instead.
    pub not_replayed: Vec<String>,
}

/// A point at which a replay parts from its run.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Difference {
    /// The step, after those that it is within.
    pub step: String,
    /// In what way.
    pub how: String,
    /// What the run had.
    pub recorded: Value,
    /// What the replay has.
    pub replayed: Value,
}

impl Space {
    /// Replays a stored run, with `against` in place of the version of it that ran.
    pub async fn replay(&self, id: RunId, against: Option<&Target>) -> Result<Replay> {
        let records = Records::read(&self.finished_journal(id).await?)?;
        let linked = self.link(&records.start.plan).await?;
        self.play(id, records, linked, against, false).await
    }

    /// Replays an exported run.
    pub async fn replay_recording(
        &self,
        recording: &Recording,
        against: Option<&Target>,
    ) -> Result<Replay> {
        let records = recording.records()?;
        let mut linked = Linked { plan: records.start.plan.clone(), programs: Vec::new() };
        for unit in &records.start.plan.units {
            let bytes = recording.component(unit.digest)?;
            linked.programs.push(
                self.shared()
                    .programs
                    .load(unit.digest, &self.store.scope().tenant, async { Ok(bytes) })
                    .await?,
            );
        }
        self.play(recording.run_id, records, linked, against, true).await
    }

    async fn play(
        &self,
        id: RunId,
        records: Records,
        mut linked: Linked,
        against: Option<&Target>,
        offline: bool,
    ) -> Result<Replay> {
        if let Some(target) = against {
            self.substitute(&mut linked, target).await?;
        }
        let (recorded_fuel, audit) =
            (records.fuel, Audit { other_code: against.is_some(), ..Audit::default() });
        let journal = Arc::new(Journal::new(records, CancellationToken::new(), Some(audit)));
        let session = Session::replay(self.clone(), id, linked, journal.clone(), offline);
        let output =
            exec::root(&Arc::new(session)).await.map(Arc::unwrap_or_clone).unwrap_or_default();
        let Audit { fuel: (then, now), trusted, first, .. } =
            journal.audit().map(|mut it| std::mem::take(&mut *it)).unwrap_or_default();
        let (fuel, difference) =
            (recorded_fuel.less(then) + now, first.map(|(_, difference)| difference));
        Ok(Replay {
            run_id: id,
            identical: difference.is_none(),
            output,
            fuel,
            recorded_fuel,
            difference,
            not_replayed: trusted,
        })
    }

    /// Puts `target` in place of the programs of the same name, or else of the run's only one.
    async fn substitute(&self, linked: &mut Linked, target: &Target) -> Result<()> {
        let grants = Grants::default();
        let resolver = Resolver::new(self, target, &grants, None).await?;
        let (new, program) = resolver.root();
        let same_name = |(unit, old): (&crate::plan::Unit, &Arc<crate::program::Program>)| {
            unit.label == new.label
                || unit.identity == new.identity
                || old.manifest().name.is_some() && old.manifest().name == program.manifest().name
        };
        let units = linked.plan.units.iter().zip(&linked.programs);
        let mut replaced: Vec<_> =
            units.enumerate().filter(|(_, it)| same_name(*it)).map(|(id, _)| id).collect();
        if replaced.is_empty() {
            let is_component = |it: &Arc<crate::program::Program>| {
                matches!(it.body, crate::program::Body::Component(_))
            };
            replaced.extend(
                (0..linked.programs.len())
                    .filter(|id| is_component(&linked.programs[*id]) == is_component(program)),
            );
            if replaced.len() != 1 {
                let known: Vec<_> =
                    linked.plan.units.iter().map(|unit| unit.label.as_str()).collect();
                return Err(Code::NOT_FOUND.because(format!(
                    "the run did not use `{}`; it used {}",
                    new.label,
                    known.join(", ")
                )));
            }
        }
        replaced.into_iter().for_each(|id| linked.programs[id] = program.clone());
        Ok(())
    }
}
