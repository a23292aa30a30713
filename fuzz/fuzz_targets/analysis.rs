//! All that follows reading: races, reversals, every report and both strategies.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edpor::fuzzing::analysis(bytes);
});
