//! What a program that `cargo edpor` builds knows as `std`: the real one, with models in place of its locks, channels
//! and threads' handles. The real ones would work too, but their spins and futexes would multiply the runs.

#![feature(cfg_sanitize, negative_impls, print_internals, test, thread_local)]
#![allow(internal_features)]

extern crate test;

pub use std::*;

#[doc(hidden)]
pub mod edpor;
pub mod panic;
pub mod sync;
pub mod thread;

#[cfg(not(sanitize = "thread"))]
compile_error!("without ThreadSanitizer's hooks, the recorder cannot tell which updates commute");
