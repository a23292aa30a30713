//! When and where a runtime's work may run, and its shutdown.

use std::cell::Cell;
use std::edpor::panics::catch_to_pass_on;
use std::edpor::recorder::{Bag, Flag, Handler, Label, Task, Thread, is_fifo, is_within_horizon, leak};
use std::ffi::CStr;
use std::panic::resume_unwind;
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::time::Duration;

use super::line::{Line, Place};
use super::{Gap, stop_at, text};
use crate::runtime::scheduler;

const RUNTIME: &CStr = text("runtime\0");

pub(crate) struct Executor {
    /// None if polls overlap. It is set while the runtime is built.
    handler: Cell<Option<Handler>>,
    /// The present one, or else the next.
    stint: AtomicPtr<Stint>,
    is_closed: AtomicBool,
    has_waited: AtomicBool,
    line: Line,
    members: Bag<Member>,
    #[cfg(feature = "time")]
    pub(super) timers: Bag<super::timers::Timer>,
}

// SAFETY: the cells of a stint are written before its flags, and read after them.
unsafe impl Send for Executor {}
unsafe impl Sync for Executor {}
impl std::panic::RefUnwindSafe for Executor {}

/// A task, or a socket, that a shutdown has to deal with.
pub(crate) struct Member {
    pub on_close: Box<dyn Fn()>,
    pub thread: Option<Task>,
    pub is_blocking: bool,
}

/// A current-thread runtime works only during a `block_on`, or its shutdown, and then on the thread that calls that.
struct Stint {
    is_claimed: AtomicBool,
    begun: Flag,
    thread: Cell<Option<Thread>>,
    is_after_close: Cell<bool>,
    /// Null until it is over.
    next: AtomicPtr<Stint>,
}

impl Stint {
    fn new() -> *mut Self {
        let stint = Self {
            is_claimed: AtomicBool::new(false),
            begun: Flag::new(text("a block_on of its runtime\0")),
            thread: Cell::new(None),
            is_after_close: Cell::new(false),
            next: AtomicPtr::new(ptr::null_mut()),
        };
        ptr::from_ref(leak(RUNTIME, stint)).cast_mut()
    }

    fn at(link: &AtomicPtr<Self>) -> Option<&'static Self> {
        // SAFETY: none is ever freed.
        unsafe { link.load(SeqCst).as_ref() }
    }
}

impl Executor {
    pub fn new() -> &'static Self {
        let executor = Self {
            handler: Cell::new(Some(Handler::new(text("tokio\0")))),
            stint: AtomicPtr::new(Stint::new()),
            is_closed: AtomicBool::new(false),
            has_waited: AtomicBool::new(false),
            line: Line::default(),
            members: Bag::new(text("the state of the tasks\0")),
            #[cfg(feature = "time")]
            timers: Bag::new(text("the state of the timers\0")),
        };
        leak(RUNTIME, executor)
    }

    /// For a multi-thread runtime. An only worker has one stint without end, on the handler's own thread.
    pub fn set_workers(&self, count: usize) {
        self.handler.set((count == 1).then(|| Handler::new(text("tokio's worker\0"))));
        if count == 1 {
            self.begin_stint(None);
        }
    }

    pub(super) fn polls_overlap(&self) -> bool {
        self.handler.get().is_none()
    }

    fn run_message(&self, label: Label, message: &mut dyn FnMut()) {
        self.handler.get().expect("its polls do not overlap").run(label, message);
    }

    pub fn of(handle: &scheduler::Handle) -> &'static Self {
        handle.blocking_spawner().model
    }

    pub fn add(&self, on_close: impl Fn() + 'static, thread: Option<Task>, is_blocking: bool) {
        self.members.add(0, leak(RUNTIME, Member { on_close: Box::new(on_close), thread, is_blocking }));
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(SeqCst)
    }

    fn stint(&self) -> &'static Stint {
        Stint::at(&self.stint).expect("there is always one")
    }

    pub(super) fn begin_stint(&self, thread: Option<Thread>) {
        let stint = self.stint();
        if stint.is_claimed.swap(true, SeqCst) {
            stop_at(Gap::SecondDriver);
        }
        stint.thread.set(thread);
        stint.is_after_close.set(self.is_closed());
        stint.begun.signal();
    }

    /// Only in a message, so that no other is using the thread.
    pub(super) fn end_stint(&self) {
        let next = Stint::new();
        self.stint().next.store(next, SeqCst);
        self.stint.store(next, SeqCst);
    }

    /// From now on a task that is polled drops its future.
    pub fn close(&self) {
        if !self.is_closed.swap(true, SeqCst) {
            self.members.up_to(0).iter().for_each(|member| (member.on_close)());
        }
    }

    /// The shutdown of a current-thread runtime.
    pub fn close_and_wait(&self) {
        self.close();
        self.begin_stint(Some(Thread::current()));
        self.join(|member| !member.is_blocking);
        self.run_message(text("the end of a shutdown\0").into(), &mut || self.end_stint());
        // What is spawned later is only dropped, for which any thread will do.
        self.begin_stint(None);
    }

    /// Only the first call counts. Not to wait at all includes each way in which a short timeout can go.
    pub fn wait_for_threads(&self, timeout: Option<Duration>) {
        if !self.has_waited.swap(true, SeqCst) && !timeout.is_some_and(is_within_horizon) {
            self.join(|_| true);
        }
    }

    fn join(&self, is_awaited: impl Fn(&Member) -> bool) {
        let members = self.members.up_to(0);
        members.iter().filter(|member| is_awaited(member)).filter_map(|member| member.thread).for_each(Task::join);
    }
}

