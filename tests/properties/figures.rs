//! The runs that the paper's figures show have the races and reversals that its text gives.

use std::collections::HashMap;

use crate::analysis::{check, event_lines};
use crate::model::machine::Machine;
use crate::model::paper;
use crate::model::program::Program;

/// A race's events and kind, and the accesses of each of its reversals.
type Finding = (usize, usize, &'static str, Vec<Vec<usize>>);

fn findings(figure: &str) -> Vec<Finding> {
    let path = format!("{}/fixtures/figures/{figure}.trace", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let program = Program::parse(&paper::source(figure, 0));
    let (mut run, mut tasks) = (Machine::new(&program), HashMap::from([("main", 0)]));
    let lines: Vec<Vec<&str>> = event_lines(&text).map(|line| line.split(' ').collect()).collect();
    for words in &lines {
        run.step(tasks[words[0]]);
        tasks.extend(run.created(*run.events.last().unwrap()).map(|child| (words[2], child)));
    }
    let accesses =
        |events: Vec<usize>| events.into_iter().filter(|&n| matches!(lines[n][1], "read" | "write")).collect();
    let races = check(&run, &text).unwrap().into_iter();
    races.map(|(race, sets)| (race.first, race.second, race.kind, sets.into_iter().map(accesses).collect())).collect()
}

#[test]
fn each_reader_races_with_the_writer() {
    assert_eq!(findings("writer-readers"), [(4, 7, "data", vec![vec![6, 9]]), (4, 10, "data", vec![vec![6, 9]])]);
}

#[test]
fn the_order_of_independent_messages_is_no_race() {
    assert_eq!(findings("independent-messages"), []);
}

#[test]
fn only_the_first_conflict_of_two_messages_can_be_reversed() {
    assert_eq!(findings("conflicting-messages"), [(9, 14, "order", vec![vec![13]]), (10, 15, "order", vec![])]);
}

#[test]
fn a_reversal_keeps_what_its_race_does_not_affect() {
    let expected = [(7, 11, "order", vec![vec![10, 13]]), (10, 13, "data", vec![vec![7]])];
    assert_eq!(findings("branching-message"), expected);
}

#[test]
fn a_reversal_can_reorder_another_handler() {
    assert!(findings("two-handlers").contains(&(11, 18, "order", vec![vec![6, 14, 17]])));
}
