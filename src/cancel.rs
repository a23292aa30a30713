//! Abandons long work from another thread, so that a limit holds in the middle of an analysis.
//!
//! Work calls [`check`] in its long loops. Inside an [`attempt`](Cancel::attempt) that has been cancelled, that
//! unwinds to the attempt, so no algorithm needs a way to say that it was stopped, and no half result can pass for a
//! whole one. What the work had borrowed mutably is then in no known state. Anywhere else, a check does nothing.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Until anything is cancelled, a check is one load.
static EVER_CANCELLED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CURRENT: RefCell<Option<Cancel>> = const { RefCell::new(None) };
}

/// Its clones are the same switch.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

/// What an attempt unwinds with.
struct Cancelled;

impl Cancel {
    /// Ends each attempt at its next check, now and later.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
        EVER_CANCELLED.store(true, Ordering::Relaxed);
    }

    /// That of this thread's attempt. Outside one, a switch that nobody else has.
    pub fn current() -> Self {
        CURRENT.with_borrow(Clone::clone).unwrap_or_default()
    }

    /// For a new thread that does part of an attempt's work. Whoever joins it passes its unwinding on.
    pub fn extend_to<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.set(Some(self));
        work()
    }

    /// Nothing if the work was abandoned.
    pub fn attempt<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let outer = CURRENT.replace(Some(self.clone()));
        let result = panic::catch_unwind(AssertUnwindSafe(work));
        CURRENT.set(outer);
        match result {
            Ok(value) => Some(value),
            Err(payload) if payload.is::<Cancelled>() => None,
            Err(payload) => panic::resume_unwind(payload),
        }
    }
}

#[inline]
pub fn check() {
    if EVER_CANCELLED.load(Ordering::Relaxed) {
        unwind_if_cancelled();
    }
}

#[cold]
fn unwind_if_cancelled() {
    if CURRENT.with_borrow(|current| current.as_ref().is_some_and(|cancel| cancel.0.load(Ordering::Relaxed))) {
        panic::resume_unwind(Box::new(Cancelled));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_cancelled_attempt_is_abandoned() {
        let (cancelled, other) = (Cancel::default(), Cancel::default());
        assert_eq!(cancelled.attempt(check), Some(()));
        cancelled.cancel();
        assert_eq!(cancelled.attempt(check), None);
        assert_eq!(other.attempt(check), Some(()));
        check();
    }

    #[test]
    #[should_panic = "a real fault"]
    fn a_panic_is_not_taken_for_a_limit() {
        Cancel::default().attempt(|| panic!("a real fault"));
    }
}
