//! STD and RapidBin logs.
#![no_main]

use edpor::fuzzing::{TraceFormat, fast_paths, trace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    fast_paths(bytes);
    trace(bytes, Some(TraceFormat::Std));
    trace(bytes, Some(TraceFormat::Rapidbin));
});
