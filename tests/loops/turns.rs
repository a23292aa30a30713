//! Order races between the turns of a loop.

use crate::build;

#[test]
fn turns_race_on_the_programs_locals_and_atomics_but_not_on_scratch() {
    let program = build("turns", &[]);
    for case in ["an_overwritten_local", "an_updated_local", "an_atomic"] {
        let search = program.explore("--fail-on order", case);
        let race = &search.expect("bug").report["races"][0];
        let names = format!("{} {}", race["location"], race["events"][0]["name"]);
        assert!(race["kind"] == "order" && names.contains("last"), "{case}: {race:#}");
    }
    program.explore("--fail-on order", "nothing").expect("exhausted");
}
