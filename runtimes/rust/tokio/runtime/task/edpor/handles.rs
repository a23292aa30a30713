//! The handles of a task.

use std::edpor::awaits::is_only_awaited;
use std::fmt;
use std::future::Future;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::tasks::{Header, Output, has_thread_to_itself};
use super::waking::Watcher;
use super::{Gap, stop_at};
use crate::runtime::task::{Id, JoinError, RawTask};
use crate::task::coop;

pub struct JoinHandle<T> {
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
    /// Only unstable parts of tokio still make tasks of its own.
    pub(in crate::runtime::task) fn new(_: RawTask) -> Self {
        stop_at(Gap::ForeignTask)
    }

    pub(super) fn of_model(header: &'static Header, watcher: Watcher, output: *const Output<T>) -> Self {
        Self { header, watcher, output: output.cast(), owns: PhantomData }
    }

    pub fn abort(&self) {
        self.header.abort();
    }

    pub fn is_finished(&self) -> bool {
        self.header.completion.is_complete()
    }

    pub fn id(&self) -> Id {
        self.header.id
    }

    #[must_use = "abort handles do nothing unless `.abort` is called"]
    pub fn abort_handle(&self) -> AbortHandle {
        AbortHandle(self.header)
    }

    pub(crate) fn set_join_waker(&mut self, waker: &Waker) {
        if self.watcher.poll(waker) {
            waker.wake_by_ref();
        }
    }

    /// Only once the task is complete.
    fn output(&self) -> &Output<T> {
        // SAFETY: it is never freed, and the task is done with it.
        unsafe { &*self.output.cast() }
    }
}

impl<T> Drop for JoinHandle<T> {
    /// Who drops the output is a race, which is spared if that has no effect.
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() && !self.watcher.abandon() {
            drop(self.output().take());
        }
    }
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let budget = std::task::ready!(coop::poll_proceed(cx));
        // To wait makes one run of two: that in which the task has ended by now, and that in which it has not.
        if has_thread_to_itself(cx) && is_only_awaited() {
            self.header.ended.wait();
        }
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

impl<T: fmt::Debug> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("JoinHandle").field("id", &self.id()).finish()
    }
}

#[derive(Clone)]
pub struct AbortHandle(&'static Header);

impl UnwindSafe for AbortHandle {}
impl RefUnwindSafe for AbortHandle {}

impl AbortHandle {
    pub(in crate::runtime::task) fn new(_: RawTask) -> Self {
        stop_at(Gap::ForeignTask)
    }

    pub fn abort(&self) {
        self.0.abort();
    }

    pub fn is_finished(&self) -> bool {
        self.0.completion.is_complete()
    }

    pub fn id(&self) -> Id {
        self.0.id
    }
}

impl fmt::Debug for AbortHandle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("AbortHandle").field("id", &self.id()).finish()
    }
}
