//! Reads-from runs each behaviour that brute force finds, once, and reports the data races of all its classes.

use std::collections::BTreeSet;

use edpor::Strategy;

use crate::model::classes::all_classes;
use crate::model::families::Family;
use crate::oracle::{MAX_STATES, for_programs, has_each_behaviour_run_once};
use crate::stream;

crate::test_each_family!(each_behaviour_is_run_once:
    branching_messages BranchingMessages, blocking_threads BlockingThreads, queues Queues, trylocks Trylocks,
    ranges Ranges, deadlocks Deadlocks, halts_and_exits HaltsAndExits, knotted Knotted, empty_messages EmptyMessages,
    choices Choices, frees Frees, counters Counters);

fn each_behaviour_is_run_once(family: Family) {
    for_programs(family, 20, |program, seed| has_each_behaviour_run_once(program, Strategy::ReadsFrom, seed));
}

crate::test_each_family!(auto_makes_no_extra_run_in_a_small_search: knotted Knotted, choices Choices);

fn auto_makes_no_extra_run_in_a_small_search(family: Family) {
    for_programs(family, 8, |program, seed| has_each_behaviour_run_once(program, Strategy::Auto, seed));
}

crate::test_each_family!(the_groups_of_data_races_are_those_of_coverage: locks Locks, knotted Knotted, frees Frees);

fn the_groups_of_data_races_are_those_of_coverage(family: Family) {
    const MOST_CLASSES: usize = 60;
    for_programs(family, 8, |program, seed| {
        if all_classes(program, MAX_STATES).is_none_or(|classes| classes.len() > MOST_CLASSES) {
            return false;
        }
        let [of_coverage, of_reads_from] = ["coverage", "reads-from"].map(|strategy| {
            let report = stream::search(program, &["--strategy", strategy, "--keep-going"], seed).report;
            let races = report["races"].as_array().unwrap().iter();
            let data_races = races.filter(|race| race["kind"] == "data" && race["reversible"] == true);
            let sites =
                |race: &serde_json::Value| BTreeSet::from([0, 1].map(|end| race["events"][end]["site"].to_string()));
            data_races.map(sites).collect::<BTreeSet<_>>()
        });
        assert_eq!(of_reads_from, of_coverage);
        true
    });
}
