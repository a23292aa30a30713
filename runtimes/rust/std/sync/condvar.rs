use std::ffi::CStr;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::LockResult;
use std::time::Duration;

use super::MutexGuard;
use crate::edpor::recorder::{RawCondvar, Time};

const NOTIFICATION: &CStr = c"a notification on a Condvar";

pub struct Condvar(RawCondvar);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

type Timed<'a, T> = LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>;

impl WaitTimeoutResult {
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    pub const fn new() -> Self {
        Self(RawCondvar::new())
    }

    pub fn wait<'a, T>(&self, mut guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.sleep(&mut guard, NOTIFICATION);
        guard.mutex.poison.check(guard)
    }

    pub fn wait_while<'a, T, F>(&self, mut guard: MutexGuard<'a, T>, mut condition: F) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    pub fn wait_timeout<'a, T>(&self, guard: MutexGuard<'a, T>, length: Duration) -> Timed<'a, T> {
        self.wait_until(guard, Time::after(length))
    }

    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        length: Duration,
        mut condition: F,
    ) -> Timed<'a, T>
    where
        F: FnMut(&mut T) -> bool,
    {
        let (deadline, mut result) = (Time::after(length), WaitTimeoutResult(false));
        while condition(&mut guard) {
            if result.timed_out() {
                return Ok((guard, result));
            }
            (guard, result) = self.wait_until(guard, deadline)?;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    #[inline]
    pub fn notify_one(&self) {
        self.0.notify(false);
    }

    #[inline]
    pub fn notify_all(&self) {
        self.0.notify(true);
    }

    /// Whatever the poison.
    pub(super) fn sleep<T>(&self, guard: &mut MutexGuard<'_, T>, awaited: &'static CStr) {
        self.0.wait(&guard.mutex.raw, Time::NEVER, awaited);
    }

    fn wait_until<'a, T>(&self, guard: MutexGuard<'a, T>, deadline: Time) -> Timed<'a, T> {
        let is_woken = self.0.wait(&guard.mutex.raw, deadline, NOTIFICATION);
        guard.mutex.poison.check((guard, WaitTimeoutResult(!is_woken)))
    }
}

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Condvar").finish_non_exhaustive()
    }
}
