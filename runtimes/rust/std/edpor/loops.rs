//! Tells `recorder/models/rust/loops.c` what each poll does, so that it can hold a task that only goes round a loop.

use std::arch::asm;
use std::ffi::c_void;
use std::ptr;

use super::recorder::Label;

unsafe extern "C" {
    safe fn edpor_rust_begin_upkeep();
    safe fn edpor_rust_end_upkeep();
    safe fn edpor_rust_loop(label: Label, callers_frames: usize, is_spawned: bool) -> Loop;
    safe fn edpor_rust_begin_round(of: Loop);
    safe fn edpor_rust_end_round(is_pending: bool) -> bool;
    safe fn edpor_rust_watch_tick(uses: *const u8);
    safe fn edpor_rust_hold(held: Loop);
    safe fn edpor_rust_note_sleep(start: usize, size: usize, is_pending: bool);

    /// It tells the time, as a reading of the clock does.
    #[link_name = "edpor_rust_note_use_of_deadline"]
    pub safe fn note_use_of_deadline();
    #[link_name = "edpor_rust_note_spawn"]
    pub safe fn note_spawn();
    /// A short one may fire at any point.
    #[link_name = "edpor_rust_note_timer"]
    pub safe fn note_timer(is_short: bool);
    /// The task yields, or has slept. It is cut if it does so too often.
    #[link_name = "edpor_rust_note_pause"]
    pub safe fn note_pause(is_yield: bool);
}

/// While it lives, the task only keeps its own timers: it changes nothing, and its readings of the clock have no order.
///
/// A function with one must not be inlined, or the compiler might move its caller's writes into that stretch.
pub struct Upkeep(());

impl Upkeep {
    pub fn begin() -> Self {
        edpor_rust_begin_upkeep();
        Self(())
    }
}

impl Drop for Upkeep {
    fn drop(&mut self) {
        edpor_rust_end_upkeep();
    }
}

/// The bytes of a pending one are no state of its task's.
pub fn note_sleep<T>(sleep: &T, is_pending: bool) {
    edpor_rust_note_sleep(ptr::from_ref(sleep).addr(), size_of::<T>(), is_pending);
}

/// The time of a tick, which only counts as a change if the program uses it.
pub struct Watched<T>(*mut Counted<T>);

#[repr(C)]
struct Counted<T> {
    uses: u8,
    value: T,
}

impl<T: Copy> Watched<T> {
    pub fn new(value: T) -> Self {
        let counted = Box::into_raw(Box::new(Counted { uses: 0, value }));
        edpor_rust_watch_tick(counted.cast());
        Self(counted)
    }

    /// The compiler takes the count for a step in working out the value, and so drops it along with an unused one.
    #[inline(always)]
    pub fn get(self) -> T {
        let mut counted = self.0;
        // SAFETY: it is never freed, and only the recorder looks at `uses`.
        unsafe {
            asm!("lock inc byte ptr [{0}]", inout(reg) counted, options(pure, readonly, nostack));
            (*counted).value
        }
    }
}

/// The polls of one task, or of one `block_on`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Loop(*mut c_void);

impl Loop {
    /// Whatever the future keeps on this thread's stack is at `callers_frames` or above.
    pub fn new(label: Label, callers_frames: usize, is_spawned: bool) -> Self {
        edpor_rust_loop(label, callers_frames, is_spawned)
    }

    pub fn begin_round(self) {
        edpor_rust_begin_round(self);
    }

    /// Returns whether the task must call [`Self::hold`] before its next poll.
    pub fn end_round(self, is_pending: bool) -> bool {
        edpor_rust_end_round(is_pending)
    }

    pub fn hold(self) {
        edpor_rust_hold(self);
    }
}
