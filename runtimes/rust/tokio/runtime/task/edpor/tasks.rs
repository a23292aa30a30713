//! Polls futures: those of tasks, and those of `block_on`.

use std::cell::Cell;
use std::edpor::loops::{Loop, note_spawn};
use std::edpor::panics::{Panic, catch_to_pass_on, catch_unseen};
use std::edpor::recorder::{Flag, Label, Task, Thread, leak};
use std::edpor::workers::{self, HandedOver};
use std::future::Future;
use std::panic::resume_unwind;
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker};

use super::executor::{Executor, Turns, is_current_thread, place_in_line};
use super::line::Place;
use super::waking::{Alarm, Completion};
use super::{Gap, JoinHandle, stop_at, text};
use crate::runtime::task::{Id, JoinError};
use crate::runtime::{Handle, context, scheduler};
use crate::task::coop;

std::thread_local! {
    static BLOCKING_WAKER_UNRECORDED_BY_EDPOR: Cell<*const Waker> = const { Cell::new(ptr::null()) };
    static ON_ONLY_WORKER_UNRECORDED_BY_EDPOR: Cell<bool> = const { Cell::new(false) };
}

/// What a task's handles can see of it.
pub(super) struct Header {
    pub id: Id,
    pub completion: &'static Completion,
    /// It is signalled after the completion.
    pub ended: Flag,
    waker: Waker,
    is_aborted: AtomicBool,
}

impl Header {
    pub fn abort(&self) {
        self.is_aborted.store(true, SeqCst);
        self.waker.wake_by_ref();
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
    fn new(id: Id, waker: Waker, label: Label) -> (Self, JoinHandle<T>) {
        let (completion, watcher) = Completion::new(label);
        let ended = Flag::new(text("the end of a task\0"));
        let header = leak(label, Header { id, completion, ended, waker, is_aborted: AtomicBool::new(false) });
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
            self.header.ended.signal();
        }
        context::set_current_task_id(outer);
        is_last
    }
}

/// It takes whether the scheduler has closed, and gives whether the task is done.
pub(super) type Poller = Box<dyn FnMut(&mut Context<'_>, bool) -> bool>;

pub(super) fn poller<F>(future: F, id: Id, waker: Waker, label: Label) -> (Poller, JoinHandle<F::Output>)
where
    F: Future + 'static,
{
    let (running, join) = Running::new(id, waker, label);
    let mut future = Some(Box::pin(future));
    let poll = move |cx: &mut Context<'_>, is_closed: bool| {
        let is_cancelled = is_closed || running.header.is_aborted.load(SeqCst);
        running.step(|| {
            // It is dropped here unless it is pending, so also by a panic.
            let Some(mut polled) = future.take().filter(|_| !is_cancelled) else { return Poll::Ready(None) };
            let result = polled.as_mut().poll(cx);
            future = result.is_pending().then_some(polled);
            result.map(Some)
        })
    };
    (Box::new(poll), join)
}

pub(crate) fn spawn<F: Future + 'static>(handle: &scheduler::Handle, future: F, id: Id) -> JoinHandle<F::Output> {
    let label = Label::from_here(text("task from\0"));
    let alarm = Alarm::new(label, place_in_line(handle, true));
    alarm.place.map(Place::queue_up);
    let (poll, join) = poller(future, id, alarm.waker(), label);
    start(handle, alarm, label, poll);
    join
}

fn start(handle: &scheduler::Handle, alarm: &'static Alarm, label: Label, mut poll: Poller) {
    let (executor, own_handle) = (Executor::of(handle), handle.clone());
    let turns = Turns::new(handle, Label::from_here(text("poll of the task from\0")));
    let body = move || {
        repeat(alarm, label, Some(turns), true, &mut |cx| {
            in_runtime(&own_handle, &mut || poll(cx, executor.is_closed()))
        });
    };
    note_spawn();
    // SAFETY: tokio has required it to be `Send`, unless its runtime stays on one thread, as its polls then do.
    let thread = unsafe { Task::spawn(label, body) };
    executor.add(move || alarm.ring(), Some(thread), false);
}

/// A current-thread runtime lends its polls a thread that is in the runtime already.
fn in_runtime(handle: &scheduler::Handle, poll: &mut dyn FnMut() -> bool) -> bool {
    if is_current_thread(handle) {
        return poll();
    }
    context::enter_runtime(handle, true, |_| {
        if Executor::of(handle).polls_overlap() {
            return workers::on_worker(poll);
        }
        ON_ONLY_WORKER_UNRECORDED_BY_EDPOR.set(true);
        poll()
    })
}

