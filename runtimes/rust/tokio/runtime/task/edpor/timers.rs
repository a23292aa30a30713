//! Each timer has a thread that fires it, along with all that are due no later, as a turn of tokio's driver would.
//!
//! While the clock runs, that may happen at any point, unless the timer is longer than the horizon. While it is paused,
//! it happens only when no task can step.

use std::edpor::loops::{Upkeep, Watched, note_pause, note_timer};
use std::edpor::recorder::{Flag, Label, Task, Time, is_within_horizon, leak, needs};
use std::future::Future;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::executor::{Executor, Turns};
use super::text;
use super::waking::{Completion, Watcher};
use crate::runtime::scheduler;
use crate::time::{Instant, Interval};

const TICK: Duration = Duration::from_millis(1);

pub(super) struct Timer {
    completion: &'static Completion,
    /// It has fired, or has been dropped.
    settled: Flag,
}

/// To drop it cancels the timer.
pub(crate) struct Armed {
    timer: &'static Timer,
    watcher: Watcher,
    /// That of the last poll, if it was too early.
    waker: Option<Waker>,
    /// If the clock ran when it was armed.
    pub length: Option<Duration>,
    due: Option<Time>,
}

/// For the deadline of a timer.
#[inline(never)]
pub(crate) fn now() -> Instant {
    let _upkeep = Upkeep::begin();
    Instant::now()
}

/// In tokio's ticks, which are the milliseconds since the runtime was built.
#[inline(never)]
fn present_tick(handle: &scheduler::Handle) -> u64 {
    let _upkeep = Upkeep::begin();
    let source = handle.driver().time().time_source();
    if may_be_paused(handle) { source.now(handle.driver().clock()) } else { source.instant_to_tick(Instant::now()) }
}

fn fire_up_to(handle: &scheduler::Handle, tick: u64) {
    for timer in Executor::of(handle).timers.up_to(tick) {
        if timer.completion.is_awaited() && timer.completion.complete() {
            timer.settled.signal();
        }
    }
}

impl Armed {
    /// Unless the deadline has passed, the waker is in place before the timer can fire.
    pub fn new(handle: &scheduler::Handle, deadline: Instant, waker: Option<&Waker>) -> Self {
        let label = Label::from_here(text("timer from\0"));
        let (completion, watcher) = Completion::new(label);
        let timer = leak(label, Timer { completion, settled: Flag::new(text("the end of a timer\0")) });
        let tick = handle.driver().time().time_source().deadline_to_tick(deadline);
        let ticks_left = tick.saturating_sub(present_tick(handle));
        let length = (!is_paused(handle)).then(|| Duration::from_millis(ticks_left));
        let due = length.map(Time::after);
        let mut armed = Self { timer, watcher, waker: None, length, due };
        if ticks_left == 0 {
            completion.complete();
        } else {
            waker.map(|waker| armed.poll(waker));
            Executor::of(handle).timers.add(tick, timer);
            note_timer(length.is_some_and(is_within_horizon));
            start_thread(handle.clone(), label, timer, tick, due);
        }
        armed
    }

    pub fn is_waited_for(&self) -> bool {
        self.waker.is_some()
    }

    pub fn poll(&mut self, waker: &Waker) -> bool {
        let has_fired = self.watcher.poll(waker);
        let has_waited = self.waker.is_some();
        self.waker = (!has_fired).then(|| waker.clone());
        if has_fired && has_waited {
            note_pause(false);
        }
        // Something else may have woken the task, long before the deadline.
        if let Some(due) = self.due.filter(|_| has_fired) {
            due.advance_clock();
        }
        has_fired
    }

    pub fn into_waker(mut self) -> Option<Waker> {
        self.waker.take()
    }

    pub fn has_fired(&self) -> bool {
        self.timer.completion.is_complete()
    }
}

impl Drop for Armed {
    #[inline(never)]
    fn drop(&mut self) {
        let _upkeep = Upkeep::begin();
        if self.watcher.abandon() {
            self.timer.settled.signal();
        } else if self.waker.is_some() && self.due.is_some_and(|due| due.is_past_by(TICK)) {
            needs(text(
                "a stall, in which a later timer ends before the task is polled for an earlier one; with a \
                 --timeout-horizon below the later one's length, that cannot happen\0",
            ));
        }
    }
}

/// The future of `Interval::tick`. A loop that looks at the time which it gives may end some day.
pub(crate) struct NextTick<'a>(pub &'a mut Interval);

impl NextTick<'_> {
    #[inline(never)]
    fn poll_interval(&mut self, cx: &mut Context<'_>) -> Poll<Watched<Instant>> {
        let _upkeep = Upkeep::begin();
        self.0.poll_tick(cx).map(Watched::new)
    }
}

impl Future for NextTick<'_> {
    type Output = Instant;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Instant> {
        match self.get_mut().poll_interval(cx) {
            Poll::Ready(time) => Poll::Ready(time.get()),
            Poll::Pending => Poll::Pending,
        }
    }
}

fn start_thread(handle: scheduler::Handle, label: Label, timer: &'static Timer, tick: u64, due: Option<Time>) {
    let mut turns = Turns::new(&handle, label);
    let body = move || {
        let is_settled = match due {
            Some(due) => timer.settled.wait_until(due),
            None => timer.settled.wait_until_idle(Time::since_start(Duration::from_millis(tick))),
        };
        if is_settled {
            return;
        }
        turns.take_unless_closed(|| {
            if timer.completion.is_awaited() {
                due.inspect(|due| due.advance_clock());
                #[cfg(feature = "test-util")]
                advance_paused_clock(&handle, tick);
                fire_up_to(&handle, tick);
            }
        });
    };
    // SAFETY: what it holds is shared by all of a runtime's threads.
    unsafe { Task::spawn(label, body) };
}

/// Until some clock has been paused, timers keep away from the lock of theirs, for which they would race.
fn may_be_paused(handle: &scheduler::Handle) -> bool {
    #[cfg(feature = "test-util")]
    return handle.driver().clock().has_any_been_paused();
    #[cfg(not(feature = "test-util"))]
    false
}

/// Only a paused clock can be advanced.
fn is_paused(handle: &scheduler::Handle) -> bool {
    #[cfg(feature = "test-util")]
    return may_be_paused(handle) && handle.driver().clock().advance(Duration::ZERO).is_ok();
    #[cfg(not(feature = "test-util"))]
    false
}

/// It does nothing to a clock that runs.
#[cfg(feature = "test-util")]
fn advance_paused_clock(handle: &scheduler::Handle, tick: u64) {
    if may_be_paused(handle) {
        let _ = handle.driver().clock().advance(Duration::from_millis(tick.saturating_sub(present_tick(handle))));
    }
}

#[cfg(feature = "test-util")]
pub(crate) async fn advance(length: Duration) {
    let current = crate::runtime::Handle::try_current().expect("time cannot be frozen from outside the Tokio runtime");
    if let Err(text) = current.inner.driver().clock().advance(length) {
        panic!("{}", text);
    }
    fire_up_to(&current.inner, present_tick(&current.inner));
    crate::task::yield_now().await;
}
