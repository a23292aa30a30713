//! The threads are std's. These wrappers name them, and keep track of their panics.

pub use std::thread::*;

mod scoped;

use std::any::Any;
use std::mem::{ManuallyDrop, needs_drop};
use std::os::unix::thread::{JoinHandleExt, RawPthread};
use std::time::Duration;
use std::{fmt, io};

pub use scoped::{Scope, ScopedJoinHandle, scope};

use crate::edpor::loops::{Upkeep, note_spawn};
use crate::edpor::panics::{self, Panic};
use crate::edpor::recorder::Label;
use crate::edpor::workers::note_use_of_identity;

type Outcome<T> = std::result::Result<T, (Box<dyn Any + Send>, &'static Panic)>;

fn seen<T>(outcome: Outcome<T>) -> Result<T> {
    outcome.map_err(|(payload, panic)| {
        panic.mark_seen();
        payload
    })
}

/// Whichever lets go of a real handle last, the thread or its owner, drops the result. If that has no effect, the
/// owner never lets go, which spares the search the race.
struct Owned<T> {
    real: Option<std::thread::JoinHandle<T>>,
    has_effect: bool,
}

impl<T> Owned<T> {
    fn real(&self) -> &std::thread::JoinHandle<T> {
        self.real.as_ref().expect("only a join takes it")
    }

    fn join(mut self) -> Result<T> {
        self.real.take().expect("only a join takes it").join()
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.has_effect {
            std::mem::forget(self.real.take());
        }
    }
}

#[derive(Debug)]
#[must_use = "must eventually spawn the thread"]
pub struct Builder(std::thread::Builder);

pub struct JoinHandle<T>(Owned<Outcome<T>>);

#[must_use]
pub fn current() -> Thread {
    note_use_of_identity();
    std::thread::current()
}

/// std reads the clock for its deadline.
#[inline(never)]
pub fn park_timeout(length: Duration) {
    let _upkeep = Upkeep::begin();
    std::thread::park_timeout(length);
}

pub fn spawn<F, T>(body: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn(body).expect("failed to spawn thread")
}

impl Builder {
    #[expect(clippy::new_without_default, reason = "std's has none")]
    pub fn new() -> Self {
        Self(std::thread::Builder::new())
    }

    pub fn name(self, name: String) -> Self {
        Self(self.0.name(name))
    }

    pub fn stack_size(self, size: usize) -> Self {
        Self(self.0.stack_size(size))
    }

    pub fn spawn<F, T>(self, body: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        // SAFETY: it borrows nothing.
        unsafe { self.spawn_unchecked(body) }
    }

    /// # Safety
    /// As for std's.
    pub unsafe fn spawn_unchecked<F, T>(self, body: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        // SAFETY: the caller's promise.
        unsafe { self.start(|| panics::catch_unseen(body), needs_drop::<T>()) }.map(JoinHandle)
    }

    unsafe fn start<T: Send>(self, body: impl FnOnce() -> T + Send, has_effect: bool) -> io::Result<Owned<T>> {
        let label = Label::from_here(c"thread from");
        note_spawn();
        let labelled = move || {
            label.give_to_running_task();
            body()
        };
        // SAFETY: the caller's promise.
        Ok(Owned { real: Some(unsafe { self.0.spawn_unchecked(labelled) }?), has_effect })
    }
}

impl<T> JoinHandle<T> {
    pub fn thread(&self) -> &Thread {
        self.0.real().thread()
    }

    pub fn join(self) -> Result<T> {
        seen(self.0.join()?)
    }

    pub fn is_finished(&self) -> bool {
        self.0.real().is_finished()
    }
}

impl<T> JoinHandleExt for JoinHandle<T> {
    fn as_pthread_t(&self) -> RawPthread {
        self.0.real().as_pthread_t()
    }

    fn into_pthread_t(self) -> RawPthread {
        ManuallyDrop::new(self).as_pthread_t()
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}
