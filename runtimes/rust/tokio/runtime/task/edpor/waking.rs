//! The two ways in which tasks tell each other something. Each use is one atomic step.

use std::edpor::loops::{Upkeep, note_pause};
use std::edpor::recorder::{Flag, Label, leak};
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::line::Place;
use super::text;

/// Holds the flag that a task waits for after its present poll, until a wake-up takes that out to signal it. So a
/// wake-up does not race with the end of a poll.
pub(super) struct Alarm {
    flag: AtomicPtr<c_void>,
    pub place: Option<&'static Place>,
}

static WAKER: RawWakerVTable = RawWakerVTable::new(raw_waker, wake, wake, |_| {});

fn raw_waker(alarm: *const ()) -> RawWaker {
    RawWaker::new(alarm, &WAKER)
}

unsafe fn wake(alarm: *const ()) {
    // SAFETY: it comes from `Alarm::waker`.
    unsafe { &*alarm.cast::<Alarm>() }.ring();
}

/// For `yield_now`. A waker that is not the task's own may do anything.
#[inline(never)]
pub(crate) fn wake_for_yield(waker: &Waker) {
    note_pause(true);
    let _upkeep = ptr::eq(waker.vtable(), &WAKER).then(Upkeep::begin);
    waker.wake_by_ref();
}

impl Alarm {
    pub fn new(owner: Label, place: Option<&'static Place>) -> &'static Self {
        leak(owner, Self { flag: AtomicPtr::new(ptr::null_mut()), place })
    }

    /// At the start of a poll.
    pub fn arm(&self) -> Flag {
        let flag = Flag::new(text("a wake-up\0"));
        self.flag.store(flag.into_raw(), SeqCst);
        flag
    }

    pub fn ring(&self) {
        // SAFETY: it holds null or a flag.
        if let Some(flag) = unsafe { Flag::from_raw(self.flag.swap(ptr::null_mut(), SeqCst)) } {
            self.place.map(Place::queue_up);
            flag.signal();
        }
    }

    pub fn waker(&'static self) -> Waker {
        // SAFETY: the alarm is never freed.
        unsafe { Waker::from_raw(raw_waker(ptr::from_ref(self).cast())) }
    }
}

/// The end of a task or a timer, for which one [`Watcher`] waits.
pub(super) struct Completion(AtomicPtr<Waker>);

/// Beside these, a completion holds the watcher's waker.
const UNWATCHED: *mut Waker = ptr::null_mut();
const COMPLETE: *mut Waker = ptr::without_provenance_mut(1);
const ABANDONED: *mut Waker = ptr::without_provenance_mut(2);

fn take_waker(state: *mut Waker) -> Option<Box<Waker>> {
    // SAFETY: the caller has just taken the state out of its completion.
    (![UNWATCHED, COMPLETE, ABANDONED].contains(&state)).then(|| unsafe { Box::from_raw(state) })
}

impl Completion {
    pub fn new(owner: Label) -> (&'static Self, Watcher) {
        let completion = leak(owner, Self(AtomicPtr::new(UNWATCHED)));
        (completion, Watcher { completion, stored: UNWATCHED })
    }

    /// False if it was complete already, or its watcher has gone.
    pub fn complete(&self) -> bool {
        let state = self.0.swap(COMPLETE, SeqCst);
        if let Some(waker) = take_waker(state) {
            waker.wake();
        }
        state != COMPLETE && state != ABANDONED
    }

    pub fn is_complete(&self) -> bool {
        self.0.load(SeqCst) == COMPLETE
    }

    pub fn is_awaited(&self) -> bool {
        ![COMPLETE, ABANDONED].contains(&self.0.load(SeqCst))
    }
}

pub(super) struct Watcher {
    pub completion: &'static Completion,
    stored: *mut Waker,
}

// SAFETY: the pointer is only compared.
unsafe impl Send for Watcher {}
unsafe impl Sync for Watcher {}

impl Watcher {
    /// True if it is complete. If not, the waker will be woken.
    pub fn poll(&mut self, waker: &Waker) -> bool {
        !self.store(Box::into_raw(Box::new(waker.clone())))
    }

    /// False if it is complete.
    pub fn abandon(&mut self) -> bool {
        self.store(ABANDONED)
    }

    fn store(&mut self, new: *mut Waker) -> bool {
        let is_stored = self.completion.0.compare_exchange(self.stored, new, SeqCst, SeqCst).is_ok();
        drop(take_waker(if is_stored { std::mem::replace(&mut self.stored, new) } else { new }));
        is_stored
    }
}
