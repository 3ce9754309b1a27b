//! Polls a job's tasks: on the shared threads while they are light, and else aside.
//!
//! Parsing, checking, copying and freeing a large value can each keep a thread for a second, and
//! can't be interrupted. So it is not single functions that are moved, but whole polls. A poll that
//! runs aside first hands its thread's other tasks to a new thread.

use std::{
    cell::Cell,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use cpu_time::ThreadTime;
use tokio::{sync::OwnedSemaphorePermit, task::block_in_place};

use crate::Job;

/// A poll that takes more processor time than this should not have run on a shared thread.
const SLOW: Duration = Duration::from_millis(10);
/// Reading a thread's processor time takes a system call, so a reading is reused for this long.
const READING_AGE: Duration = Duration::from_millis(1);

tokio::task_local! {
    static CURRENT: Arc<Task>;
}

thread_local! {
    static LAST_READING: Cell<Option<(Instant, ThreadTime)>> = const { Cell::new(None) };
}

pub(crate) struct Task {
    pub(crate) job: Job,
    /// How many [`Urgency`]s it has.
    urgencies: AtomicUsize,
    /// How many of its claims are waiting for memory.
    waits: AtomicUsize,
    /// Whether the poll that is under way runs aside, in its tenant's turn.
    has_turn: AtomicBool,
}

pub(crate) fn with_current<T>(read: impl FnOnce(&Arc<Task>) -> T) -> Option<T> {
    CURRENT.try_with(read).ok()
}

type Turn = Pin<Box<dyn Future<Output = Option<OwnedSemaphorePermit>> + Send>>;

pub(crate) struct Scheduled<F> {
    task: Option<Arc<Task>>,
    /// `None` only while it is being dropped.
    work: Option<Pin<Box<F>>>,
    /// The turn that it is waiting for, after whether that is one to run aside.
    turn: Option<(bool, Turn)>,
    is_done: bool,
}

impl<F> Scheduled<F> {
    pub(crate) fn new(job: Option<Job>, work: F) -> Self {
        let task = job.map(|job| {
            let (urgencies, waits, has_turn) = Default::default();
            Arc::new(Task { job, urgencies, waits, has_turn })
        });
        Self { task, work: Some(Box::pin(work)), turn: None, is_done: false }
    }
}

impl<F: Future> Future for Scheduled<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<F::Output> {
        let this = self.get_mut();
        let Some(work) = this.work.as_mut() else { return Poll::Pending };
        let Some(task) = &this.task else { return work.as_mut().poll(context) };
        let Job(job) = &task.job;
        let (processors, now) = (&job.budget.processors, Instant::now());
        let is_heavy = job.is_heavy.load(Relaxed);
        let goes_aside =
            this.turn.as_ref().map_or(is_heavy || processors.is_slow(&job.lane, now), |it| it.0);
        let mut turn = None;
        if this.turn.is_none() && task.urgencies.load(Relaxed) == 0 {
            if goes_aside {
                this.turn = Some((true, Box::pin(processors.turn(&job.lane))));
            } else if let Some(turns) = processors.short_turns(&job.lane, now) {
                turn = turns.clone().try_acquire_owned().ok();
                if turn.is_none() {
                    let awaited = turns.clone().acquire_owned();
                    this.turn = Some((false, Box::pin(async { awaited.await.ok() })));
                }
            }
        }
        if let Some((_, awaited)) = &mut this.turn {
            turn = ready!(awaited.as_mut().poll(context));
            this.turn = None;
        }
        task.has_turn.store(goes_aside && turn.is_some(), Relaxed);

        let mut poll = || CURRENT.sync_scope(task.clone(), || work.as_mut().poll(context));
        let (polled, time) = if goes_aside {
            let start = ThreadTime::now();
            (block_in_place(poll), start.elapsed())
        } else {
            let start = thread_time(now);
            let polled = poll();
            // The wall clock also counts the time in which the system ran something else.
            let time = (now.elapsed() > SLOW).then(|| start.elapsed()).filter(|time| *time > SLOW);
            (polled, time.unwrap_or_default())
        };
        if !time.is_zero() {
            task.job.bill(time);
        }
        if time > SLOW && !is_heavy {
            processors.mark_slow(&job.lane, time);
        }
        this.is_done = polled.is_ready();
        polled
    }
}

