//! Decides which panics are bugs.
//!
//! One that nothing will catch fails at once. One that ends a thread or a task is *unseen* until that is joined, and
//! is a bug if it still is when `main` ends. A panic that only passes on another is reported as that other one.

use std::any::Any;
use std::cell::Cell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, PanicHookInfo};
use std::ptr;

use super::process::{STANDARD_ERROR, write};
use crate::sync::Mutex;

type Payload = Box<dyn Any + Send>;

/// In bytes. The rest is in the bug's output.
const LONGEST_TEXT: usize = 300;
const NO_SITE: u32 = u32::MAX;

/// Parts of what `unwrap` and its kin say of another thread's or task's panic.
const RELAYS: [&str; 4] = ["Any { .. }", "JoinError::Panic", "a scoped thread panicked", "panicked with message"];

unsafe extern "C" {
    safe fn edpor_rust_site() -> u32;
    fn edpor_rust_fail(text: *const c_char, site: u32) -> !;
}

#[thread_local]
static CATCHERS_UNRECORDED_BY_EDPOR: Cell<u32> = Cell::new(0);
/// The one that is unwinding. There is none after `resume_unwind`, or under a hook of the program's.
#[thread_local]
static RAISED: Cell<Option<&Panic>> = Cell::new(None);
/// The last that this thread has got from a join.
#[thread_local]
static JOINED: Cell<Option<&Panic>> = Cell::new(None);

static UNSEEN: Mutex<Unseen> = Mutex::new(Unseen::Listed(Vec::new()));

enum Unseen {
    Listed(Vec<&'static Panic>),
    /// `main` has ended, so no one will see another.
    Fatal,
    /// The test expects a panic.
    Allowed,
}

pub struct Panic {
    text: String,
    site: u32,
}

impl Panic {
    fn new(text: &str, site: u32) -> &'static Self {
        Box::leak(Box::new(Self { text: text.to_owned(), site }))
    }

    /// Of a payload that the running thread has just caught.
    pub(super) fn of(payload: &(dyn Any + Send)) -> &'static Self {
        let text = message_of(payload);
        let joined = JOINED.get().filter(|joined| joined.text == text);
        RAISED.take().or(joined).unwrap_or_else(|| Self::new(text, NO_SITE))
    }

    /// Says that a join has passed it to the running thread.
    pub fn mark_seen(&'static self) {
        JOINED.set(Some(self));
        if let Unseen::Listed(unseen) = &mut *UNSEEN.lock_ignoring_poison() {
            unseen.retain(|&other| !ptr::eq(other, self));
        }
    }

    /// A panic that no one has seen is the likelier cause.
    pub(super) fn fail(&self) -> ! {
        fail_if_any_is_unseen();
        fail_at(&format!("panic: {}", self.text), self.site)
    }

    fn fail_as_unseen(&self) -> ! {
        fail_at(&format!("panic in a thread or task that is not joined: {}", self.text), self.site)
    }
}

pub(super) fn message_of(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("Box<dyn Any>")
}

pub(super) fn fail(text: &str) -> ! {
    fail_at(text, NO_SITE)
}

fn fail_at(text: &str, site: u32) -> ! {
    let mut line = text.replace('\0', " ").split_whitespace().collect::<Vec<_>>().join(" ");
    if line.len() > LONGEST_TEXT {
        let end = (0..=LONGEST_TEXT).rfind(|&end| line.is_char_boundary(end)).unwrap_or(0);
        line.replace_range(end.., "...");
    }
    let line = CString::new(line).unwrap_or_default();
    // SAFETY: it ends in a zero.
    unsafe { edpor_rust_fail(line.as_ptr(), site) }
}

pub(super) fn on_panic(info: &PanicHookInfo<'_>) {
    let text = message_of(info.payload());
    let place = info.location().map(ToString::to_string).unwrap_or_default();
    write(STANDARD_ERROR, &format!("panicked at {place}:\n{text}\n"));
    let relayed = JOINED.get().filter(|_| RELAYS.iter().any(|relay| text.contains(relay)));
    let panic = relayed.unwrap_or_else(|| Panic::new(text, edpor_rust_site()));
    if CATCHERS_UNRECORDED_BY_EDPOR.get() == 0 {
        panic.fail();
    }
    RAISED.set(Some(panic));
}

fn catch_keeping_site<R>(function: impl FnOnce() -> R) -> Result<R, Payload> {
    let outer = CATCHERS_UNRECORDED_BY_EDPOR.get();
    CATCHERS_UNRECORDED_BY_EDPOR.set(outer + 1);
    let result = catch_to_pass_on(function);
    CATCHERS_UNRECORDED_BY_EDPOR.set(outer);
    result
}

/// For a caller that deals with the panic.
pub(crate) fn catch<R>(function: impl FnOnce() -> R) -> Result<R, Payload> {
    catch_keeping_site(function).inspect_err(|payload| JOINED.set(Some(Panic::of(&**payload))))
}

/// For a caller that resumes the panic.
pub fn catch_to_pass_on<R>(function: impl FnOnce() -> R) -> Result<R, Payload> {
    std::panic::catch_unwind(AssertUnwindSafe(function))
}

/// For the whole of a thread or a poll. Whoever gets the payload must mark the panic as seen.
pub fn catch_unseen<R>(function: impl FnOnce() -> R) -> Result<R, (Payload, &'static Panic)> {
    catch_keeping_site(function).map_err(|payload| {
        let panic = Panic::of(&*payload);
        let mut state = UNSEEN.lock_ignoring_poison();
        match &mut *state {
            Unseen::Listed(unseen) => unseen.push(panic),
            Unseen::Fatal => {
                drop(state);
                panic.fail_as_unseen()
            }
            Unseen::Allowed => {}
        }
        (payload, panic)
    })
}

pub(super) fn allow_unseen() {
    *UNSEEN.lock_ignoring_poison() = Unseen::Allowed;
}

/// Also if one comes later.
pub(super) fn fail_if_any_is_unseen() {
    let mut state = UNSEEN.lock_ignoring_poison();
    if let Unseen::Listed(unseen) = &*state {
        if let Some(&first) = unseen.first() {
            drop(state);
            first.fail_as_unseen();
        }
        *state = Unseen::Fatal;
    }
}
