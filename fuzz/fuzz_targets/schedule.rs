//! Schedules.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edpor::fuzzing::schedule(bytes);
});
