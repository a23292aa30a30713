//! STD and RapidBin logs.
#![no_main]

use edpor::fuzzing::{Format, fast_paths, trace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    fast_paths(bytes);
    trace(bytes, Some(Format::Std));
    trace(bytes, Some(Format::Rapidbin));
});
