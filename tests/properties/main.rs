//! The library against brute force, on seeded random programs and on those of the Event-DPOR paper.
//!
//! `PROPTEST_CASES` sets how many programs are drawn from each family, and `PROPTEST_RNG_SEED` draws other ones.

mod analysis;
mod behaviours;
mod figures;
#[path = "../model/mod.rs"]
mod model;
mod oracle;
mod search;
#[path = "../../src/trace/seeded.rs"]
mod seeded;
mod shrinking;
mod stats;
mod stream;
mod verdicts;

use model::families::Family;

struct ShownOnPanic(String);

impl Drop for ShownOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

/// One test for each family, which calls the function with it.
macro_rules! test_each_family {
    ($check:ident) => {
        $crate::test_each_family!($check:
            straight Straight, branching_threads BranchingThreads, blocking_threads BlockingThreads,
            branching_messages BranchingMessages, fifo Fifo, queues Queues, locks Locks, trylocks Trylocks,
            ranges Ranges, joins_and_flags JoinsAndFlags, failures Failures, deadlocks Deadlocks,
            halts_and_exits HaltsAndExits, tangled Tangled, knotted Knotted, frayed Frayed,
            empty_messages EmptyMessages, choosing_threads ChoosingThreads, choices Choices,
            watchdogs Watchdogs);
    };
    ($check:ident: $($name:ident $family:ident),*) => {
        mod $check {
            $(#[test]
            fn $name() {
                super::$check($crate::Family::$family);
            })*
        }
    };
}
use test_each_family;
