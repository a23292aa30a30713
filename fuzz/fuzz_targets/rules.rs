//! Suppressions and baselines.
#![no_main]

use edpor::fuzzing::{Baseline, Suppression};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = Suppression::parse_all(text);
    let _ = Baseline::parse(text);
});
