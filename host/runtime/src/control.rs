//! What people do to a run once it has started: answer it, cancel it, resume it.

use cubby_schema::ConfigSchema;
use cubby_store::{Answer, StoredRequest};
use cubby_types::{Code, Failure, Limits, RequestId, RequestStatus, Run, RunId, Status};
use serde_json::Value;

use crate::{
    Result, Space,
    journal::{Entry, Records},
    secrets,
    start::check_size,
};

/// How to resume a failed run.
#[derive(Clone, Debug, Default)]
pub struct Resume {
    /// Whether to repeat an effect that may have happened already.
    pub repeat_unknown: bool,
    /// Its limits from now on.
    pub limits: Option<Limits>,
}

impl Space {
    /// Answers a pending request, and returns the root run that can now go on. An answer that is
    /// not valid leaves the request pending.
    pub async fn answer(&self, id: RequestId, response: Value) -> Result<RunId> {
        check_size("the answer", &response)?;
        let StoredRequest { request, root, hosts } = self.store.request(id).await?;
        if request.status != RequestStatus::Pending {
            return Err(settled(id, request.status));
        }
        let schema = ConfigSchema::new(&request.schema, None)
            .map_err(|it| Code::INTERNAL.listing("the schema is damaged", it))?;
        let mut sealed = schema
            .resolve(response)
            .map_err(|it| Code::INVALID_INPUT.listing("the answer is not valid", it))?;
        let secrets = secrets::seal(&schema, &mut sealed, &id.to_string(), &hosts);
        let answer = Answer { shown: schema.masked(sealed.clone()), sealed, secrets };
        let taken = self.store.settle_request(id, root, Some(&answer)).await?;
        self.wake(root, None);
        match taken {
            true => Ok(root),
            false => Err(settled(id, self.store.request(id).await?.request.status)),
        }
    }

    /// Cancels a run with its children, and returns it once it has stopped.
    pub async fn cancel(&self, id: RunId) -> Result<Run> {
        let run = self.root_run(id, "cancel").await?;
        if run.status.is_final() && run.status != Status::Cancelled {
            return Err(Code::CONFLICT.because(format!("the run has already {}", run.status)));
        }
        self.store.request_cancellation(id).await?;
        self.wake(id, None);
        self.wait_until(id, |run| run.status.is_final()).await
    }

    /// Continues a run whose host is gone, or a failed run from its failed step.
    pub async fn resume(&self, id: RunId, resume: Resume) -> Result<()> {
        match self.root_run(id, "resume").await?.status {
            Status::Cancelled => {
                return Err(Code::CONFLICT.because("the run was cancelled; start a new one"));
            }
            Status::Failed => {
                let records = Records::read(&self.store.journal(id, 0, u64::MAX).await?)?;
                let (mut reopen, unknown) = records.reopening();
                if let Some(effect) = unknown.filter(|_| !resume.repeat_unknown) {
                    return Err(Code::OUTCOME_UNKNOWN.because(format!(
                        "`{effect}` was cut off, and may or may not have happened. If it did not, resume with --repeat-unknown"
                    )));
                }
                reopen.limits = resume.limits;
                self.store.reopen(id, records.length, Entry::Reopen(reopen).encode()?).await?;
            }
            _ => {}
        }
        self.wake(id, None);
        Ok(())
    }

    pub(crate) async fn root_run(&self, id: RunId, verb: &str) -> Result<Run> {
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
