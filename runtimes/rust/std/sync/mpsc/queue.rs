//! A channel is a chain of slots, and the receiver waits for the flag of the next. So whether it gets there before or
//! after the sender makes no difference to the search. Only senders share a lock.
//!
//! A sender to a full channel fills its slot at once, and then waits until the slot `bound` places before has been taken.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ffi::CStr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::Duration;

use crate::edpor::recorder::{Flag, Time};
use crate::sync::Mutex;

/// A flag that can also be looked at.
struct Latch {
    is_open: AtomicBool,
    flag: Flag,
}

impl Latch {
    fn new(name: &'static CStr) -> Self {
        Self { is_open: AtomicBool::new(false), flag: Flag::new(name) }
    }

    fn open(&self) {
        self.is_open.store(true, SeqCst);
        self.flag.signal();
    }

    fn is_open(&self) -> bool {
        self.is_open.load(SeqCst)
    }
}

/// A pointer to what is never freed. Unlike a reference, it needs no lifetime of `T`.
struct Leaked<T>(*const T);

impl<T> Leaked<T> {
    fn new(value: T) -> Self {
        Self(Box::into_raw(Box::new(value)))
    }
}

impl<T> Clone for Leaked<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Leaked<T> {}

impl<T> std::ops::Deref for Leaked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it is never freed.
        unsafe { &*self.0 }
    }
}

struct Slot<T> {
    /// The last sender to go opens it with no `next`.
    filled: Latch,
    /// Only in a bounded channel.
    taken: Option<Latch>,
    value: Cell<Option<T>>,
    next: Cell<Option<Leaked<Self>>>,
    /// The receiver of a channel with no buffer waits for it. The senders' lock guards this.
    is_wanted: Cell<bool>,
    /// The receiver went away before there was room for it.
    is_refused: Cell<bool>,
}

impl<T> Slot<T> {
    fn new(bound: Option<usize>) -> Leaked<Self> {
        Leaked::new(Self {
            filled: Latch::new(c"a message on a channel"),
            taken: bound.map(|_| Latch::new(c"room in a channel")),
            value: Cell::new(None),
            next: Cell::new(None),
            is_wanted: Cell::new(false),
            is_refused: Cell::new(false),
        })
    }

    fn mark_taken(&self) {
        self.taken.iter().for_each(Latch::open);
    }
}

struct Channel<T> {
    bound: Option<usize>,
    senders: AtomicUsize,
    back: Mutex<Back<T>>,
}

struct Back<T> {
    empty: Leaked<Slot<T>>,
    /// The last `bound` slots that were filled.
    recent: VecDeque<Leaked<Slot<T>>>,
    is_closed: bool,
}

impl<T> Back<T> {
    /// The slot that must be taken before the next message has room.
    fn in_the_way(&self, bound: Option<usize>) -> Option<Leaked<Slot<T>>> {
        (bound? == self.recent.len()).then(|| *self.recent.front().unwrap_or(&self.empty))
    }

    fn fill(&mut self, value: T, bound: Option<usize>) -> Leaked<Slot<T>> {
        let slot = std::mem::replace(&mut self.empty, Slot::new(bound));
        slot.value.set(Some(value));
        slot.next.set(Some(self.empty));
        if let Some(bound) = bound {
            self.recent.push_back(slot);
            self.recent.drain(..self.recent.len().saturating_sub(bound));
        }
        slot.filled.open();
        slot
    }
}

pub(super) struct Writer<T>(Leaked<Channel<T>>);

pub(super) struct Reader<T> {
    channel: Leaked<Channel<T>>,
    front: Cell<Leaked<Slot<T>>>,
}

// SAFETY: the lock and the latches order all uses of a slot.
unsafe impl<T: Send> Send for Writer<T> {}
unsafe impl<T: Send> Sync for Writer<T> {}
unsafe impl<T: Send> Send for Reader<T> {}

