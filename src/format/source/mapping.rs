//! A file mapped into memory.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::Mmap;

use super::watch::Watch;
use crate::trace::SharedBytes;

/// If the file shrinks, touching a page that was lost ends the process with an error that names it, and status 2.
/// [`super::check_mapped_files`] finds the changes that raise no signal.
pub fn map(file: &File, name: &str) -> io::Result<SharedBytes> {
    // SAFETY: the mapping is read-only, every bit pattern is a valid event record, and all indexing is
    // checked, so a writer to the file can spoil results but not memory. A lost page is the guard's case.
    let bytes = unsafe { Mmap::map(file)? };
    #[cfg(unix)]
    let _guard = guard::Guard::new(&bytes, name)?;
    let _watch = Watch::new(file, name, &bytes)?;
    Ok(Box::new(Mapping {
        _watch,
        #[cfg(unix)]
        _guard,
        bytes,
    }))
}

struct Mapping {
    _watch: Watch,
    #[cfg(unix)]
    _guard: guard::Guard,
    bytes: Mmap,
}

impl AsRef<[u8]> for Mapping {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(unix)]
mod guard {
    use signal_hook_registry::{SigId, register_sigaction, unregister};

    use super::io;
    use crate::format::source::watch::changed;

    pub struct Guard(SigId);

    impl Guard {
        pub fn new(bytes: &[u8], name: &str) -> io::Result<Self> {
            let range = bytes.as_ptr_range();
            let addresses = range.start.addr()..range.end.addr();
            let message = format!("error: {}\n", changed(name));
            // The registry also calls Rust's own handler, which lets any other SIGBUS kill as usual.
            let on_fault = move |fault: &libc::siginfo_t| {
                // SAFETY: a SIGBUS carries an address, and `message` lives as long as this closure.
                unsafe {
                    if addresses.contains(&fault.si_addr().addr()) {
                        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
                        libc::_exit(2);
                    }
                }
            };
            // SAFETY: the action calls only `write` and `_exit`, which are safe in a signal handler.
            let action = unsafe { register_sigaction(libc::SIGBUS, on_fault)? };
            Ok(Self(action))
        }
    }

    impl Drop for Guard {
        fn drop(&mut self) {
            unregister(self.0);
        }
    }
}
