//! DroidRacer and EM-Explorer logs. What follows a form feed is `dependence.txt`.
#![no_main]

use edpor::fuzzing::{TraceFormat, trace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    trace(bytes, Some(TraceFormat::Droidracer));
    if let Some(at) = bytes.iter().position(|&byte| byte == b'\x0c') {
        let folder = edpor_fuzz::folder(&[("trace.txt", &bytes[..at]), ("dependence.txt", &bytes[at + 1..])]);
        let _ = edpor::Trace::open(folder.path().join("trace.txt"));
    }
});
