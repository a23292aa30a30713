//! Brute force against races that are queued and reversed later.
//!
//! A release does that only for runs far beyond brute force. In the library's own unit tests nearly every run is
//! large enough, so this module is compiled as one of them.

#[path = "../model/mod.rs"]
#[allow(dead_code, reason = "the other properties use the rest")]
mod model;
mod oracle;

use edpor::Strategy;
use model::families::Family::*;
use oracle::{for_programs, has_each_behaviour_run_once, is_searched_whole};

use crate::trace::seeded;

#[test]
fn coverage_runs_each_class_once() {
    for family in [BranchingMessages, Queues, Trylocks, Deadlocks, HaltsAndExits, Knotted, Frayed, EmptyMessages] {
        for_programs(family, 8, |program, seed| is_searched_whole(program, Strategy::Coverage, seed, true));
    }
}

#[test]
fn coverage_finishes_what_wakeup_tree_hands_over() {
    for family in [Fifo, Locks] {
        for_programs(family, 8, |program, seed| is_searched_whole(program, Strategy::WakeupTree, seed, false));
    }
}

#[test]
fn reads_from_runs_each_behaviour_once() {
    for family in [Trylocks, Deadlocks, Ranges, Counters] {
        for_programs(family, 5, |program, seed| has_each_behaviour_run_once(program, Strategy::ReadsFrom, seed));
    }
}
