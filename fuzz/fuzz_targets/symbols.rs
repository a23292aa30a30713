//! The symbols and debug information of a recorded program.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edpor::fuzzing::debug_information(bytes);
});
