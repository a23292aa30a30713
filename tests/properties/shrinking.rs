//! A property that fails is shown with a small program.

use std::panic::catch_unwind;

use crate::model::classes::all_classes;
use crate::model::families::Family;
use crate::model::program::Program;
use crate::oracle::MAX_STATES;
use crate::seeded;

#[test]
fn a_false_claim_shrinks_to_one_race() {
    let has_one_class = |source: String| {
        let program = Program::parse(&source);
        assert!(all_classes(&program, MAX_STATES).is_none_or(|classes| classes.len() == 1));
    };
    let panic = catch_unwind(|| seeded::for_cases(20, Family::Tangled.programs(), has_one_class)).unwrap_err();
    let shown = panic.downcast_ref::<String>().unwrap().split_once("minimal failing input: ").unwrap().1;
    let program = Program::parse(shown.trim().trim_matches('"'));
    let steps: usize = program.tasks.iter().map(|task| task.code.len()).sum();
    // Two accesses and two ends, and what it takes to start one message.
    assert!(program.tasks.len() == 2 && steps <= 6, "{shown}");
}
