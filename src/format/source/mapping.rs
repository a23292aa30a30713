//! A file mapped into memory. This is the only unsafe code.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::Mmap;

use crate::trace::SharedBytes;

/// If the file shrinks, touching what was lost ends the process with an error that names it, and status 2.
pub fn map(file: &File, name: &str) -> io::Result<SharedBytes> {
    // SAFETY: the mapping is read-only, every bit pattern is a valid event record, and all indexing is
    // checked, so a writer to the file can spoil results but not memory. A lost page is the guard's case.
    let bytes = unsafe { Mmap::map(file)? };
    #[cfg(unix)]
    let bytes = guard::Guarded::new(bytes, name)?;
    Ok(Box::new(bytes))
}

#[cfg(unix)]
mod guard {
    use signal_hook_registry::{SigId, register_sigaction, unregister};

    use super::{Mmap, io};
    use crate::format::printable;

    pub struct Guarded {
        bytes: Mmap,
        action: SigId,
    }

    impl Guarded {
        pub fn new(bytes: Mmap, name: &str) -> io::Result<Self> {
            let range = bytes.as_ptr_range();
            let addresses = range.start.addr()..range.end.addr();
            let message = format!(
                "error: {}: the file shrank or became unreadable while it was mapped; use a copy, or --no-mmap\n",
                printable(name)
            );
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
            Ok(Self { bytes, action })
        }
    }

    impl AsRef<[u8]> for Guarded {
        #[inline]
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }

    impl Drop for Guarded {
        fn drop(&mut self) {
            unregister(self.action);
        }
    }
}
