//! The local queue of a current-thread runtime, which only `--fifo` asks for. Tasks that a poll of that runtime spawns
//! or wakes are then polled in that order. Only its polls touch a line, so they never do so at once.

use std::cell::Cell;
use std::edpor::recorder::{Flag, leak};
use std::ptr;

use super::text;

std::thread_local! {
    static POLLED_UNRECORDED_BY_EDPOR: Cell<Option<&'static Place>> = const { Cell::new(None) };
}

#[derive(Default)]
pub(super) struct Line {
    last: Cell<Option<Flag>>,
}

/// That of one task, or of a `block_on`.
pub(super) struct Place {
    line: &'static Line,
    /// False for a `block_on`, and for a task that is done.
    queues: Cell<bool>,
    ticket: Cell<Option<Ticket>>,
}

pub(super) struct Ticket {
    pub ahead: Option<Flag>,
    pub served: Flag,
}

impl Place {
    pub fn new(line: &'static Line, is_spawned: bool) -> &'static Self {
        leak(text("runtime\0"), Self { line, queues: Cell::new(is_spawned), ticket: Cell::new(None) })
    }

    /// Before the task hears of its wake-up. One that wakes itself may be put off, and gets no ticket.
    pub fn queue_up(&'static self) {
        let waker = POLLED_UNRECORDED_BY_EDPOR.get().filter(|&waker| !ptr::eq(waker, self));
        if waker.is_some_and(|waker| ptr::eq(waker.line, self.line)) && self.queues.get() {
            let served = Flag::new(text("the poll of the task ahead\0"));
            self.ticket.set(Some(Ticket { ahead: self.line.last.replace(Some(served)), served }));
        }
    }

    pub fn take_ticket(&self) -> Option<Ticket> {
        self.ticket.take()
    }

    /// `poll` gives whether the task is done.
    pub fn during(&'static self, poll: impl FnOnce() -> bool) -> bool {
        let outer = POLLED_UNRECORDED_BY_EDPOR.replace(Some(self));
        let is_done = poll();
        POLLED_UNRECORDED_BY_EDPOR.set(outer);
        if is_done {
            self.queues.set(false);
        }
        is_done
    }
}
