//! What people do to a run once it has started: answer it, cancel it, resume it.

use cubby_schema::ConfigSchema;
use cubby_store::{Sealed, SessionChange};
use cubby_types::{
    Code, Failure, LimitOverrides, Limits, RequestId, RequestStatus, Run, RunId, Status,
};
use serde_json::Value;

use crate::{
    Result, Space,
    journal::{Entry, Records},
    secrets,
    start::check_size,
};

/// Longer than it takes for a dead host's runs to move.
const STOP_TIME: std::time::Duration = std::time::Duration::from_secs(20);

/// How to resume a failed run.
#[derive(Clone, Debug, Default)]
pub struct Resume {
    /// Whether to repeat an effect that may have happened already.
    pub repeat_unknown: bool,
    /// Its limits from now on.
    pub limits: LimitOverrides,
    /// What none of its limits may go above.
    pub ceiling: Option<Limits>,
}

impl Space {
    /// Answers a pending request, and returns the root run that can now go on. An answer that is
    /// not valid leaves the request pending.
    pub async fn answer(&self, id: RequestId, response: Value) -> Result<RunId> {
        check_size("the answer", &response)?;
        let request = self.store.request(id).await?;
        let root = request.run_id;
        if request.status != RequestStatus::Pending {
            return Err(settled(id, request.status));
        }
        crate::program::beware_of(&request.schema).await;
        let schema = ConfigSchema::new(&request.schema, None)
            .map_err(|it| Code::INTERNAL.listing("the schema is damaged", it))?;
        let mut sealed = schema
            .resolve(response)
            .map_err(|it| Code::INVALID_INPUT.listing("the answer is not valid", it))?;
        let secrets = secrets::seal_new(&schema, &mut sealed, &id.to_string(), &[]);
        let answer = Sealed { shown: schema.masked(sealed.clone()), sealed, secrets };
        let taken = self.store.settle_request(id, root, Some(&answer)).await?;
        self.wake(root);
        match taken {
            true => Ok(root),
            false => Err(settled(id, self.store.request(id).await?.status)),
        }
    }

    /// Cancels a run with its children, and returns it once it has stopped. If no host gets to it in
    /// time, it is returned as it is, and stops when one does.
    pub async fn cancel(&self, id: RunId) -> Result<Run> {
        let run = self.root_run(id, "cancel").await?;
        if run.status.is_final() && run.status != Status::Cancelled {
            return Err(Code::CONFLICT.because(format!("the run has already {}", run.status)));
        }
        if self.store.is_external(id).await? {
            self.store
                .change_session(
                    id,
                    SessionChange { status: Some(Status::Cancelled), ..SessionChange::default() },
                )
                .await?;
        }
        self.store.request_cancellation(id).await?;
        self.wake_to_cancel(id);
        match tokio::time::timeout(STOP_TIME, self.wait_until(id, |run| run.status.is_final()))
            .await
        {
            Ok(stopped) => stopped,
            Err(_) => self.store.run(id).await,
        }
    }

    /// Continues a run whose host is gone, or a failed run from its failed step.
    pub async fn resume(&self, id: RunId, resume: Resume) -> Result<()> {
        match self.hosted_run(id, "resume").await?.status {
            Status::Cancelled => {
                return Err(Code::CONFLICT.because("the run was cancelled; start a new one"));
            }
            Status::Failed => {
                let records = self.records(id).await?;
                let (mut reopen, unknown) = records.reopening();
                if let Some(effect) = unknown.filter(|_| !resume.repeat_unknown) {
                    return Err(Code::OUTCOME_UNKNOWN.because(format!(
                        "`{effect}` was cut off, and may or may not have happened. If it did not, resume with --repeat-unknown"
                    )));
                }
                let limits = resume.limits.applied_to(records.limits);
                // What it has burnt so far is counted in the tenant's usage already.
                let ceiling =
                    resume.ceiling.map(|it| Limits { run_fuel: it.run_fuel + records.fuel, ..it });
                reopen.limits = Some(ceiling.iter().fold(limits, Limits::within));
                self.store.reopen(id, records.length, Entry::Reopen(reopen).encode()?).await?;
            }
            status if resume.limits != LimitOverrides::default() => {
                return Err(Code::CONFLICT.because(format!(
                    "the run is {status}, and only a failed one can be given other limits"
                )));
            }
            _ => {}
        }
        self.wake(id);
        Ok(())
    }

    /// The journal of a run that has one.
    pub(crate) async fn records(&self, id: RunId) -> Result<Records> {
        let records = Records::load(&self.store, id).await?;
        records.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no run {id}")))
    }

    /// A root run that has a journal.
    pub(crate) async fn hosted_run(&self, id: RunId, verb: &str) -> Result<Run> {
        if self.store.is_external(id).await? {
            return Err(
                Code::CONFLICT.because(format!("can't {verb} {id}: its agent runs elsewhere"))
            );
        }
        self.root_run(id, verb).await
    }

    async fn root_run(&self, id: RunId, verb: &str) -> Result<Run> {
        let run = self.store.run(id).await?;
        if run.parent_id.is_some() {
            let root = self.store.root_of(id).await?;
            return Err(
                Code::CONFLICT.because(format!("run {id} is part of run {root}; {verb} that one"))
            );
        }
        Ok(run)
    }
}

fn settled(id: RequestId, status: RequestStatus) -> Failure {
    let what = match status {
        RequestStatus::Resolved => "has been answered already",
        RequestStatus::Cancelled => "was cancelled",
        RequestStatus::Pending | RequestStatus::Expired => "has expired",
    };
    Code::CONFLICT.because(format!("the input request {id} {what}"))
}
