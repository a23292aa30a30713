//! Tells `recorder/models/rust/workers.c` what runs on a thread that tokio would share between tasks.

unsafe extern "C" {
    safe fn edpor_rust_begin_poll(holds_worker: bool);
    safe fn edpor_rust_end_poll();
    safe fn edpor_rust_hold_worker(holds: bool) -> bool;
    safe fn edpor_rust_waits_briefly(waits: bool);

    /// The running task has taken or released a lock that is no mutex.
    #[link_name = "edpor_rust_note_lock"]
    pub(crate) safe fn note_lock(lock: usize, holds: bool);
    #[link_name = "edpor_rust_use_identity"]
    pub(crate) safe fn note_use_of_identity();
}

/// `poll` must not panic.
pub fn on_worker<R>(poll: impl FnOnce() -> R) -> R {
    on_shared_thread(true, poll)
}

/// `call` must not panic.
pub fn in_blocking_pool<R>(call: impl FnOnce() -> R) -> R {
    on_shared_thread(false, call)
}

fn on_shared_thread<R>(holds_worker: bool, work: impl FnOnce() -> R) -> R {
    edpor_rust_begin_poll(holds_worker);
    let result = work();
    edpor_rust_end_poll();
    result
}

/// While it lives, another thread does the worker's job.
pub struct HandedOver(bool);

pub fn hand_over() -> HandedOver {
    HandedOver(edpor_rust_hold_worker(false))
}

impl Drop for HandedOver {
    fn drop(&mut self) {
        edpor_rust_hold_worker(self.0);
    }
}

/// Whether that holds up a worker for long depends on what the lock's holders do.
pub(crate) fn wait_for_lock(wait: impl FnOnce()) {
    edpor_rust_waits_briefly(true);
    wait();
    edpor_rust_waits_briefly(false);
}
