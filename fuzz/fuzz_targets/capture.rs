//! Captures, as they are and with their checksums put right.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edpor::fuzzing::capture(bytes);
    edpor::fuzzing::capture(&edpor::fuzzing::sealed_capture(bytes));
});
