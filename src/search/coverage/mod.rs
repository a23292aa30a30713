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

pub use digest::Digest;
use digest::Wish;
use holders::Holders;
use queue::Queue;
use rustc_hash::FxHashSet;

use super::examine::Turn;
use super::{Examined, HandOver, Plan, Strategy, Tally};

pub struct Coverage {
    holders: Holders,
    classes: FxHashSet<u128>,
    /// Every wish that was ever queued. One whose run went astray is not tried for ever.
    wished: FxHashSet<u128>,
    queue: Queue<(Wish, Plan)>,
    leads: u64,
}

impl Coverage {
    pub fn new(random_order: Option<u64>) -> Self {
        let (holders, classes, wished) = Default::default();
        Self { holders, classes, wished, queue: Queue::new(random_order), leads: 0 }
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
        self.leads += run.leads.len() as u64;
        for (lead, wish) in run.leads.iter().zip(digest.wishes) {
            if !self.is_granted(&wish) && self.wished.insert(wish.key()) {
                let depth = match lead.turn {
                    Turn::Reversal(race) => race.first.0,
                    Turn::Begin(_) | Turn::Stuck => run.trace.len() as u32,
                };
                self.queue.push(depth, (wish, run.plan(lead)));
            }
        }
        true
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
            let (wish, plan) = self.queue.pop(lane)?;
            if !self.is_granted(&wish) {
                return Some(plan);
            }
        }
    }

    fn count(&self, tally: &mut Tally) {
        tally.queued = self.queue.len();
        tally.stats.extend([
            ("coverage: leads found", self.leads),
            ("coverage: leads queued", self.wished.len() as u64),
            ("coverage: named events", self.holders.len() as u64),
        ]);
    }
}
