//! Text traces, and the detection of formats and encodings.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edpor::fuzzing::fast_paths(bytes);
    edpor::fuzzing::trace(bytes, None);
});
