//! Suppressions and baselines. One that is read is also used on a trace.
#![no_main]

use edpor::fuzzing::{Baseline, Suppression, run_with};

const TRACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/report/mixed.trace");

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let has_rules = Suppression::parse_all(&text).is_ok_and(|rules| !rules.is_empty());
    for (option, is_read) in [("--suppressions", has_rules), ("--baseline", Baseline::parse(&text).is_ok())] {
        if is_read {
            let folder = edpor_fuzz::folder(&[("rules", bytes)]);
            let _ = run_with(&[TRACE, option, folder.path().join("rules").to_str().unwrap()]);
        }
    }
});
