//! Executes a finished run again, with every host call answered from its journal.

use std::sync::Arc;

use cubby_types::{Code, Fuel, Grants, RunId, SpanId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use crate::{
    Recording, Result, Space, Target,
    exec::{self, Session},
    journal::{Audit, Journal, Records},
    plan::{Linked, Resolver, Unit},
    program::{Body, Program},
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
        let records = self.finished_journal(id).await?;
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
            let bytes = recording.component(unit.digest)?.into();
            linked.programs.push(self.program(unit.digest, Some(&bytes)).await?);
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
        let session = Arc::new(session);
        let outcome =
            cubby_budget::unless_stopped(async { Ok(exec::root(&session).await) }).await?;
        journal.doom().map_or(Ok(()), Err)?;
        let Audit { fuel: (then, now), trusted, first, .. } =
            journal.audit().map(|mut it| std::mem::take(&mut *it)).unwrap_or_default();
        // A run that failed may have been stopped from outside, and its replay then stops there too.
        let recorded = journal.records().end(SpanId::ROOT).and_then(|end| end.result().ok());
        let unfinished = recorded.filter(|_| outcome.is_err()).map(|output| Difference {
            step: journal
                .records()
                .get(SpanId::ROOT)
                .map(|it| it.begin.name.clone())
                .unwrap_or_default(),
            how: "the replay did not get to the run's end".into(),
            recorded: Arc::unwrap_or_clone(output),
            replayed: Value::Null,
        });
        let (fuel, difference) = (
            recorded_fuel.less(then) + now,
            first.map(|(_, difference)| difference).or(unfinished),
        );
        let output = outcome.map(Arc::unwrap_or_clone).unwrap_or_default();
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

    /// Puts `target` and its files in place of the programs of the same names. If none has the name
    /// of `target` itself, that takes the place of the run's only program of its kind.
    async fn substitute(&self, linked: &mut Linked, target: &Target) -> Result<()> {
        let grants = Grants::default();
        let (resolver, ran) =
            (Resolver::new(self, target, &grants, None).await?, linked.programs.clone());
        for (at, (new, program)) in resolver.units().enumerate() {
            let same_name = |(unit, old): (&Unit, &Arc<Program>)| {
                unit.label == new.label
                    || unit.identity == new.identity
                    || old.manifest().name.is_some()
                        && old.manifest().name == program.manifest().name
            };
            let units = linked.plan.units.iter().zip(&ran).enumerate();
            let mut replaced: Vec<_> =
                units.filter(|(_, it)| same_name(*it)).map(|(id, _)| id).collect();
            if at == 0 && replaced.is_empty() {
                let is_component = |it: &Program| matches!(it.body, Body::Component(_));
                replaced.extend(
                    (0..ran.len()).filter(|id| is_component(&ran[*id]) == is_component(program)),
                );
                if replaced.len() != 1 {
                    let known: Vec<_> =
                        linked.plan.units.iter().map(|unit| unit.label.as_str()).collect();
                    let message = format!(
                        "the run did not use `{}`; it used {}",
                        new.label,
                        known.join(", ")
                    );
                    return Err(Code::NOT_FOUND.because(message));
                }
            }
            replaced.into_iter().for_each(|id| linked.programs[id] = program.clone());
        }
        Ok(())
    }
}