pub(super) fn open<T>(bound: Option<usize>) -> (Writer<T>, Reader<T>) {
    let empty = Slot::new(bound);
    let back = Mutex::new(Back { empty, recent: VecDeque::new(), is_closed: false });
    let channel = Leaked::new(Channel { bound, senders: AtomicUsize::new(1), back });
    (Writer(channel), Reader { channel, front: Cell::new(empty) })
}

impl<T> Writer<T> {
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        let mut back = self.0.back.lock_ignoring_poison();
        if back.is_closed {
            return Err(SendError(value));
        }
        let in_the_way = back.in_the_way(self.0.bound);
        let slot = back.fill(value, self.0.bound);
        drop(back);
        let Some(taken) = in_the_way.as_ref().and_then(|earlier| earlier.taken.as_ref()) else { return Ok(()) };
        taken.flag.wait();
        match slot.is_refused.get().then(|| slot.value.take()).flatten() {
            Some(value) => Err(SendError(value)),
            None => Ok(()),
        }
    }

    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut back = self.0.back.lock_ignoring_poison();
        if back.is_closed {
            return Err(TrySendError::Disconnected(value));
        }
        let has_room = match back.in_the_way(self.0.bound) {
            Some(own) if self.0.bound == Some(0) => own.is_wanted.get(),
            Some(earlier) => earlier.taken.as_ref().is_some_and(Latch::is_open),
            None => true,
        };
        if !has_room {
            return Err(TrySendError::Full(value));
        }
        back.fill(value, self.0.bound);
        Ok(())
    }
}

impl<T> Clone for Writer<T> {
    fn clone(&self) -> Self {
        self.0.senders.fetch_add(1, SeqCst);
        Self(self.0)
    }
}

impl<T> Drop for Writer<T> {
    fn drop(&mut self) {
        if self.0.senders.fetch_sub(1, SeqCst) == 1 {
            self.0.back.lock_ignoring_poison().empty.filled.open();
        }
    }
}

impl<T> Reader<T> {
    pub fn recv(&self) -> Result<T, RecvError> {
        self.want(true);
        self.front.get().filled.flag.wait();
        self.take().ok_or(RecvError)
    }

    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        if !self.front.get().filled.is_open() {
            return Err(TryRecvError::Empty);
        }
        self.take().ok_or(TryRecvError::Disconnected)
    }

    pub fn recv_timeout(&self, length: Duration) -> Result<T, RecvTimeoutError> {
        let (slot, deadline) = (self.front.get(), Time::after(length));
        self.want(true);
        if !slot.filled.flag.wait_until(deadline) {
            self.want(false);
            if !slot.filled.is_open() {
                deadline.time_out(length);
                return Err(RecvTimeoutError::Timeout);
            }
        }
        self.take().ok_or(RecvTimeoutError::Disconnected)
    }

    fn want(&self, is_wanted: bool) {
        if self.channel.bound == Some(0) {
            let _back = self.channel.back.lock_ignoring_poison();
            self.front.get().is_wanted.set(is_wanted);
        }
    }

    /// The front slot must have been filled.
    fn take(&self) -> Option<T> {
        let slot = self.front.get();
        self.front.set(slot.next.get()?);
        let value = slot.value.take();
        slot.mark_taken();
        value
    }
}

impl<T> Drop for Reader<T> {
    fn drop(&mut self) {
        self.channel.back.lock_ignoring_poison().is_closed = true;
        let slots = std::iter::successors(Some(self.front.get()), |slot| slot.next.get());
        let filled: Vec<_> = slots.filter(|slot| slot.next.get().is_some()).collect();
        let (buffered, waiting) = filled.split_at(filled.len().min(self.channel.bound.unwrap_or(usize::MAX)));
        waiting.iter().for_each(|slot| slot.is_refused.set(true));
        filled.iter().for_each(|slot| slot.mark_taken());
        buffered.iter().for_each(|slot| drop(slot.value.take()));
    }
}
