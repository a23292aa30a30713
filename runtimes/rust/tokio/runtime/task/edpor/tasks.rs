//! Polls futures: those of tasks, and those of `block_on`.

use std::cell::Cell;
use std::edpor::panics::{Panic, catch_to_pass_on, catch_unseen};
use std::edpor::recorder::{Label, Task, Thread, leak};
use std::future::Future;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll};

use super::executor::{Executor, Turns, is_current_thread};
use super::waking::{Alarm, Completion};
use super::{JoinHandle, text};
use crate::runtime::task::{Id, JoinError};
use crate::runtime::{Handle, context, scheduler};
use crate::task::coop;

/// What a task's handles can see of it.
pub(super) struct Header {
    pub id: Id,
    pub completion: &'static Completion,
    alarm: &'static Alarm,
    is_aborted: AtomicBool,
}

impl Header {
    pub fn abort(&self) {
        self.is_aborted.store(true, SeqCst);
        self.alarm.ring();
    }
}

/// It is set before the task completes.
pub(super) type Output<T> = Cell<Option<Result<T, (JoinError, Option<&'static Panic>)>>>;

/// The task's own side.
struct Running<T> {
    header: &'static Header,
    output: *const Output<T>,
}

impl<T> Running<T> {
    fn new(id: Id) -> (Self, JoinHandle<T>) {
        let (completion, watcher) = Completion::new();
        let header = leak(Header { id, completion, alarm: Alarm::new(), is_aborted: AtomicBool::new(false) });
        let output = Box::into_raw(Box::new(Cell::new(None)));
        (Self { header, output }, JoinHandle::of_model(header, watcher, output))
    }

    /// Runs a piece of the task, which gives None if the task is cancelled. Returns whether that was the last.
    fn step(&self, piece: impl FnOnce() -> Poll<Option<T>>) -> bool {
        let id = self.header.id;
        let outer = context::set_current_task_id(Some(id));
        let result = match catch_unseen(piece) {
            Ok(Poll::Pending) => None,
            Ok(Poll::Ready(value)) => Some(value.ok_or_else(|| (JoinError::cancelled(id), None))),
            Err((payload, panic)) => Some(Err((JoinError::panic(id, payload), Some(panic)))),
        };
        let is_last = result.is_some();
        if is_last {
            // SAFETY: it is never freed, and the handle looks only after the completion.
            let output = unsafe { &*self.output };
            output.set(result);
            if !self.header.completion.complete() {
                let _ = catch_unseen(|| drop(output.take()));
            }
        }
        context::set_current_task_id(outer);
        is_last
    }
}

pub(crate) fn spawn<F>(handle: &scheduler::Handle, future: F, id: Id) -> JoinHandle<F::Output>
where
    F: Future + 'static,
{
    let (running, join) = Running::new(id);
    let header = running.header;
    let mut future = Some(Box::pin(future));
    let poll = move |cx: &mut Context<'_>, is_cancelled: bool| {
        running.step(|| {
            // It is dropped here unless it is pending, so also by a panic.
            let Some(mut polled) = future.take().filter(|_| !is_cancelled) else { return Poll::Ready(None) };
            let result = polled.as_mut().poll(cx);
            future = result.is_pending().then_some(polled);
            result.map(Some)
        })
    };
    start(handle, header, Box::new(poll));
    join
}

/// `poll` takes whether the task is cancelled, and gives whether it is done.
fn start(
    handle: &scheduler::Handle,
    header: &'static Header,
    mut poll: Box<dyn FnMut(&mut Context<'_>, bool) -> bool>,
) {
    let (executor, own_handle) = (Executor::of(handle), handle.clone());
    let turns = Turns::new(handle, Label::from_here(text("poll of the task from\0")));
    let mut poll_to_the_end = move || {
        repeat(header.alarm, Some(turns), &mut |cx| poll(cx, header.is_aborted.load(SeqCst) || executor.is_closed()));
    };
    let body = move || match is_current_thread(&own_handle) {
        true => poll_to_the_end(),
        false => {
            std::edpor::workers::become_worker();
            context::enter_runtime(&own_handle, true, |_| poll_to_the_end())
        }
    };
    // SAFETY: tokio has required it to be `Send`, unless its runtime stays on one thread, as its polls then do.
    let thread = unsafe { Task::spawn(Label::from_here(text("task from\0")), body) };
    executor.add(move || header.alarm.ring(), Some(thread), false);
}

/// Polls after each wake-up, until `poll` says that it is done.
fn repeat(alarm: &'static Alarm, mut turns: Option<Turns>, poll: &mut dyn FnMut(&mut Context<'_>) -> bool) {
    let waker = alarm.waker();
    loop {
        let mut once = || (alarm.arm(), coop::budget(|| poll(&mut Context::from_waker(&waker))));
        let (woken, is_done) = match &mut turns {
            Some(turns) => turns.take(once),
            None => once(),
        };
        if is_done {
            return;
        }
        woken.wait();
    }
}

/// A shutdown cancels one that has not begun, unless it is mandatory.
pub(crate) fn spawn_blocking<F, T>(handle: &Handle, function: F, is_mandatory: bool) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    let (running, join) = Running::new(Id::next());
    let (executor, handle) = (Executor::of(&handle.inner), handle.clone());
    let body = move || {
        let _entered = handle.enter();
        let is_cancelled = running.header.is_aborted.load(SeqCst) || (!is_mandatory && executor.is_closed());
        running.step(|| Poll::Ready((!is_cancelled).then(function)));
    };
    // SAFETY: the function and its result are `Send`.
    let thread = unsafe { Task::spawn(Label::from_here(text("blocking task from\0")), body) };
    executor.add(|| {}, Some(thread), true);
    join
}

/// Polls on the running thread, and runs no other task.
pub(crate) fn block_on<F: Future>(future: F) -> F::Output {
    poll_to_result(future, None, || {})
}

/// The `block_on` of a current-thread runtime. No other task is polled after the future's last poll.
#[track_caller]
pub(crate) fn drive<F: Future>(handle: &scheduler::Handle, future: F) -> F::Output {
    context::enter_runtime(handle, false, |_| {
        let executor = Executor::of(handle);
        executor.begin_stint(Some(Thread::current()));
        let turns = Turns::new(handle, Label::from_here(text("poll of the block_on at\0")));
        poll_to_result(future, Some(turns), || executor.end_stint())
    })
}

/// The future goes to the heap, where the recorder need not guess which tasks can reach it.
fn poll_to_result<F: Future>(future: F, turns: Option<Turns>, in_last_poll: impl Fn()) -> F::Output {
    let (mut future, mut result) = (Box::pin(future), None);
    repeat(Alarm::new(), turns, &mut |cx| {
        result = match catch_to_pass_on(|| future.as_mut().poll(cx)) {
            Ok(Poll::Pending) => return false,
            Ok(Poll::Ready(value)) => Some(Ok(value)),
            Err(payload) => Some(Err(payload)),
        };
        in_last_poll();
        true
    });
    result.expect("the last poll has set it").unwrap_or_else(|payload| resume_unwind(payload))
}
