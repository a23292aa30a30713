//! The start and the end of a run, and its output.

use std::ffi::{c_char, c_int, c_short, c_ulong};
use std::fmt::{self, Arguments};

use super::panics;

const STANDARD_OUTPUT: c_int = 1;
pub(super) const STANDARD_ERROR: c_int = 2;

/// SIGSEGV and SIGBUS.
const FAULTS: [c_int; 2] = [11, 7];
/// The start of a `struct sigaction`.
type Handler = usize;
const IGNORE: Handler = 1;

#[repr(C)]
struct Polled {
    descriptor: c_int,
    wanted: c_short,
    found: c_short,
}

unsafe extern "C" {
    fn __real_sigaction(signal: c_int, new: *const Handler, old: *mut Handler) -> c_int;
    fn __real_poll(polled: *mut Polled, count: c_ulong, timeout: c_int) -> c_int;
    fn __real_main(count: c_int, arguments: *const *const c_char) -> c_int;
    fn edpor_rust_redirect(function: *const (), replacement: *const ());
    fn edpor_rust_write(descriptor: c_int, bytes: *const u8, size: usize);
}

/// The linker puts it in place of `main`.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_main(count: c_int, arguments: *const *const c_char) -> c_int {
    type Print = fn(Arguments<'_>);
    let prints: [(Print, Print); 2] = [
        (std::io::_print, |text| write(STANDARD_OUTPUT, &fmt::format(text))),
        (std::io::_eprint, |text| write(STANDARD_ERROR, &fmt::format(text))),
    ];
    for (real, model) in prints {
        // SAFETY: they are of one type.
        unsafe { edpor_rust_redirect(real as *const (), model as *const ()) };
    }
    std::panic::set_hook(Box::new(panics::on_panic));
    // std sets up its handling of threads at this first use, for which threads would else race.
    drop(std::thread::current());
    // SAFETY: these are its own arguments.
    let status = unsafe { __real_main(count, arguments) };
    panics::fail_if_any_is_unseen();
    status
}

/// std starts by asking whether the standard descriptors are open. That is no wait for the outside.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_poll(polled: *mut Polled, count: c_ulong, timeout: c_int) -> c_int {
    // SAFETY: there are `count` of them.
    let entries = || unsafe { std::slice::from_raw_parts(polled, 3) }.iter().zip(0..);
    if count == 3 && timeout == 0 && entries().all(|(entry, number)| entry.descriptor == number && entry.wanted == 0) {
        return 0;
    }
    // SAFETY: these are the caller's arguments.
    unsafe { __real_poll(polled, count, timeout) }
}

/// The recorder reports faults whatever their handler. But if std finds none, it watches for stack overflows, and each
/// thread then takes a global lock as it starts and as it ends.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_sigaction(signal: c_int, new: *const Handler, old: *mut Handler) -> c_int {
    // SAFETY: these are the caller's arguments.
    unsafe {
        let result = __real_sigaction(signal, new, old);
        if FAULTS.contains(&signal) && new.is_null() && !old.is_null() {
            *old = IGNORE;
        }
        result
    }
}

/// Without the stream's lock, since the order of output is not searched.
pub(super) fn write(descriptor: c_int, text: &str) {
    // SAFETY: those are the text's bytes.
    unsafe { edpor_rust_write(descriptor, text.as_ptr(), text.len()) }
}
