//! Watching a run: waiting for it, its events as they come, and its trace.
//!
//! All of it is read from the store, so it works for a run on any host, and shows nothing that a
//! crash could take back. A hint from a driver only cuts a wait short.

use std::{
    collections::{HashMap, VecDeque},
    time::Duration,
};

use cubby_types::{Code, Event, Happening, Run, RunId, Span, SpanId, Status, Timestamp};
use futures::{Stream, stream};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::{
    Duty, Result, Runtime, Space,
    journal::{Begin, End, Entry, Records},
};

const POLL_EVERY: Duration = Duration::from_millis(100);
/// A stream reads a journal up to the entry that takes it past so much memory at a time.
const BYTES_PER_READ: usize = 1 << 20;

/// Tells those who watch a run that it has changed.
#[derive(Default)]
pub(crate) struct Hints(Mutex<HashMap<RunId, watch::Sender<()>>>);

impl Hints {
    pub(crate) fn send(&self, run: RunId) {
        self.0.lock().get(&run).into_iter().for_each(|watchers| watchers.send_replace(()));
    }
}

struct Watcher {
    runtime: Runtime,
    run: RunId,
    hints: watch::Receiver<()>,
}

impl Watcher {
    fn new(runtime: &Runtime, run: RunId) -> Self {
        Self {
            runtime: runtime.clone(),
            run,
            hints: runtime.0.hints.0.lock().entry(run).or_default().subscribe(),
        }
    }

    async fn pause(&mut self) {
        _ = tokio::time::timeout(POLL_EVERY, self.hints.changed()).await;
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let mut hints = self.runtime.0.hints.0.lock();
        if hints.get(&self.run).is_some_and(|watchers| watchers.receiver_count() == 1) {
            hints.remove(&self.run);
        }
    }
}

impl Space {
    /// Returns a root run once it has ended or needs a person: itself, or the run that it is
    /// queued behind. If no host is driving it meanwhile, a command does.
    pub async fn wait(&self, id: RunId) -> Result<Run> {
        loop {
            let waits = |run: &Run| {
                run.status == Status::WaitingForInput
                    && run.wakes_at.is_none_or(|at| at > Timestamp::now())
            };
            let run = self
                .wait_until(id, |run| {
                    run.status.is_final() || run.status == Status::Queued || waits(run)
                })
                .await?;
            if run.status != Status::Queued {
                return Ok(run);
            }
            // The run ahead may have lost its host, and nobody else may be there to notice.
            if let Some(ahead) = self.store.run_ahead_of(id).await? {
                let ahead =
                    self.wait_until(ahead, |run| run.status.is_final() || waits(run)).await?;
                if !ahead.status.is_final() {
                    return self.store.run(id).await;
                }
            }
        }
    }

    pub(crate) async fn wait_until(
        &self,
        id: RunId,
        is_settled: impl Fn(&Run) -> bool,
    ) -> Result<Run> {
        let mut watcher = Watcher::new(&self.runtime, id);
        loop {
            // The run may need that memory to get on.
            cubby_budget::release_kept();
            if let Some(driver) = self.shared().drivers.get(id) {
                driver.done().await?;
            }
            let run = self.store.run(id).await?;
            if is_settled(&run) {
                return Ok(run);
            }
            // A server's runs get their drivers in turn.
            if self.shared().drivers.duty == Duty::Command
                && run.wakes_at.is_none_or(|at| at <= Timestamp::now())
                && let Some(driver) = self.wake(id)
            {
                driver.done().await?;
            }
            watcher.pause().await;
        }
    }

    /// The tree of a run's work. `None` for a run that has not begun.
    pub async fn trace(&self, id: RunId) -> Result<Option<Span>> {
        let root = self.store.root_of(id).await?;
        let Some(mut records) = Records::load(&self.store, root).await? else { return Ok(None) };
        // The trace shares its values with the records, and is then written out.
        records.memory.grow(2 * records.text_bytes).await?;
        std::mem::take(&mut records.memory).keep();
        let top = if root == id {
            records.get(SpanId::ROOT)
        } else {
            records.find_entity(&id.to_string())
        };
        Ok(top.map(|top| records.trace(top)))
    }

    /// The graph of a root run, as a workflow file has it. `None` for a tool, or before it is built.
    pub async fn graph(&self, id: RunId) -> Result<Option<serde_json::Value>> {
        if self.store.root_of(id).await? != id {
            return Ok(None);
        }
        let Some(records) = Records::load(&self.store, id).await? else { return Ok(None) };
        match records.end(SpanId::ROOT.child(cubby_types::SpanKind::Build, 0)) {
            Some(built) => Ok(built.output.as_deref().cloned()),
            None => Ok(serde_json::from_slice(
                &self.store.blob(records.start.plan.units[0].digest).await?,
            )
            .ok()),
        }
    }

    /// Some events of a root run after the one with the id `after`, and the id to ask after next.
    /// They count against the current job until it releases what it has kept.
    pub async fn events(&self, id: RunId, mut after: u64) -> Result<(Vec<Event>, u64)> {
        let (mut lines, mut events) = (self.store.journal(id, after), Vec::new());
        let mut memory = cubby_budget::Memory::default();
        while memory.bytes() < BYTES_PER_READ
            && let Some(line) = lines.next().await?
        {
            memory.grow(cubby_text::parsed_size(line) + 2 * line.len()).await?;
            after += 1;
            events.extend(event(after, Entry::decode(line)?));
        }
        memory.keep();
        Ok((events, after))
    }

    /// The events of a run after the one with the id `after`, until `is_over` holds for the run.
    pub async fn follow(
        &self,
        id: RunId,
        after: u64,
        is_over: fn(&Run) -> bool,
    ) -> Result<impl Stream<Item = Result<Event>> + Send + use<>> {
        let root = self.store.root_of(id).await?;
        if root != id {
            return Err(
                Code::CONFLICT.because(format!("run {id} is part of run {root}; follow that one"))
            );
        }
        let state = (self.clone(), Watcher::new(&self.runtime, id), VecDeque::new(), after);
        Ok(stream::try_unfold(
            state,
            move |(space, mut watcher, mut ready, mut after)| async move {
                let mut was_over = false;
                while ready.is_empty() {
                    cubby_budget::release_kept();
                    let (events, next) = space.events(id, after).await?;
                    ready.extend(events);
                    if std::mem::replace(&mut after, next) == next {
                        // The last events are committed with the run's end, so look once more after it.
                        if std::mem::replace(&mut was_over, is_over(&space.store.run(id).await?)) {
                            return Ok(None);
                        } else if !was_over {
                            watcher.pause().await;
                        }
                    }
                }
                Ok(ready.pop_front().map(|event| (event, (space, watcher, ready, after))))
            },
        ))
    }
}

fn event(id: u64, entry: Entry) -> Option<Event> {
    let (span, at, what) = match entry {
        Entry::Begin(Begin { span, parent, kind, name, at, input, entity, .. }) => {
            (span, at, Happening::Started { parent, kind, name, entity_id: entity, input })
        }
        Entry::End(End { span, at, fuel, output, error }) => {
            (span, at, Happening::Ended { output, error, fuel })
        }
        Entry::Note { span, at, note } => (span, at, Happening::Logged(note)),
        Entry::Start(_) | Entry::Thread { .. } | Entry::Reopen(_) => return None,
    };
    Some(Event { id, span, at, what })
}
