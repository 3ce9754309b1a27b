//! Pieces of work side by side: steps, the items of a fan-out, or a node's calls.
//!
//! One that is suspended holds up no other, and is started again whenever the session is woken.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use cubby_sandbox::Halt;
use cubby_types::Failure;
use futures::future::BoxFuture;
use tokio::{sync::watch, task::JoinSet};

use super::Place;
use crate::Result;

const SLICE: Duration = Duration::from_millis(2);

/// Work that can be started any number of times.
pub(super) trait Job: Send + Sync + 'static {
    type Output: Send + 'static;

    fn run<'a>(&'a self, within: &'a Place) -> BoxFuture<'a, Result<Self::Output, Halt>>;
}

/// A job that has returned, with the number of wakings that there had been when it started.
type Returned<J> = (J, u64, Result<<J as Job>::Output, Halt>);

pub(super) struct Group<J: Job> {
    place: Place,
    width: usize,
    queued: VecDeque<J>,
    running: JoinSet<Returned<J>>,
    suspended: Vec<J>,
    wake: watch::Receiver<()>,
    wakings: u64,
    /// When it last let other tasks have its thread.
    since: Instant,
}

impl<J: Job> Group<J> {
    /// At most `width` jobs run at once.
    pub(super) fn new(within: &Place, width: usize) -> Self {
        let (place, wake) = (
            Place { stop: within.stop.child_token(), ..within.clone() },
            within.session().wake.subscribe(),
        );
        Self {
            place,
            width,
            queued: VecDeque::new(),
            running: JoinSet::new(),
            suspended: Vec::new(),
            wake,
            wakings: 0,
            since: Instant::now(),
        }
    }

    pub(super) fn extend(&mut self, jobs: impl IntoIterator<Item = J>) {
        self.queued.extend(jobs);
    }

    /// The next job to end. `None` once all have, and `Suspended` if the rest can't for now.
    pub(super) async fn next(&mut self) -> Result<Option<(J, Result<J::Output>)>, Halt> {
        loop {
            // Steps that never wait would otherwise keep the thread for a whole loop.
            if self.since.elapsed() > SLICE {
                tokio::task::yield_now().await;
                self.since = Instant::now();
            }
            if self.wake.has_changed().unwrap_or(false) {
                self.wake_up();
            }
            if self.place.stop.is_cancelled() {
                self.stop().await;
                return Err(Halt::Suspended);
            }
            let Some((job, wakings, result)) = self.advance().await? else {
                return if self.suspended.is_empty() { Ok(None) } else { Err(Halt::Suspended) };
            };
            match result {
                Ok(output) => return Ok(Some((job, Ok(output)))),
                Err(Halt::Failed(failure)) => return Ok(Some((job, Err(failure)))),
                Err(Halt::Suspended) if wakings < self.wakings => self.queued.push_back(job),
                Err(Halt::Suspended) => self.suspended.push(job),
            }
        }
    }

    fn wake_up(&mut self) {
        self.wake.mark_unchanged();
        self.wakings += 1;
        self.queued.extend(self.suspended.drain(..));
    }

    async fn advance(&mut self) -> Result<Option<Returned<J>>> {
        // A job that is alone needs no task.
        if self.running.is_empty()
            && self.suspended.is_empty()
            && (self.queued.len() == 1 || self.width == 1)
        {
            let Some(job) = self.queued.pop_front() else { return Ok(None) };
            let result = job.run(&self.place).await;
            return Ok(Some((job, self.wakings, result)));
        }
        loop {
            while self.running.len() < self.width
                && let Some(job) = self.queued.pop_front()
            {
                let (place, wakings) = (self.place.clone(), self.wakings);
                self.running.spawn(cubby_budget::inherit(async move {
                    let result = job.run(&place).await;
                    (job, wakings, result)
                }));
            }
            tokio::select! {
                biased;
                returned = self.running.join_next() => return returned.transpose().map_err(Failure::internal),
                _ = self.wake.changed() => self.wake_up(),
            }
        }
    }

    /// Stops the jobs that are running, and waits until they have.
    pub(super) async fn stop(&mut self) {
        self.place.stop.cancel();
        while self.running.join_next().await.is_some() {}
    }

    /// Runs `jobs`, and returns their outputs in order. The first failure stops the rest.
    pub(super) async fn all(
        within: &Place,
        width: usize,
        jobs: Vec<J>,
    ) -> Result<Vec<J::Output>, Halt> {
        let mut outputs: Vec<_> = jobs.iter().map(|_| None).collect();
        let mut group = Group::new(within, width);
        group.extend(jobs.into_iter().enumerate().map(|(index, job)| Numbered(index, job)));
        while let Some((Numbered(index, _), result)) = group.next().await? {
            match result {
                Ok(output) => outputs[index] = Some(output),
                Err(failure) => {
                    group.stop().await;
                    return Err(failure.into());
                }
            }
        }
        Ok(outputs.into_iter().flatten().collect())
    }
}

struct Numbered<J>(usize, J);

impl<J: Job> Job for Numbered<J> {
    type Output = J::Output;

    fn run<'a>(&'a self, within: &'a Place) -> BoxFuture<'a, Result<J::Output, Halt>> {
        self.1.run(within)
    }
}
