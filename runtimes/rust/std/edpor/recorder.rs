//! The recorder's tasks, flags and time, which are in `recorder/models/rust`.
//!
//! All memory is given back after each run. So the models leak what several tasks share, since counting its users
//! would add orders to the search.

use std::cell::UnsafeCell;
use std::ffi::{CStr, c_char, c_void};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::time::Duration;

type Callback = extern "C" fn(*mut c_void);

unsafe extern "C" {
    safe fn edpor_rust_label_from_here(start: Label) -> Label;
    safe fn edpor_rust_label_from_afar(start: Label) -> Label;
    safe fn edpor_rust_label(label: Label);
    fn edpor_rust_spawn(function: Callback, argument: *mut c_void, label: Label) -> Task;
    safe fn edpor_rust_join(task: Task);
    safe fn edpor_rust_handler(name: Label) -> Handler;
    fn edpor_rust_run_on(handler: Handler, function: Callback, argument: *mut c_void, label: Label);
    safe fn edpor_rust_thread() -> Thread;
    safe fn edpor_rust_become(thread: Thread);
    safe fn edpor_rust_flag(name: Label) -> Flag;
    safe fn edpor_rust_signal(flag: Flag);
    safe fn edpor_rust_await(flag: Flag, deadline: Time) -> bool;
    safe fn edpor_rust_await_in_line(flag: Flag, goes_last: bool);
    safe fn edpor_rust_await_or_idle(flag: Flag, deadline: Time) -> bool;
    safe fn edpor_rust_now() -> Time;
    safe fn edpor_rust_advance_to(time: Time);
    safe fn edpor_rust_timed_out(deadline: Time, length: u64);
    safe fn edpor_rust_is_within_horizon(length: u64) -> bool;
    safe fn edpor_rust_bag(name: Label) -> Handle;
    safe fn edpor_rust_bag_add(bag: Handle, rank: u64, value: *const c_void);
    fn edpor_rust_bag_visit(
        bag: Handle,
        rank: u64,
        visit: extern "C" fn(*mut c_void, *const c_void),
        argument: *mut c_void,
    );
    safe fn edpor_rust_lock(mutex: &RawMutex);
    safe fn edpor_rust_try_lock(mutex: &RawMutex) -> bool;
    safe fn edpor_rust_unlock(mutex: &RawMutex);
    safe fn edpor_rust_wait(condition: &RawCondvar, mutex: &RawMutex, deadline: Time, awaited: Label) -> bool;
    safe fn edpor_rust_notify(condition: &RawCondvar, all: bool);
    safe fn edpor_rust_unchecked(name: Label, what: Label);
    safe fn edpor_rust_needs(what: Label);
    fn edpor_rust_readiness(on_events: extern "C" fn(*const c_void, u32), argument: *const c_void) -> usize;
    safe fn edpor_rust_mark_internal(value: usize, owner: Label);
    safe fn edpor_rust_unrecord_counts(value: usize);

    /// The same in each run, whatever other tasks have asked for.
    #[link_name = "edpor_rust_unique_number"]
    pub safe fn unique_number() -> u64;
    /// A number below `count`. The search tries each.
    #[link_name = "edpor_rust_choose"]
    pub safe fn choose(count: u32) -> u32;
    /// Whether `--fifo` was given.
    #[link_name = "edpor_rust_is_fifo"]
    pub safe fn is_fifo() -> bool;
    /// Stops the running task for good.
    #[link_name = "edpor_rust_halt"]
    pub safe fn halt() -> !;
}

/// Makes the verdict `incomplete`. `what` goes on from "The program".
pub fn unchecked(name: &'static CStr, what: &'static CStr) {
    edpor_rust_unchecked(name.into(), what.into());
}

/// Has a later bug say that it needs this.
pub fn needs(what: &'static CStr) {
    edpor_rust_needs(what.into());
}

/// Keeps the value for good, and its clones and drops out of the trace.
pub fn make_immortal<T>(value: &Arc<T>) {
    edpor_rust_unrecord_counts(Arc::into_raw(Arc::clone(value)).addr());
}

/// Reports take races on it for the runtime's own, and call it the state of `owner`.
pub fn leak<T>(owner: impl Into<Label>, value: T) -> &'static T {
    let mut room = Box::<T>::new_uninit();
    edpor_rust_mark_internal(room.as_mut_ptr().expose_provenance(), owner.into());
    Box::leak(Box::write(room, value))
}

