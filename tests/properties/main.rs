//! The library against brute force, on seeded random programs and on those of the Event-DPOR paper.
//!
//! `PROPTEST_CASES` sets how many programs are drawn from each family, and `PROPTEST_RNG_SEED` draws other ones.

mod analysis;
mod figures;
#[path = "../model/mod.rs"]
mod model;
mod search;
#[path = "../../src/trace/seeded.rs"]
mod seeded;
mod shrinking;
mod stats;

use model::families::Family;
use model::program::Program;
use proptest::prelude::{Strategy, any};

/// Brute force gives up on a program with more states.
const MAX_STATES: usize = 8_000;

/// Calls `check` on programs of the family until enough of them were small enough, which it says by returning true.
fn for_programs(family: Family, count: u32, check: impl Fn(&Program, u64) -> bool) {
    // The number seeds the runtime's own choices.
    let cases = (family.programs(), any::<u64>().no_shrink());
    seeded::for_fitting_cases(count, cases, |(source, seed)| check(&Program::parse(&source), seed));
}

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
            empty_messages EmptyMessages);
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

/// Picks one of the tasks that can step. It often stays with the latest, as real runtimes do.
fn at_random(rng: &mut fastrand::Rng) -> impl FnMut(&model::machine::Machine<'_>) -> Option<usize> {
    let staying = rng.f32();
    move |machine| {
        let latest = machine.events.last().map(|event| event.task).filter(|&task| machine.can_step(task));
        latest.filter(|_| rng.f32() < staying).or_else(|| rng.choice(machine.enabled().collect::<Vec<_>>()))
    }
}
