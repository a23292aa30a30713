//! Binary traces, with their checksums put right.
#![no_main]

use edpor::fuzzing::{TraceFormat, seal, trace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    seal(&mut bytes);
    trace(&bytes, Some(TraceFormat::Binary));
});
