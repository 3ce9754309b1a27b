//! Executes a run from the top: its graph, each step, each guest and each host call.
//!
//! Work that has to wait returns `Halt::Suspended`, and keeps nothing. When something has changed,
//! it is simply started again, and the journal answers for the part that was done.

mod effects;
mod evaluate;
mod group;
mod guest;
mod host;
mod invoke;
mod models;
mod session;
mod step;
mod wait;
mod workflow;

use std::sync::Arc;

use cubby_budget::{Job, Memory};
use cubby_sandbox::Halt;
use cubby_store::Change;
use cubby_types::{AgentId, Fuel, RunId, SpanId, Timestamp};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    guest::build_graph_alone, invoke::root, session::Session, wait::check_question,
};
use crate::{
    Result,
    journal::{Begin, Begun, Journal, Outcome},
    plan::UnitId,
};

/// What holds throughout one run, the root or a child.
struct Frame {
    session: Arc<Session>,
    run: RunId,
    unit: UnitId,
    input: Arc<Value>,
    config: Arc<Value>,
    chosen: crate::selectors::Chosen,
    /// The agent that it runs as, or that called it.
    agent: Option<AgentId>,
    depth: u32,
    /// What the calling step says of all effects within it.
    idempotent: Option<bool>,
}

/// A span that is under way, within which more work can begin.
#[derive(Clone)]
struct Place {
    frame: Arc<Frame>,
    span: SpanId,
    started: Timestamp,
    /// Stops the work within it, which then counts as suspended.
    stop: CancellationToken,
    /// What its own guest has burnt.
    fuel: Fuel,
}

impl Place {
    fn session(&self) -> &Session {
        &self.frame.session
    }

    fn journal(&self) -> &Journal {
        &self.frame.session.journal
    }

    fn begin(&self, begin: Begin) -> Result<Self, Halt> {
        Ok(self.begin_with(begin, |_| None)?.0)
    }

    fn begin_with(
        &self,
        begin: Begin,
        change: impl FnOnce(&Begin) -> Option<Change>,
    ) -> Result<(Self, Begun), Halt> {
        if self.stop.is_cancelled() {
            return Err(Halt::Suspended);
        }
        let begun = self.journal().begin(begin, change)?;
        Ok((
            Self { span: begun.begin.span, started: begun.begin.at, fuel: Fuel(0), ..self.clone() },
            begun,
        ))
    }

    fn end(&self, outcome: Outcome) -> Outcome {
        // Work that failed for want of the host's memory is no failure for a step to handle.
        if let Err(Halt::Failed(_)) = outcome
            && let Some(Err(stop)) = Job::current().map(|job| job.check())
        {
            self.journal().condemn(stop);
            return self.journal().end(self.span, Err(Halt::Suspended), self.fuel);
        }
        self.journal().end(self.span, outcome, self.fuel)
    }

    /// Waits until the run may have `bytes` more. With none, until it is within what it may have.
    async fn reserve(&self, bytes: usize) -> Result<Memory, Halt> {
        let reserved = self.stop.run_until_cancelled(cubby_budget::reserve(bytes)).await;
        reserved.ok_or(Halt::Suspended)?.map_err(|stop| {
            self.journal().condemn(stop);
            Halt::Suspended
        })
    }
}