fn thread_time(now: Instant) -> ThreadTime {
    let recent = LAST_READING.get().filter(|(at, _)| now.duration_since(*at) < READING_AGE);
    let reading = recent.unwrap_or_else(|| (now, ThreadTime::now()));
    LAST_READING.set(Some(reading));
    reading.1
}

impl<F> Drop for Scheduled<F> {
    /// Work that is abandoned may have large values to free.
    fn drop(&mut self) {
        let is_heavy = self.task.as_ref().is_some_and(|task| task.job.0.is_heavy.load(Relaxed));
        if is_heavy && !self.is_done {
            block_in_place(|| self.work = None);
        }
    }
}

/// Makes `work`, which is about to be spawned, a task of the current job.
pub fn inherit<F: Future>(work: F) -> impl Future<Output = F::Output> {
    Scheduled::new(Job::current(), work)
}

/// Keeps the current job off the shared threads from here on, since it has costly work to do.
pub async fn step_aside() {
    with_current(|task| task.job.0.is_heavy.store(true, Relaxed));
    wait_for_turn().await;
}

/// If the current job is heavy and is not running in its tenant's turn, waits for that.
pub async fn wait_for_turn() {
    let is_early = with_current(|task| {
        task.job.0.is_heavy.load(Relaxed)
            && !task.has_turn.load(Relaxed)
            && task.urgencies.load(Relaxed) == 0
    });
    if is_early == Some(true) {
        tokio::task::yield_now().await;
    }
}

/// Adds one to a count of the current task, until it is dropped.
pub(crate) struct Mark {
    task: Option<Arc<Task>>,
    count: fn(&Task) -> &AtomicUsize,
}

impl Mark {
    fn new(count: fn(&Task) -> &AtomicUsize) -> Self {
        let task = with_current(Arc::clone);
        task.iter().for_each(|task| _ = count(task).fetch_add(1, Relaxed));
        Self { task, count }
    }

    /// The task is waiting for memory.
    pub(crate) fn waiting() -> Self {
        Self::new(|task| &task.waits)
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        self.task.iter().for_each(|task| _ = (self.count)(task).fetch_sub(1, Relaxed));
    }
}

/// Lets the current task skip the wait for its tenant's turn, while it holds or queues for
/// something that all tenants need, such as the right to write to the store. Call
/// [`wait_for_turn`] after dropping it.
pub struct Urgency {
    _mark: Mark,
}

impl Default for Urgency {
    fn default() -> Self {
        Self { _mark: Mark::new(|task| &task.urgencies) }
    }
}

/// Whether some part of the current task is waiting for memory.
pub fn is_waiting() -> bool {
    with_current(|task| task.waits.load(Relaxed) > 0) == Some(true)
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use cubby_types::Scope;

    use super::*;
    use crate::Budget;

    /// The heavy jobs block their threads until the light one has run, on a runtime of one thread.
    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn heavy_jobs_hold_up_no_other_tenant_and_are_billed() {
        let budget = Budget::new(1 << 30);
        let scope = |tenant: &str| Scope { tenant: tenant.parse().unwrap(), ..Scope::local() };
        let (began, mut has_begun) = tokio::sync::mpsc::unbounded_channel();
        let (releases, heavy): (Vec<_>, Vec<_>) = (0..600)
            .map(|_| {
                let (began, (release, released)) = (began.clone(), mpsc::channel());
                let work = budget.job(&scope("noisy")).run(async move {
                    step_aside().await;
                    began.send(()).unwrap();
                    released.recv().unwrap()
                });
                (release, tokio::spawn(work))
            })
            .unzip();
        has_begun.recv().await;
        let light = async move { releases.iter().for_each(|release| release.send(()).unwrap()) };
        tokio::spawn(budget.job(&scope("quiet")).run(light)).await.unwrap();
        for task in heavy {
            task.await.unwrap();
        }
        assert!(budget.collect_bills().contains_key(&scope("noisy")));
    }
}
