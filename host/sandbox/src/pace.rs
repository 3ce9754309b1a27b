//! Keeps one call to its wall time, and to its turn on the processors.

use std::{future::poll_fn, pin::pin, sync::Arc, task::Poll, time::Duration};

use cubby_types::{Code, Failure, Interval};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::lanes::{Permit, Place};

pub(crate) struct Pace {
    pub(crate) place: Place,
    timeout: Interval,
    state: Mutex<State>,
}

struct State {
    /// `None` while it waits for its callees, which are cancelled with it and must record that first.
    deadline: Option<Instant>,
    /// Held for the length of a slice, from the guest's second on.
    slice: Permit,
    yielding: bool,
}

impl Pace {
    pub(crate) fn new(place: Place, timeout: Interval) -> Self {
        let deadline = Some(Instant::now() + timeout.0);
        let state = State { deadline, slice: None, yielding: false };
        Self { place, timeout, state: Mutex::new(state) }
    }

    /// What a guest does when its slice is over.
    pub(crate) async fn take_turns(self: Arc<Self>) {
        // Yielding before handing on the slice lets an otherwise idle thread look at its sockets.
        self.state.lock().yielding = true;
        tokio::task::yield_now().await;
        self.state.lock().yielding = false;
        self.state.lock().slice = None;
        // This fails only for a job that has been stopped, which cancels its guests.
        _ = cubby_budget::settle().await;
        let slice = self.place.next_slice().await;
        self.state.lock().slice = slice;
    }

    /// Runs `callees`, which have time limits of their own, off the clock.
    pub(crate) async fn paused<T>(&self, callees: impl Future<Output = T>) -> T {
        let deadline = self.state.lock().deadline.take();
        let left =
            deadline.map_or(Duration::ZERO, |at| at.saturating_duration_since(Instant::now()));
        let result = callees.await;
        self.state.lock().deadline = Some(Instant::now() + left);
        result
    }

    /// Runs `guest` until it ends, its time is up or it is cancelled.
    pub(crate) async fn watch<T>(
        &self,
        guest: impl Future<Output = T>,
        cancel: &CancellationToken,
    ) -> Result<T, Failure> {
        let (mut guest, mut cancelled) = (pin!(guest), pin!(cancel.cancelled()));
        // Most calls end at their first poll, and never touch a timer.
        let (mut timer, mut stalled) = (pin!(None), None::<Instant>);
        poll_fn(|cx| {
            if let Some(since) = stalled.take() {
                self.state.lock().deadline.iter_mut().for_each(|it| *it += since.elapsed());
            }
            if let Poll::Ready(result) = guest.as_mut().poll(cx) {
                return Poll::Ready(Ok(result));
            }
            let mut state = self.state.lock();
            if !state.yielding {
                state.slice = None;
            }
            let Some(deadline) = state.deadline else { return Poll::Pending };
            if cancelled.as_mut().poll(cx).is_ready() {
                return Poll::Ready(Err(Code::CANCELLED.because("cancelled")));
            }
            // A wait for the host's memory is not the guest's time.
            if cubby_budget::is_waiting() {
                stalled = Some(Instant::now());
                return Poll::Pending;
            }
            if timer
                .as_ref()
                .as_pin_ref()
                .is_none_or(|it: std::pin::Pin<&tokio::time::Sleep>| it.deadline() != deadline)
            {
                timer.set(Some(sleep_until(deadline)));
            }
            if timer.as_mut().as_pin_mut().is_some_and(|it| it.poll(cx).is_ready()) {
                let message = format!(
                    "took longer than {}; raise the step's `timeout`, or --timeout",
                    self.timeout
                );
                return Poll::Ready(Err(Code::TIMEOUT.because(message).retryable()));
            }
            Poll::Pending
        })
        .await
    }
}
