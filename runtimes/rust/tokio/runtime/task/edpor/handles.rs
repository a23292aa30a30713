//! The handles of a task. A `LocalSet` keeps its own scheduler, so those of its tasks are tokio's.

use std::fmt;
use std::future::Future;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::tasks::{Header, Output};
use super::waking::Watcher;
use crate::runtime::task::{Id, JoinError, RawTask, abort, join};
use crate::task::coop;

pub struct JoinHandle<T>(Joining<T>);

enum Joining<T> {
    Real(join::JoinHandle<T>),
    Model(Modelled<T>),
}

struct Modelled<T> {
    header: &'static Header,
    watcher: Watcher,
    /// An `Output<T>`. Without its type, the handle is covariant like tokio's.
    output: *const (),
    owns: PhantomData<T>,
}

// SAFETY: it gives the output to one owner.
unsafe impl<T: Send> Send for JoinHandle<T> {}
unsafe impl<T: Send> Sync for JoinHandle<T> {}
impl<T> UnwindSafe for JoinHandle<T> {}
impl<T> RefUnwindSafe for JoinHandle<T> {}
impl<T> Unpin for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    pub(in crate::runtime::task) fn new(raw: RawTask) -> Self {
        Self(Joining::Real(join::JoinHandle::new(raw)))
    }

    pub(super) fn of_model(header: &'static Header, watcher: Watcher, output: *const Output<T>) -> Self {
        Self(Joining::Model(Modelled { header, watcher, output: output.cast(), owns: PhantomData }))
    }

    pub fn abort(&self) {
        self.abort_handle().abort();
    }

    pub fn is_finished(&self) -> bool {
        self.abort_handle().is_finished()
    }

    pub fn id(&self) -> Id {
        self.abort_handle().id()
    }

    #[must_use = "abort handles do nothing unless `.abort` is called"]
    pub fn abort_handle(&self) -> AbortHandle {
        match &self.0 {
            Joining::Real(real) => real.abort_handle(),
            Joining::Model(model) => AbortHandle(Aborting::Model(model.header)),
        }
    }

    pub(crate) fn set_join_waker(&mut self, waker: &Waker) {
        match &mut self.0 {
            Joining::Real(real) => real.set_join_waker(waker),
            Joining::Model(model) => {
                if model.watcher.poll(waker) {
                    waker.wake_by_ref();
                }
            }
        }
    }
}

impl<T> Modelled<T> {
    /// Only once the task is complete.
    fn output(&self) -> &Output<T> {
        // SAFETY: it is never freed, and the task is done with it.
        unsafe { &*self.output.cast() }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, JoinError>> {
        let budget = ready!(coop::poll_proceed(cx));
        if !self.watcher.poll(cx.waker()) {
            return Poll::Pending;
        }
        budget.made_progress();
        let result = self.output().take().expect("JoinHandle polled after completion");
        Poll::Ready(result.map_err(|(error, panic)| {
            panic.inspect(|panic| panic.mark_seen());
            error
        }))
    }
}

impl<T> Drop for Modelled<T> {
    /// Who drops the output is a race, which is spared if that has no effect.
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() && !self.watcher.abandon() {
            drop(self.output().take());
        }
    }
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        match &mut self.get_mut().0 {
            Joining::Real(real) => Pin::new(real).poll(cx),
            Joining::Model(model) => model.poll(cx),
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("JoinHandle").field("id", &self.id()).finish()
    }
}

#[derive(Clone)]
pub struct AbortHandle(Aborting);

#[derive(Clone)]
enum Aborting {
    Real(abort::AbortHandle),
    Model(&'static Header),
}

impl AbortHandle {
    pub(in crate::runtime::task) fn new(raw: RawTask) -> Self {
        Self(Aborting::Real(abort::AbortHandle::new(raw)))
    }

    pub fn abort(&self) {
        match &self.0 {
            Aborting::Real(real) => real.abort(),
            Aborting::Model(header) => header.abort(),
        }
    }

    pub fn is_finished(&self) -> bool {
        match &self.0 {
            Aborting::Real(real) => real.is_finished(),
            Aborting::Model(header) => header.completion.is_complete(),
        }
    }

    pub fn id(&self) -> Id {
        match &self.0 {
            Aborting::Real(real) => real.id(),
            Aborting::Model(header) => header.id,
        }
    }
}

impl fmt::Debug for AbortHandle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("AbortHandle").field("id", &self.id()).finish()
    }
}