/// The same for a value that is freed as usual.
pub fn share<T>(owner: Label, value: T) -> Arc<T> {
    let shared = Arc::new(value);
    edpor_rust_mark_internal(Arc::as_ptr(&shared).addr(), owner);
    shared
}

/// To register a descriptor with this token has the function called with epoll's bits each time that it becomes ready.
pub fn readiness_token<F: Fn(u32) + 'static>(on_events: F) -> usize {
    extern "C" fn call<F: Fn(u32)>(on_events: *const c_void, events: u32) {
        // SAFETY: it has been leaked.
        unsafe { (*on_events.cast::<F>())(events) }
    }
    // SAFETY: `call` gets what it expects.
    unsafe { edpor_rust_readiness(call::<F>, ptr::from_ref(leak(c"socket", on_events)).cast()) }
}

/// The address of something of the recorder's.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Handle(NonNull<c_void>);

// SAFETY: only the recorder follows the pointer.
unsafe impl Send for Handle {}
unsafe impl Sync for Handle {}

/// Text for reports.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Label(Handle);

impl From<&'static CStr> for Label {
    fn from(text: &'static CStr) -> Self {
        Self(Handle(NonNull::from(text).cast::<c_char>().cast()))
    }
}

impl Label {
    /// `start`, and then the program's present line.
    pub fn from_here(start: &'static CStr) -> Self {
        edpor_rust_label_from_here(start.into())
    }

    /// The same, but slower, where that line is many calls away.
    pub fn from_afar(start: &'static CStr) -> Self {
        edpor_rust_label_from_afar(start.into())
    }

    pub fn give_to_running_task(self) {
        edpor_rust_label(self);
    }
}

/// A thread of the model, which std knows nothing of.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Task(Handle);

impl Task {
    /// # Safety
    /// `body` must be fit to run on another thread, for as long as it takes.
    pub unsafe fn spawn<F: FnOnce()>(label: Label, body: F) -> Self {
        extern "C" fn run<F: FnOnce()>(body: *mut c_void) {
            // SAFETY: `spawn` has boxed it.
            (unsafe { Box::from_raw(body.cast::<F>()) })();
        }
        // SAFETY: `run` gets what it expects.
        unsafe { edpor_rust_spawn(run::<F>, Box::into_raw(Box::new(body)).cast(), label) }
    }

    pub fn join(self) {
        edpor_rust_join(self);
    }
}

/// Runs its messages one at a time, in any order.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Handler(Handle);

impl Handler {
    pub fn new(name: &'static CStr) -> Self {
        edpor_rust_handler(name.into())
    }

    /// Posts a message and waits for its end. It must not panic.
    pub fn run(self, label: Label, mut message: &mut dyn FnMut()) {
        extern "C" fn run(message: *mut c_void) {
            // SAFETY: its owner waits meanwhile.
            unsafe { (*message.cast::<&mut dyn FnMut()>())() }
        }
        // SAFETY: `run` gets what it expects.
        unsafe { edpor_rust_run_on(self, run, ptr::from_mut(&mut message).cast(), label) }
    }
}

/// A thread's identity and thread-local variables.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Thread(Handle);

impl Thread {
    pub fn current() -> Self {
        edpor_rust_thread()
    }

    /// The running message goes on as this thread, which must be waiting. The compiler takes a function's thread for
    /// fixed, so `rest` is a call that it cannot see into.
    #[inline(never)]
    pub fn lend_to(self, rest: &mut dyn FnMut()) {
        edpor_rust_become(self);
        std::hint::black_box(rest)();
    }
}

/// Nanoseconds since the run began.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Time(u64);

fn nanoseconds(length: Duration) -> u64 {
    u64::try_from(length.as_nanos()).unwrap_or(u64::MAX)
}

impl Time {
    pub const NEVER: Self = Self(u64::MAX);

    pub fn since_start(length: Duration) -> Self {
        Self(nanoseconds(length))
    }

    pub fn after(length: Duration) -> Self {
        Self(edpor_rust_now().0.saturating_add(nanoseconds(length)))
    }

