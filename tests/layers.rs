//! scripts/check-layers finds each way in which a folder can use a higher one.

use std::fs;
use std::process::Command;

const PAGE: &str = "| `src/low` | |\n| `src/high`, `src/api.rs` | |\n| `recorder/low` | |\n| `recorder/high` | |\n";

/// The complaints about a tree that is in order but for the one file.
fn complaints(name: &str, text: &str) -> String {
    let tree = tempfile::tempdir().unwrap();
    let files = [
        ("docs/architecture.md", PAGE),
        ("src/high/mod.rs", "use crate::low::Thing;\n"),
        ("src/api.rs", "use crate::{high, low::{One, Two}};\n"),
        ("recorder/low/low.h", "void edp_low(void);\n"),
        ("recorder/high/high.h", "void edp_high(void);\n"),
        ("recorder/high/high.c", "#include \"low/low.h\"\nvoid edp_high(void) { edp_low(); }\n"),
        (name, text),
    ];
    for (name, text) in files {
        let path = tree.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/check-layers");
    let output = Command::new(script).current_dir(&tree).output().unwrap();
    assert_eq!(output.status.success(), output.stderr.is_empty());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn looking_down_or_sideways_passes() {
    assert_eq!(complaints("src/low/part.rs", "// See crate::high.\nuse super::Thing;\nuse crate::low::Other;\n"), "");
    assert_eq!(complaints("recorder/low/low.c", "#include \"low.h\"\nvoid edp_low(void) {}\n"), "");
}

#[test]
fn looking_up_fails() {
    for (name, text, cause) in [
        ("src/low/part.rs", "fn part() { crate::high::work() }\n", "uses crate::high"),
        ("src/low/part.rs", "use crate::{low::{One, Two}, api::Three};\n", "uses crate::api"),
        ("src/low/part.rs", "use super::super::high;\n", "uses crate::high"),
        ("src/low/mod.rs", "use super::high;\n", "uses crate::high"),
        ("src/low/mod.rs", "use crate::Exported;\n", "uses crate::Exported"),
        ("src/new/mod.rs", "", "its folder has no row"),
        ("recorder/low/part.h", "#include \"high/high.h\"\n", "uses high/high.h"),
        ("recorder/low/part.h", "#include \"../high/high.h\"\n", "uses ../high/high.h"),
        ("recorder/low/part.c", "void edp_high(void);\nvoid edp_part(void) { edp_high(); }\n", "uses edp_high"),
    ] {
        let said = complaints(name, text);
        assert!(said.starts_with(&format!("{name}: {cause}")) && said.lines().count() == 1, "{text}: {said}");
    }
}