/// Gives one task, timer or socket its turns on a runtime.
#[derive(Clone, Copy)]
pub(crate) struct Turns {
    executor: &'static Executor,
    /// The first that it does not know to be over. None if polls overlap.
    stint: Option<&'static Stint>,
    label: Label,
}

impl Turns {
    pub fn new(handle: &scheduler::Handle, label: Label) -> Self {
        let executor = Executor::of(handle);
        Self { executor, stint: (!executor.polls_overlap()).then(|| executor.stint()), label }
    }

    /// The tasks that a shutdown drops do not wait in line.
    pub(super) fn take_in_line<R>(&mut self, place: Option<&Place>, mut work: impl FnMut() -> R) -> R {
        let Some(ticket) = place.and_then(Place::take_ticket) else { return self.take(work) };
        let executor = self.executor;
        ticket.ahead.map(Flag::wait);
        let result = self.take(|| (!executor.is_closed()).then(&mut work));
        ticket.served.signal();
        result.unwrap_or_else(|| self.take(work))
    }

    fn take<R>(&mut self, work: impl FnOnce() -> R) -> R {
        let (mut work, mut result) = (Some(work), None);
        let mut run = || result = work.take().map(catch_to_pass_on);
        while !self.try_turn(&mut run) {}
        result.expect("it has run").unwrap_or_else(|payload| resume_unwind(payload))
    }

    /// For a timer or a socket, which get no turn once a current-thread runtime has closed.
    pub fn take_unless_closed(&mut self, mut work: impl FnMut()) {
        let is_closed = |stint: &Stint| {
            stint.begun.wait();
            stint.is_after_close.get()
        };
        while !self.stint.is_some_and(is_closed) && !self.try_turn(&mut work) {}
    }

    fn try_turn(&mut self, run: &mut dyn FnMut()) -> bool {
        let Some(stint) = self.stint else {
            run();
            return true;
        };
        stint.begun.wait();
        let mut next = None;
        self.executor.run_message(self.label, &mut || match (Stint::at(&stint.next), stint.thread.get()) {
            (Some(later), _) => next = Some(later),
            (None, Some(thread)) => thread.lend_to(run),
            (None, None) => run(),
        });
        self.stint = next.or(self.stint);
        next.is_none()
    }
}

pub(super) fn place_in_line(handle: &scheduler::Handle, is_spawned: bool) -> Option<&'static Place> {
    (is_fifo() && is_current_thread(handle)).then(|| Place::new(&Executor::of(handle).line, is_spawned))
}

pub(super) fn is_current_thread(handle: &scheduler::Handle) -> bool {
    matches!(handle, scheduler::Handle::CurrentThread(_))
}
