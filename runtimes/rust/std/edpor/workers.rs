//! The model gives each task of a multi-thread runtime a thread of its own. A real one has only so many workers, and
//! hangs if they all wait for what another task would do.

use std::cell::Cell;

use super::recorder::unchecked;

std::thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

pub fn become_worker() {
    IS_WORKER.set(true);
}

/// The running thread is about to wait for another, with no timeout.
pub(crate) fn note_blocking() {
    if IS_WORKER.get() {
        unchecked(c"workers", c"blocks a worker of tokio, which hangs if no other worker is free,");
    }
}
