//! Runs a lead only if no run so far holds all its events.
//!
//! No class runs twice: the new run holds the lead, and no earlier run does. No class is missed: whatever step can
//! follow a prefix of an explored run, reversing the races that keep it from doing so leads to a run in which it does.
//! That needs every maximal reversal, and leads for messages that never began. It does not depend on the order in
//! which runs arrive, on where they come from, or on whether messages branch.

mod digest;
mod holders;
mod names;
mod queue;

use std::sync::Arc;

pub use digest::Digest;
use digest::Wish;
use holders::Holders;
use queue::Queue;
use rustc_hash::FxHashSet;

use super::examine::Turn;
use super::{Examined, Examiner, HandOver, Plan, Strategy, Tally};
use crate::order::Race;
use crate::trace::Trace;

pub struct Coverage {
    holders: Holders,
    classes: FxHashSet<u128>,
    /// Every wish that was ever queued. One whose run went astray is not tried for ever.
    wished: FxHashSet<u128>,
    queue: Queue<Entry>,
    /// For postponed races.
    examiner: Examiner,
    undecided: u64,
    leads: u64,
}

enum Entry {
    Ready(Box<(Wish, Plan)>),
    Postponed(Arc<Trace>, Race),
}

impl Coverage {
    pub fn new(random_order: Option<u64>) -> Self {
        let (holders, classes, wished) = Default::default();
        Self {
            holders,
            classes,
            wished,
            queue: Queue::new(random_order),
            examiner: Examiner::default(),
            undecided: 0,
            leads: 0,
        }
    }

    /// Returns whether the class is new.
    pub fn add(&mut self, run: &mut Examined) -> bool {
        let digest = run.digest.take().unwrap_or_else(|| Digest::of(run));
        let number = self.classes.len() as u32;
        // A run that broke off can have the steps of a whole one, but not its leads.
        if !self.classes.insert(digest.class.wrapping_add(u128::from(!run.trace.is_complete()))) {
            return false;
        }
        self.holders.add(number, &digest.stretches);
        self.enqueue(run, digest.wishes);
        run.postponed.iter().for_each(|&race| self.queue.push(race.first.0, Entry::Postponed(run.trace.clone(), race)));
        true
    }

    fn enqueue(&mut self, run: &Examined, wishes: Vec<Wish>) {
        self.leads += run.leads.len() as u64;
        for (lead, wish) in run.leads.iter().zip(wishes) {
            if !self.is_granted(&wish) && self.wished.insert(wish.key()) {
                let depth = match lead.turn {
                    Turn::Reversal(race) => race.first.0,
                    Turn::Begin(_) | Turn::Stuck => run.trace.len() as u32,
                };
                self.queue.push(depth, Entry::Ready(Box::new((wish, run.plan(lead)))));
            }
        }
    }

    fn is_granted(&self, wish: &Wish) -> bool {
        match wish {
            Wish::Events(marks) => self.holders.any_holds(marks),
            Wish::Class(class) => self.classes.contains(class),
        }
    }
}

impl Strategy for Coverage {
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver> {
        Ok(self.add(run))
    }

    fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        loop {
            match self.queue.pop(lane)? {
                Entry::Ready(ready) if self.is_granted(&ready.0) => {}
                Entry::Ready(ready) => return Some(ready.1),
                Entry::Postponed(trace, race) => {
                    let run = self.examiner.examine_race(trace, race);
                    self.undecided += u64::from(run.undecided);
                    self.enqueue(&run, Digest::of(&run).wishes);
                    self.queue.hurry_fresh();
                }
            }
        }
    }

    fn count(&self, tally: &mut Tally) {
        tally.queued = self.queue.len();
        tally.undecided += self.undecided;
        tally.stats.extend([
            ("coverage: leads found", self.leads),
            ("coverage: leads queued", self.wished.len() as u64),
            ("coverage: named events", self.holders.len() as u64),
        ]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::random::{Drawn, traces};
    use crate::trace::seeded::for_cases;

    #[test]
    fn postponed_races_give_the_same_plans() {
        for_cases(12, (traces(60), proptest::option::of(0..9u64)), |(Drawn(trace), order)| {
            let trace = Arc::new(trace);
            let [eager, postponed] = [usize::MAX, 0].map(|eager_work| {
                let mut run = Examiner::new(true).examine_within(trace.clone(), None, eager_work);
                assert_eq!(run.postponed.is_empty(), eager_work > 0 || !run.reversible.contains(&Some(true)));
                let mut coverage = Coverage::new(order);
                coverage.add(&mut run);
                let mut plans: Vec<_> =
                    std::iter::from_fn(|| coverage.next_plan(0)).map(|plan| plan.steps.strides().to_vec()).collect();
                plans.sort();
                (plans, run.reversible)
            });
            assert_eq!(eager, postponed);
        });
    }
}
