use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{LockResult, PoisonError};
use std::thread::panicking;

pub(super) struct PoisonFlag(AtomicBool);

/// A lock that is taken during a panic is not poisoned by that panic.
pub(super) struct Taken {
    while_panicking: bool,
}

impl Taken {
    #[inline]
    pub fn now() -> Self {
        Self { while_panicking: panicking() }
    }
}

impl PoisonFlag {
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(SeqCst)
    }

    pub fn clear(&self) {
        self.0.store(false, SeqCst);
    }

    #[inline]
    pub fn check<T>(&self, value: T) -> LockResult<T> {
        if self.is_set() { Err(PoisonError::new(value)) } else { Ok(value) }
    }

    #[inline]
    pub fn release(&self, taken: &Taken) {
        if !taken.while_panicking && panicking() {
            self.0.store(true, SeqCst);
        }
    }
}

/// What all guards have, given `Deref`.
macro_rules! guard_traits {
    ($guard:ident) => {
        impl<T: ?Sized> !Send for $guard<'_, T> {}
        // SAFETY: a shared guard gives only `&T`.
        unsafe impl<T: ?Sized + Sync> Sync for $guard<'_, T> {}

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $guard<'_, T> {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(out)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $guard<'_, T> {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(out)
            }
        }
    };
}

/// What both locks have, given the fields `poison` and `data`, and a way to try for a guard.
macro_rules! lock_basics {
    ($lock:ident, $try:ident) => {
        impl<T: ?Sized> $lock<T> {
            pub fn is_poisoned(&self) -> bool {
                self.poison.is_set()
            }

            pub fn clear_poison(&self) {
                self.poison.clear();
            }

            pub fn into_inner(self) -> LockResult<T>
            where
                T: Sized,
            {
                self.poison.check(self.data.into_inner())
            }

            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.poison.check(self.data.get_mut())
            }
        }

        impl<T: ?Sized> std::panic::UnwindSafe for $lock<T> {}
        impl<T: ?Sized> std::panic::RefUnwindSafe for $lock<T> {}

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: Default> Default for $lock<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut fields = out.debug_struct(stringify!($lock));
                match self.$try() {
                    Ok(guard) => fields.field("data", &&*guard),
                    Err(TryLockError::Poisoned(error)) => fields.field("data", &&**error.get_ref()),
                    Err(TryLockError::WouldBlock) => fields.field("data", &"<locked>"),
                };
                fields.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
            }
        }
    };
}

pub(super) use {guard_traits, lock_basics};
