//! Misuse is a bug, and its message names both places.

use std::fs;

use crate::support::{Program, fixture};

#[test]
fn both_places_are_named() {
    let program = Program::recorded(&fixture("misuse"), &["-luv"]);
    let text = fs::read_to_string(fixture("misuse")).unwrap();
    let cases: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("CASE(")?.split(')').next()).collect();
    assert_eq!(cases.len(), 15);
    for case in cases {
        let search = program.explore("", case);
        let marked: Vec<_> =
            (1..).zip(text.lines()).filter(|(_, line)| line.ends_with(&format!("/* {case} */"))).collect();
        assert_eq!(marked.len(), 2, "{case}");
        for (line, _) in marked {
            search.expect_bug("failed", &format!("misuse.c:{line}"));
        }
    }
}
