//! Takes the place of tokio's file, and has what its versions use of that.

use std::edpor::loops::{Upkeep, note_sleep, note_use_of_deadline};
use std::edpor::recorder::Time;
use std::fmt;
use std::future::Future;
use std::marker::PhantomPinned;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::runtime::scheduler;
use crate::runtime::task::edpor::timers::{Armed, now};
use crate::task::coop;
use crate::time::{Duration, Instant};

const THIRTY_YEARS: Duration = Duration::from_secs(30 * 365 * 24 * 3600);

#[must_use = "futures do nothing unless you `.await` or poll them"]
pub struct Sleep {
    deadline: Instant,
    handle: scheduler::Handle,
    /// From its first poll or reset on.
    armed: Option<Armed>,
    /// A bug that comes after its end then says that it needs that.
    is_timeout: bool,
    _pinned: PhantomPinned,
}

#[track_caller]
pub fn sleep(duration: Duration) -> Sleep {
    sleep_until(now() + duration.min(THIRTY_YEARS))
}

#[track_caller]
pub fn sleep_until(deadline: Instant) -> Sleep {
    let handle = scheduler::Handle::current();
    // It panics if the runtime has no timers.
    handle.driver().time();
    Sleep { deadline, handle, armed: None, is_timeout: false, _pinned: PhantomPinned }
}

impl Sleep {
    #[track_caller]
    pub(crate) fn new_timeout(deadline: Instant, _: Option<&'static Location<'static>>) -> Self {
        let mut sleep = sleep_until(deadline);
        sleep.is_timeout = true;
        sleep
    }

    #[track_caller]
    pub(crate) fn far_future(_: Option<&'static Location<'static>>) -> Self {
        sleep(THIRTY_YEARS)
    }

    pub fn deadline(&self) -> Instant {
        note_use_of_deadline();
        self.deadline
    }

    pub fn is_elapsed(&self) -> bool {
        self.armed.as_ref().is_some_and(Armed::has_fired)
    }

    /// A task that waits for it goes on waiting, with no further poll.
    pub fn reset(self: Pin<&mut Self>, deadline: Instant) {
        let this = self.unpinned();
        this.deadline = deadline;
        let waker = this.armed.take().and_then(Armed::into_waker);
        let armed = this.armed.insert(Armed::new(&this.handle, deadline, waker.as_ref()));
        if let Some(waker) = waker.filter(|_| !armed.is_waited_for()) {
            waker.wake();
        }
    }

    pub(crate) fn set_deadline(self: Pin<&mut Self>, deadline: Instant) {
        let this = self.unpinned();
        (this.deadline, this.armed) = (deadline, None);
    }

    pub(crate) fn reset_without_reregister(self: Pin<&mut Self>, deadline: Instant) {
        self.set_deadline(deadline);
    }

    fn unpinned(self: Pin<&mut Self>) -> &mut Self {
        // SAFETY: nothing points into it.
        unsafe { self.get_unchecked_mut() }
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        note_sleep(self, false);
    }
}

impl Future for Sleep {
    type Output = ();

    #[inline(never)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let _upkeep = Upkeep::begin();
        let budget = std::task::ready!(coop::poll_proceed(cx));
        let this = self.unpinned();
        let is_new = this.armed.is_none();
        let armed = this.armed.get_or_insert_with(|| Armed::new(&this.handle, this.deadline, Some(cx.waker())));
        let has_fired = !(is_new && armed.is_waited_for()) && armed.poll(cx.waker());
        let length = armed.length;
        note_sleep(this, !has_fired);
        if !has_fired {
            return Poll::Pending;
        }
        budget.made_progress();
        if let Some(length) = length.filter(|_| this.is_timeout) {
            Time::after(Duration::ZERO).time_out(length);
        }
        Poll::Ready(())
    }
}

impl fmt::Debug for Sleep {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Sleep").field("deadline", &self.deadline).finish_non_exhaustive()
    }
}
