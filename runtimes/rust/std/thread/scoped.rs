//! A scope waits for a flag of each thread. std's parks until a count is 0, and each look at that would be a race.

use std::marker::PhantomData;
use std::mem::needs_drop;
use std::panic::resume_unwind;
use std::thread::{Result, Thread};
use std::{fmt, io};

use super::{Builder, Outcome, Owned, seen};
use crate::edpor::panics::{self, Panic};
use crate::edpor::recorder::{Flag, leak};
use crate::sync::Mutex;

pub struct Scope<'scope, 'env: 'scope> {
    members: Mutex<Vec<&'static Member>>,
    invariant: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

struct Member {
    /// The thread no longer uses what it has borrowed.
    done: Flag,
    /// Until a join takes it.
    panic: Mutex<Option<&'static Panic>>,
}

struct SignalOnDrop(Flag);

impl Drop for SignalOnDrop {
    fn drop(&mut self) {
        self.0.signal();
    }
}

pub struct ScopedJoinHandle<'scope, T> {
    /// A result that has a destructor may borrow too, so the signal comes after it.
    owned: Owned<(Outcome<T>, Option<SignalOnDrop>)>,
    member: &'scope Member,
}

pub fn scope<'env, F, T>(body: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope { members: Mutex::new(Vec::new()), invariant: PhantomData };
    let result = panics::catch_to_pass_on(|| body(&scope));
    let mut members = Vec::new();
    while let Some(member) = scope.member(members.len()) {
        member.done.wait();
        members.push(member);
    }
    let unjoined: Vec<_> = members.iter().filter_map(|member| member.panic.lock_ignoring_poison().take()).collect();
    unjoined.iter().for_each(|panic| panic.mark_seen());
    let value = result.unwrap_or_else(|payload| resume_unwind(payload));
    assert!(unjoined.is_empty(), "a scoped thread panicked");
    value
}

impl<'scope> Scope<'scope, '_> {
    pub fn spawn<F, T>(&'scope self, body: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, body).expect("failed to spawn thread")
    }

    fn member(&self, index: usize) -> Option<&'static Member> {
        self.members.lock_ignoring_poison().get(index).copied()
    }
}

impl Builder {
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        body: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let done = Flag::new(c"the end of a scoped thread");
        let member = leak(c"scoped thread", Member { done, panic: Mutex::new(None) });
        scope.members.lock_ignoring_poison().push(member);
        let signal = SignalOnDrop(member.done);
        let run = move || {
            let outcome = panics::catch_unseen(body);
            if let Err((_, panic)) = outcome {
                *member.panic.lock_ignoring_poison() = Some(panic);
            }
            (outcome, needs_drop::<T>().then_some(signal))
        };
        // SAFETY: the scope waits for the signal.
        Ok(ScopedJoinHandle { owned: unsafe { self.start(run, needs_drop::<T>()) }?, member })
    }
}

impl<T> ScopedJoinHandle<'_, T> {
    pub fn thread(&self) -> &Thread {
        self.owned.real().thread()
    }

    pub fn join(self) -> Result<T> {
        let (outcome, _signal) = self.owned.join()?;
        if outcome.is_err() {
            self.member.panic.lock_ignoring_poison().take();
        }
        seen(outcome)
    }

    pub fn is_finished(&self) -> bool {
        self.owned.real().is_finished()
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Scope").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<'_, T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ScopedJoinHandle").finish_non_exhaustive()
    }
}
