//! Stands in for tokio's schedulers. `src/toolchain/rust/tokio.rs` copies this folder into tokio, and has its functions
//! call these.
//!
//! Each task has a thread of the model, which waits for a wake-up and then polls it. If the runtime has one thread,
//! each poll is a message of one handler, so polls run one at a time and in any order. If it has several workers, the
//! thread polls by itself, so polls overlap. There is no queue, and so no state of a scheduler to search.

mod executor;
mod handles;
mod line;
mod local;
mod tasks;
#[cfg(feature = "time")]
pub(crate) mod timers;
mod waking;

use std::edpor::recorder::{halt, make_immortal, unchecked, unique_number};
use std::ffi::CStr;
use std::num::NonZeroU64;

pub(crate) use executor::{Executor, Turns};
pub use handles::{AbortHandle, JoinHandle};
pub(crate) use local::LocalTasks;
pub(crate) use tasks::{block_in_place, block_on, drive, spawn, spawn_blocking};
pub(crate) use waking::wake_for_yield;

use crate::runtime::scheduler;

/// tokio's edition has no literals for these.
pub(crate) const fn text(with_zero: &'static str) -> &'static CStr {
    match CStr::from_bytes_with_nul(with_zero.as_bytes()) {
        Ok(text) => text,
        Err(_) => panic!("it must end in a zero"),
    }
}

pub(crate) const SOCKET_LABEL: &CStr = text("readiness of the socket from\0");

/// Every timer, socket and poll clones a new runtime's handle.
pub(crate) fn adopt(handle: &scheduler::Handle) {
    match handle {
        scheduler::Handle::CurrentThread(shared) => make_immortal(shared),
        #[cfg(feature = "rt-multi-thread")]
        scheduler::Handle::MultiThread(shared) => make_immortal(shared),
    }
}

pub(crate) fn new_id() -> NonZeroU64 {
    NonZeroU64::MIN.saturating_add(unique_number() >> 16)
}

/// What the launch of the workers returns, which differs between versions.
pub(crate) trait Launched {
    fn launched() -> Self;
}

impl Launched for () {
    fn launched() {}
}

impl Launched for std::io::Result<()> {
    fn launched() -> Self {
        Ok(())
    }
}

pub(crate) enum Gap {
    Signals,
    ThreadHooks,
    Metrics,
    SecondDriver,
    BlockingLimit,
    OnlyWorker,
    ForeignTask,
}

/// Where the models cannot go on.
fn stop_at(gap: Gap) -> ! {
    leave_unchecked(gap);
    halt()
}

pub(crate) fn leave_unchecked(gap: Gap) {
    let (name, what) = match gap {
        Gap::Signals => ("signals\0", "has tokio listen for a signal, which never comes,\0"),
        Gap::ThreadHooks => ("tokio\0", "gives tokio a hook for its threads, which is never called,\0"),
        Gap::Metrics => ("tokio\0", "asks for tokio's metrics, which count nothing,\0"),
        Gap::SecondDriver => ("tokio\0", "calls block_on of a current-thread runtime in two threads at once\0"),
        Gap::BlockingLimit => ("tokio\0", "limits tokio's blocking threads, which has no effect,\0"),
        Gap::OnlyWorker => ("tokio\0", "calls block_in_place on a runtime's only worker\0"),
        Gap::ForeignTask => ("tokio\0", "makes a task in a way that has no model\0"),
    };
    unchecked(text(name), text(what));
}
