//! The tasks of a `LocalSet`. They run only within its polls, so each next one is a choice, and no message.

use std::cell::{Cell, RefCell};
use std::edpor::recorder::{Label, choose, leak, needs};
use std::future::Future;
use std::ptr;
use std::sync::{Mutex, MutexGuard};
use std::task::{Context, RawWaker, RawWakerVTable, Waker};

use super::tasks::{Poller, poller};
use super::{JoinHandle, text};
use crate::runtime::task::Id;
use crate::task::coop;

/// As in tokio.
const MOST_POLLS_IN_A_TICK: usize = 61;

#[derive(Default)]
pub(crate) struct LocalTasks {
    queue: Mutex<Queue>,
    /// Only the set's own thread uses these two.
    alive: RefCell<Vec<&'static Local>>,
    is_closed: Cell<bool>,
}

#[derive(Default)]
struct Queue {
    ready: Vec<&'static Local>,
    /// The set will look at `ready` again, with no wake-up.
    is_ticking: bool,
}

struct Local {
    set: &'static LocalTasks,
    wake_set: Box<dyn Fn()>,
    /// None while it is polled.
    poll: Cell<Option<Poller>>,
    /// It is neither ready nor done. The queue's lock guards this.
    needs_wake_up: Cell<bool>,
}

static WAKER: RawWakerVTable = RawWakerVTable::new(raw_waker, wake, wake, |_| {});

fn raw_waker(task: *const ()) -> RawWaker {
    RawWaker::new(task, &WAKER)
}

unsafe fn wake(task: *const ()) {
    // SAFETY: it comes from `Local::waker`.
    unsafe { &*task.cast::<Local>() }.make_ready();
}

impl Local {
    fn waker(&'static self) -> Waker {
        // SAFETY: the task is never freed.
        unsafe { Waker::from_raw(raw_waker(ptr::from_ref(self).cast())) }
    }

    fn make_ready(&'static self) {
        let mut queue = self.set.queue();
        if !self.needs_wake_up.replace(false) {
            return;
        }
        queue.ready.push(self);
        let is_ticking = queue.is_ticking;
        drop(queue);
        if !is_ticking {
            (self.wake_set)();
        }
    }

    fn run(&'static self) {
        let Some(mut poll) = self.poll.take() else { return };
        if !coop::budget(|| poll(&mut Context::from_waker(&self.waker()), self.set.is_closed.get())) {
            return self.poll.set(Some(poll));
        }
        self.set.alive.borrow_mut().retain(|&other| !ptr::eq(other, self));
        let mut queue = self.set.queue();
        self.needs_wake_up.set(false);
        queue.ready.retain(|&other| !ptr::eq(other, self));
    }
}

impl LocalTasks {
    pub fn new() -> &'static Self {
        leak(text("LocalSet\0"), Self::default())
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().expect("nothing panics with it")
    }

    pub fn spawn<F: Future + 'static>(
        &'static self,
        future: F,
        wake_set: impl Fn() + 'static,
    ) -> JoinHandle<F::Output> {
        let (wake_set, needs_wake_up) = (Box::new(wake_set), Cell::new(true));
        let label = Label::from_here(text("task from\0"));
        let task = leak(label, Local { set: self, wake_set, poll: Cell::new(None), needs_wake_up });
        let (poll, join) = poller(future, Id::next(), task.waker(), label);
        task.poll.set(Some(poll));
        self.alive.borrow_mut().push(task);
        if self.is_closed.get() {
            task.run()
        } else {
            task.make_ready()
        }
        join
    }

    /// Returns whether tasks may still be ready.
    pub fn tick(&self) -> bool {
        for polls in 0..MOST_POLLS_IN_A_TICK {
            let mut queue = self.queue();
            let next = pick(&mut queue.ready, polls > 0);
            queue.is_ticking = next.is_some() && polls + 1 < MOST_POLLS_IN_A_TICK;
            let Some(task) = next else { return !queue.ready.is_empty() };
            task.needs_wake_up.set(true);
            drop(queue);
            task.run();
        }
        true
    }

    pub fn is_empty(&self) -> bool {
        self.alive.borrow().is_empty()
    }

    pub fn close(&self) {
        self.is_closed.set(true);
        self.alive.take().into_iter().for_each(Local::run);
    }
}

/// To take none lets the future of `run_until`, and the runtime's other tasks, go first.
fn pick(ready: &mut Vec<&'static Local>, may_take_none: bool) -> Option<&'static Local> {
    let place = choose(ready.len() as u32 + u32::from(may_take_none)) as usize;
    if place > 0 {
        needs(text(
            "a poll that overtakes a ready task of a LocalSet; tokio allows any order, though today's scheduler \
             does not take this one\0",
        ));
    }
    (place < ready.len()).then(|| ready.remove(place))
}