/// Polls after each wake-up, until `poll` says that it is done. That lies in the caller's frame, which stands still.
///
/// The first run has the order of today's scheduler, in which the future of `block_on` goes last.
#[inline(never)]
fn repeat(
    alarm: &'static Alarm,
    label: Label,
    mut turns: Option<Turns>,
    is_spawned: bool,
    poll: &mut dyn FnMut(&mut Context<'_>) -> bool,
) {
    let (waker, place, goes_last) = (alarm.waker(), alarm.place, !is_spawned && turns.is_some());
    let rounds = Loop::new(label, ptr::from_mut(poll).addr(), is_spawned);
    loop {
        let mut once = || {
            let woken = alarm.arm();
            rounds.begin_round();
            let mut within_budget = || coop::budget(|| poll(&mut Context::from_waker(&waker)));
            let is_done = match place {
                Some(place) => place.during(within_budget),
                None => within_budget(),
            };
            (woken, is_done, rounds.end_round(!is_done))
        };
        let (woken, is_done, is_held) = match &mut turns {
            Some(turns) => turns.take_in_line(place, once),
            None => once(),
        };
        if is_done {
            return;
        }
        if is_held {
            rounds.hold();
        }
        woken.wait_in_line(goes_last);
    }
}

/// A shutdown cancels one that has not begun, unless it is mandatory.
pub(crate) fn spawn_blocking<F, T>(handle: &Handle, function: F, is_mandatory: bool) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    let label = Label::from_here(text("blocking task from\0"));
    let (running, join) = Running::new(Id::next(), Waker::noop().clone(), label);
    let (executor, handle) = (Executor::of(&handle.inner), handle.clone());
    let body = move || {
        let _entered = handle.enter();
        let is_cancelled = running.header.is_aborted.load(SeqCst) || (!is_mandatory && executor.is_closed());
        workers::in_blocking_pool(|| running.step(|| Poll::Ready((!is_cancelled).then(function))));
    };
    note_spawn();
    // SAFETY: the function and its result are `Send`.
    let thread = unsafe { Task::spawn(label, body) };
    executor.add(|| {}, Some(thread), true);
    join
}

/// Polls on the running thread, and runs no other task.
pub(crate) fn block_on<F: Future>(future: F) -> F::Output {
    poll_to_result(future, None, None, || {})
}

/// Whether the poll comes from [`block_on`], and not from a task or from the program's own code.
pub(super) fn has_thread_to_itself(cx: &Context<'_>) -> bool {
    ptr::eq(cx.waker(), BLOCKING_WAKER_UNRECORDED_BY_EDPOR.get())
}

/// A message cannot give up its handler for a while.
pub(crate) fn block_in_place() -> HandedOver {
    if ON_ONLY_WORKER_UNRECORDED_BY_EDPOR.get() {
        stop_at(Gap::OnlyWorker);
    }
    workers::hand_over()
}

/// The `block_on` of a current-thread runtime. No other task is polled after the future's last poll.
#[track_caller]
pub(crate) fn drive<F: Future>(handle: &scheduler::Handle, future: F) -> F::Output {
    context::enter_runtime(handle, false, |_| {
        let executor = Executor::of(handle);
        executor.begin_stint(Some(Thread::current()));
        let turns = Turns::new(handle, Label::from_here(text("poll of the block_on at\0")));
        poll_to_result(future, Some(turns), place_in_line(handle, false), || executor.end_stint())
    })
}

/// The future goes to the heap, where the recorder need not guess which tasks can reach it.
fn poll_to_result<F: Future>(
    future: F,
    turns: Option<Turns>,
    place: Option<&'static Place>,
    in_last_poll: impl Fn(),
) -> F::Output {
    let (mut future, mut result) = (Box::pin(future), None);
    let label = Label::from_here(text("block_on at\0"));
    repeat(Alarm::new(label, place), label, turns, false, &mut |cx| {
        let own_waker = if turns.is_none() { ptr::from_ref(cx.waker()) } else { ptr::null() };
        let outer_waker = BLOCKING_WAKER_UNRECORDED_BY_EDPOR.replace(own_waker);
        let polled = catch_to_pass_on(|| future.as_mut().poll(cx));
        BLOCKING_WAKER_UNRECORDED_BY_EDPOR.set(outer_waker);
        result = match polled {
            Ok(Poll::Pending) => return false,
            Ok(Poll::Ready(value)) => Some(Ok(value)),
            Err(payload) => Some(Err(payload)),
        };
        in_last_poll();
        true
    });
    result.expect("the last poll has set it").unwrap_or_else(|payload| resume_unwind(payload))
}
