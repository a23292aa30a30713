//! As on Linux, a writer that waits keeps new readers out.

use std::cell::UnsafeCell;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::poison_flag::{PoisonFlag, Taken, guard_traits, lock_basics};
use super::{Condvar, Mutex};
use crate::edpor::workers::{note_lock, wait_for_lock};

pub struct RwLock<T: ?Sized> {
    gate: Gate,
    poison: PoisonFlag,
    data: UnsafeCell<T>,
}

// SAFETY: one thread at a time may change the data.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

struct Gate {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    /// Atomic, so that readers' changes of it commute.
    readers: AtomicUsize,
    is_written: bool,
    waiting_writers: usize,
}

impl Gate {
    fn enter_to_read(&self, waits: bool) -> bool {
        let mut state = self.state.lock_ignoring_poison();
        while state.is_written || state.waiting_writers > 0 {
            if !waits {
                return false;
            }
            wait_for_lock(|| self.changed.sleep(&mut state, c"an RwLock that a writer holds or waits for"));
        }
        state.readers.fetch_add(1, SeqCst);
        self.note_held(true);
        true
    }

    fn enter_to_write(&self, waits: bool) -> bool {
        let mut state = self.state.lock_ignoring_poison();
        while state.is_written || state.readers.load(SeqCst) > 0 {
            if !waits {
                return false;
            }
            state.waiting_writers += 1;
            wait_for_lock(|| self.changed.sleep(&mut state, c"an RwLock that is held"));
            state.waiting_writers -= 1;
        }
        state.is_written = true;
        self.note_held(true);
        true
    }

    fn note_held(&self, is_held: bool) {
        note_lock(ptr::from_ref(self).addr(), is_held);
    }

    fn leave(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock_ignoring_poison();
        change(&mut state);
        self.changed.notify_all();
    }
}

/// It has no reference to the lock, so that it is covariant like std's.
#[must_use = "if unused the RwLock will immediately unlock"]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    gate: &'a Gate,
    data: NonNull<T>,
}

#[must_use = "if unused the RwLock will immediately unlock"]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a> {
    lock: &'a RwLock<T>,
    taken: Taken,
}

lock_basics!(RwLock, try_read);
guard_traits!(RwLockReadGuard);
guard_traits!(RwLockWriteGuard);

impl<T> RwLock<T> {
    pub const fn new(value: T) -> Self {
        let state = Mutex::new(State { readers: AtomicUsize::new(0), is_written: false, waiting_writers: 0 });
        Self { gate: Gate { state, changed: Condvar::new() }, poison: PoisonFlag::new(), data: UnsafeCell::new(value) }
    }
}

impl<T: ?Sized> RwLock<T> {
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.gate.enter_to_read(true);
        self.poison.check(self.read_guard())
    }

    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        if !self.gate.enter_to_read(false) {
            return Err(TryLockError::WouldBlock);
        }
        Ok(self.poison.check(self.read_guard())?)
    }

    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.gate.enter_to_write(true);
        self.poison.check(RwLockWriteGuard { lock: self, taken: Taken::now() })
    }

    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        if !self.gate.enter_to_write(false) {
            return Err(TryLockError::WouldBlock);
        }
        Ok(self.poison.check(RwLockWriteGuard { lock: self, taken: Taken::now() })?)
    }

    fn read_guard(&self) -> RwLockReadGuard<'_, T> {
        // SAFETY: it is the address of a field.
        RwLockReadGuard { gate: &self.gate, data: unsafe { NonNull::new_unchecked(self.data.get()) } }
    }
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let lock = ManuallyDrop::new(guard).lock;
        lock.gate.leave(|state| {
            state.is_written = false;
            state.readers.fetch_add(1, SeqCst);
        });
        lock.read_guard()
    }
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it keeps writers out.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it keeps all others out.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: it keeps all others out.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T: ?Sized> Drop for RwLockReadGuard<'_, T> {
    fn drop(&mut self) {
        self.gate.note_held(false);
        self.gate.leave(|state| _ = state.readers.fetch_sub(1, SeqCst));
    }
}

impl<T: ?Sized> Drop for RwLockWriteGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.poison.release(&self.taken);
        self.lock.gate.note_held(false);
        self.lock.gate.leave(|state| state.is_written = false);
    }
}
