//! The command's allocator. Running out of memory is an error of the command, not a crash, and large tables get huge
//! pages. A library's user decides both for themselves.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering};

const MESSAGE: &str =
    "error: there is not enough memory to go on; the system refused more, as it does at `ulimit -v`\n";

const LARGE_BYTES: usize = 4 << 20;

static REFUSED: AtomicBool = AtomicBool::new(false);

#[global_allocator]
static ALLOCATOR: Watched = Watched;

/// Only notes a refusal, since the readers recover from one to say where in the file they were.
struct Watched;

#[inline]
fn noted(memory: *mut u8, size: usize) -> *mut u8 {
    if memory.is_null() {
        REFUSED.store(true, Ordering::Relaxed);
    } else if size >= LARGE_BYTES {
        ask_for_huge_pages(memory);
    }
    memory
}

/// The tables of a large trace are read at random, and with small pages most of that time goes to translating addresses.
#[cold]
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
fn ask_for_huge_pages(memory: *mut u8) {
    // It takes whole pages. A mapping that was advised only in part could not be grown without a copy.
    // SAFETY: the block is from `malloc`, and the advice changes no content.
    #[cfg(target_os = "linux")]
    unsafe {
        let before = memory.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        libc::madvise(
            memory.wrapping_sub(before).cast(),
            before + libc::malloc_usable_size(memory.cast()),
            libc::MADV_HUGEPAGE,
        );
    }
}

// SAFETY: each method passes its arguments to the system's allocator and returns its answer.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        noted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        noted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        noted(unsafe { System.realloc(memory, layout, size) }, size)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Rust aborts where it cannot do without the memory. That abort ends with `status`, and any other as usual.
pub fn exit_with(status: u8) {
    let on_abort = move || {
        if REFUSED.load(Ordering::Relaxed) {
            // SAFETY: the message is static.
            unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
            signal_hook::low_level::exit(status.into());
        }
        let _ = signal_hook::low_level::emulate_default_handler(libc::SIGABRT);
    };
    // SAFETY: the action calls only what is safe in a signal handler. Without it, the abort stays a crash.
    let _ = unsafe { signal_hook::low_level::register(libc::SIGABRT, on_abort) };
}