    pub fn is_past_by(self, length: Duration) -> bool {
        edpor_rust_now().0.saturating_sub(self.0) > nanoseconds(length)
    }

    pub fn advance_clock(self) {
        edpor_rust_advance_to(self);
    }

    /// Advances the clock, and has a later bug say that it needs a timeout of this length.
    pub fn time_out(self, length: Duration) {
        edpor_rust_timed_out(self, nanoseconds(length));
    }
}

/// Whether such a timeout may expire at any point.
pub fn is_within_horizon(length: Duration) -> bool {
    edpor_rust_is_within_horizon(nanoseconds(length))
}

/// It is signalled at most once. Whether a wait begins before or after that makes no difference to the search.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Flag(Handle);

impl Flag {
    pub fn new(name: &'static CStr) -> Self {
        edpor_rust_flag(name.into())
    }

    pub fn signal(self) {
        edpor_rust_signal(self);
    }

    pub fn wait(self) {
        edpor_rust_await(self, Time::NEVER);
    }

    /// A run that nothing steers then lets all other ready tasks go first: if `goes_last`, or if it need not wait.
    pub fn wait_in_line(self, goes_last: bool) {
        edpor_rust_await_in_line(self, goes_last);
    }

    /// True only if it has waited for the signal. Within the horizon it does not wait at all.
    pub fn wait_until(self, deadline: Time) -> bool {
        edpor_rust_await(self, deadline)
    }

    /// Gives up only when no task can step. Of several such waits, that with the earliest deadline does.
    pub fn wait_until_idle(self, deadline: Time) -> bool {
        edpor_rust_await_or_idle(self, deadline)
    }

    pub fn into_raw(self) -> *mut c_void {
        self.0.0.as_ptr()
    }

    /// # Safety
    /// It must be null, or come from `into_raw`.
    pub unsafe fn from_raw(pointer: *mut c_void) -> Option<Self> {
        NonNull::new(pointer).map(|pointer| Self(Handle(pointer)))
    }
}

/// A collection that only grows. The order in which tasks add to it makes no difference to the search.
pub struct Bag<T: 'static>(Handle, PhantomData<&'static T>);

impl<T> Bag<T> {
    pub fn new(name: &'static CStr) -> Self {
        Self(edpor_rust_bag(name.into()), PhantomData)
    }

    pub fn add(&self, rank: u64, item: &'static T) {
        edpor_rust_bag_add(self.0, rank, ptr::from_ref(item).cast());
    }

    /// The items up to this rank, the lowest first.
    pub fn up_to(&self, rank: u64) -> Vec<&'static T> {
        extern "C" fn push<T: 'static>(items: *mut c_void, item: *const c_void) {
            // SAFETY: they are the vector below, and a reference from `add`.
            unsafe { (*items.cast::<Vec<&'static T>>()).push(&*item.cast()) }
        }
        let mut items = Vec::new();
        // SAFETY: `push` gets what it expects.
        unsafe { edpor_rust_bag_visit(self.0, rank, push::<T>, ptr::from_mut(&mut items).cast()) };
        items
    }
}

#[repr(transparent)]
pub(crate) struct RawMutex(UnsafeCell<usize>);

#[repr(transparent)]
pub(crate) struct RawCondvar(UnsafeCell<usize>);

// SAFETY: only the recorder touches them.
unsafe impl Sync for RawMutex {}
unsafe impl Sync for RawCondvar {}

impl RawMutex {
    pub const fn new() -> Self {
        Self(UnsafeCell::new(0))
    }

    #[inline]
    pub fn lock(&self) {
        edpor_rust_lock(self);
    }

    #[inline]
    pub fn try_lock(&self) -> bool {
        edpor_rust_try_lock(self)
    }

    #[inline]
    pub fn unlock(&self) {
        edpor_rust_unlock(self);
    }
}

impl RawCondvar {
    pub const fn new() -> Self {
        Self(UnsafeCell::new(0))
    }

    /// False if it has timed out. Reports say that it waits for `awaited`.
    #[inline]
    pub fn wait(&self, mutex: &RawMutex, deadline: Time, awaited: &'static CStr) -> bool {
        edpor_rust_wait(self, mutex, deadline, awaited.into())
    }

    #[inline]
    pub fn notify(&self, all: bool) {
        edpor_rust_notify(self, all);
    }
}
