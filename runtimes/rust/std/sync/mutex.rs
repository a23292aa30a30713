use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::poison_flag::{PoisonFlag, Taken, guard_traits, lock_basics};
use crate::edpor::recorder::RawMutex;

pub struct Mutex<T: ?Sized> {
    pub(super) raw: RawMutex,
    pub(super) poison: PoisonFlag,
    data: UnsafeCell<T>,
}

// SAFETY: one thread at a time has the data.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

#[must_use = "if unused the Mutex will immediately unlock"]
pub struct MutexGuard<'a, T: ?Sized + 'a> {
    pub(super) mutex: &'a Mutex<T>,
    taken: Taken,
}

lock_basics!(Mutex, try_lock);
guard_traits!(MutexGuard);

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self { raw: RawMutex::new(), poison: PoisonFlag::new(), data: UnsafeCell::new(value) }
    }
}

impl<T: ?Sized> Mutex<T> {
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.poison.check(self.lock_ignoring_poison())
    }

    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        if !self.raw.try_lock() {
            return Err(TryLockError::WouldBlock);
        }
        Ok(self.poison.check(MutexGuard { mutex: self, taken: Taken::now() })?)
    }

    pub(crate) fn lock_ignoring_poison(&self) -> MutexGuard<'_, T> {
        self.raw.lock();
        MutexGuard { mutex: self, taken: Taken::now() }
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it holds the lock.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: it holds the lock.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        self.mutex.poison.release(&self.taken);
        self.mutex.raw.unlock();
    }
}
