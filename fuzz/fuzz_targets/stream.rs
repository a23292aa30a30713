//! The input of `step --stream`, and answers on the link.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    edpor::fuzzing::seal(&mut bytes);
    edpor::fuzzing::stream(&bytes);
});
