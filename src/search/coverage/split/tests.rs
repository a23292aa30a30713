//! Searches that are cut into batches at random.

use std::fmt::Write;
use std::sync::Arc;

use super::*;
use crate::format::{ReadOptions, read_bytes};
use crate::search::coverage::{Coverage, Digester, MOST_EAGER_WORK};
use crate::search::wishlist::{Due, Wanted};
use crate::search::{Examined, Examiner, Options, Plan, Tally};
use crate::trace::random::{Drawn, traces};
use crate::trace::seeded::for_cases;
use crate::trace::{Steps, Trace, rerun};

struct Program {
    first: Arc<Trace>,
    /// The steps of a plan's run.
    steps_for: fn(&Plan) -> Steps,
    eager_work: usize,
    /// The first batch tells only its rim and comes back twice, so that two batches meet with their interiors lost.
    begins_twice: bool,
}

impl Program {
    /// Each thread writes the variables of its word in turn.
    fn of_threads(words: &[&str]) -> Self {
        let mut text = "edpor-trace 1\n".to_owned();
        for (thread, word) in words.iter().enumerate() {
            word.chars().for_each(|variable| writeln!(text, "t{thread} write {variable}").unwrap());
        }
        let read = read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace;
        let first = Arc::new(rerun(&read, &Steps::recorded(&read, read.len())).unwrap().0);
        let steps_for = |Plan { source, steps, .. }: &Plan| {
            let taken = |task| steps.tasks().filter(|&other| other == task).count() as u32;
            let rest = source.tasks().map(|(id, task)| (id, task.steps - taken(id))).filter(|&(_, left)| left > 0);
            steps.strides().iter().copied().chain(rest).collect()
        };
        Self { first, steps_for, eager_work: usize::MAX, begins_twice: false }
    }

    fn examined(&self, trace: &Arc<Trace>) -> Examined {
        Examiner::new(Box::new(Digester::new(self.eager_work))).examine(trace.clone(), None)
    }

    /// Returns the harvest as it would travel, and the runs.
    fn search_batch(&self, share: Share, most_runs: usize) -> (Vec<u8>, Vec<Arc<Trace>>) {
        let (mut subtrees, mut runs) = (Subtrees::of(share).unwrap(), Vec::new());
        while runs.len() < most_runs {
            let run = if subtrees.is_first() && runs.is_empty() {
                self.first.clone()
            } else if let Some(plan) = subtrees.next_plan(|| runs.len() as f64 / most_runs as f64) {
                Arc::new(rerun(&plan.source, &(self.steps_for)(&plan)).unwrap().0)
            } else {
                break;
            };
            subtrees.absorb(&mut self.examined(&run));
            runs.push(run);
        }
        (serde_json::to_vec(&subtrees.harvest().unwrap()).unwrap(), runs)
    }

    /// Batches come back in any order. Now and then all that are out are lost, and the pool is restored.
    fn search(&self, longest_batch: usize, random: &mut fastrand::Rng) -> Searched {
        let take_in = |pool: &mut Pool, number, bytes: &[u8]| {
            let (harvest, interior) = serde_json::from_slice(bytes).unwrap();
            pool.take_in(number, harvest, interior);
        };
        let (mut pool, mut out, mut kept, mut numbers) = (Pool::default(), Vec::new(), Vec::new(), 0..);
        let mut searched = Searched::default();
        loop {
            for number in numbers.by_ref().take(3 - out.len()) {
                out.extend(pool.share_out(number, random.usize(1..4)).unwrap().map(|share| (number, share)));
            }
            if out.is_empty() {
                assert!(pool.is_exhausted());
                pool.count(&mut searched.tally);
                return searched;
            }
            let (number, mut share) = out.swap_remove(random.usize(..out.len()));
            let is_doubled = self.begins_twice && kept.is_empty();
            if is_doubled {
                share.detail = Detail::Rim;
            }
            searched.details.push(share.detail);
            let (harvest, made) = self.search_batch(share, random.usize(1..=longest_batch));
            for _ in 0..=usize::from(is_doubled) {
                take_in(&mut pool, Some(number), &harvest);
                kept.push(harvest.clone());
                searched.runs.extend(made.clone());
            }
            if kept.len().is_power_of_two() {
                (pool, out) = Default::default();
                kept.iter().for_each(|harvest| take_in(&mut pool, None, harvest));
            }
        }
    }
}

#[derive(Default)]
struct Searched {
    runs: Vec<Arc<Trace>>,
    tally: Tally,
    details: Vec<Detail>,
}

impl Searched {
    fn classes(&self) -> usize {
        self.runs.len() - self.tally.repeats as usize
    }
}

#[test]
fn some_run_holds_each_lead_of_each_run_and_each_repeat_is_counted() {
    let (mut all_runs, mut random) = (0, fastrand::Rng::with_seed(0));
    for_cases(20, traces(16), |Drawn(trace)| {
        let steps_for = |plan: &Plan| plan.steps.clone();
        let program = Program { first: Arc::new(trace), steps_for, eager_work: MOST_EAGER_WORK, begins_twice: false };
        let (searched, mut whole) = (program.search(5, &mut random), Coverage::new(&Options::default()));
        let classes = searched.runs.iter().filter(|run| whole.add(&mut program.examined(run))).count();
        assert_eq!(searched.classes(), classes);
        while let Some(due) = whole.wishlist.pop(0) {
            match due {
                Due::Wish(wanted @ Wanted::Steps(_), _) => assert!(whole.wishlist.is_granted(&wanted)),
                Due::Wish(Wanted::Run(_), _) => {}
                Due::Postponed((trace, fork)) => whole.resume(trace, fork),
            }
        }
        all_runs += searched.runs.len();
    });
    assert!(all_runs > 60, "{all_runs}");
}

#[test]
fn subtrees_that_keep_apart_are_not_read_and_not_repeated() {
    for seed in 0..5 {
        let searched = Program::of_threads(&["x"; 6]).search(200, &mut fastrand::Rng::with_seed(seed));
        assert_eq!((searched.runs.len(), searched.tally.repeats), (720, 0));
        assert_eq!(searched.details.last(), Some(&Detail::Rim));
        assert!(searched.tally.stats["cluster: runs whose names were not read"] > 200, "{:?}", searched.tally.stats);
    }
}

#[test]
fn subtrees_that_meet_after_their_interiors_were_dropped_give_each_class() {
    let programs = [(&["x"; 5][..], 120), (&["xy", "x", "x", "x", "y", "y", "y"], 576)];
    let mut late_meetings = 0;
    for (words, classes) in programs {
        for seed in 0..6 {
            let program = Program { begins_twice: true, ..Program::of_threads(words) };
            let searched = program.search(100, &mut fastrand::Rng::with_seed(seed));
            assert_eq!(searched.classes(), classes, "{words:?} with the seed {seed}");
            late_meetings += usize::from(searched.details.contains(&Detail::Whole));
        }
    }
    assert!(late_meetings > 0);
}

#[test]
fn repeats_are_counted_in_interiors_that_were_dropped() {
    let (program, mut pool, mut tally) = (Program::of_threads(&["x"; 5]), Pool::default(), Tally::default());
    for expected in [(0, true), (120, false)] {
        let whole_search = Share { roots: Vec::new(), taken: Vec::new(), detail: Detail::Rim };
        let (harvest, interior) = serde_json::from_slice(&program.search_batch(whole_search, 1000).0).unwrap();
        pool.take_in(None, harvest, interior);
        pool.count(&mut tally);
        let unread = tally.stats["cluster: runs whose names were not read"];
        assert_eq!((tally.repeats, unread > 0), expected);
    }
}
