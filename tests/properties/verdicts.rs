//! The command's verdict and exit status are those that brute force gives.

use std::collections::BTreeSet;

use crate::model::classes::all_classes;
use crate::model::families::Family;
use crate::model::outcome::Outcome;
use crate::oracle::{MAX_STATES, for_programs};
use crate::stream;

const MOST_CLASSES: usize = 40;

#[test]
fn each_verdict_is_given_where_brute_force_gives_it() {
    let mut given = BTreeSet::new();
    for family in [Family::Failures, Family::Deadlocks, Family::HaltsAndExits, Family::EmptyMessages] {
        for_programs(family, 20, |program, seed| {
            let Some(classes) = all_classes(program, MAX_STATES).filter(|all| all.len() <= MOST_CLASSES) else {
                return false;
            };
            let has = |outcome| classes.values().any(|run| run.outcome() == outcome);
            let expected = match (has(Outcome::Bug), has(Outcome::Ok)) {
                (true, _) => ("bug", 1),
                (false, true) => ("exhausted", 0),
                (false, false) => ("incomplete", 3),
            };
            let strategy = if seed % 2 == 0 { "coverage" } else { "wakeup-tree" };
            let streamed = stream::search(program, &["--strategy", strategy], seed);
            assert_eq!((streamed.verdict.as_str(), streamed.status), expected);
            given.insert(expected);
            true
        });
    }
    assert_eq!(given.len(), 3, "{given:?}");
}
