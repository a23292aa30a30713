//! The leads that no run holds yet, for the strategies that remember their runs by the names of their steps.
//!
//! A plan is run only if no run so far holds all its steps, so its run differs from every earlier one. A wish
//! is dropped only if a run holds it, or if it has been planned before. Neither depends on the order in which runs
//! arrive, or on where they come from.

mod digest;
mod holders;
mod queue;

use std::sync::Arc;

pub use digest::{Digest, Mark, Wanted, Wish, identity_of_run, name_of_root, name_of_set};
use holders::Holders;
use queue::Queue;
use rustc_hash::FxHashSet;

use super::Plan;
use crate::trace::{Steps, Trace};

/// `Later` stands for leads that are worked out only when their turn comes.
pub struct Wishlist<Later> {
    holders: Holders,
    identities: FxHashSet<u128>,
    /// Every wish that was ever queued. One whose run went astray is not tried for ever.
    wished: FxHashSet<u128>,
    queue: Queue<Entry<Later>>,
    offered: u64,
}

enum Entry<Later> {
    Ready(Box<(Wanted, Plan)>),
    Postponed(Later),
}

/// What is first in the queue.
pub enum Due<Later> {
    /// Its run is needed unless it [is granted](Wishlist::is_granted) by now.
    Wish(Wanted, Plan),
    /// Its leads go to [`Wishlist::resume`].
    Postponed(Later),
}

impl<Later> Wishlist<Later> {
    /// With a seed the queue is taken in random order, and otherwise deepest first.
    pub fn new(random_order: Option<u64>) -> Self {
        let (holders, identities, wished) = Default::default();
        Self { holders, identities, wished, queue: Queue::new(random_order), offered: 0 }
    }

    /// Returns whether the run is new. `plan_of` gives the plan for the wish with an index, if that is needed.
    pub fn add_run(&mut self, digest: &Digest, plan_of: impl FnMut(usize) -> Plan) -> bool {
        let number = self.identities.len() as u32;
        let is_new = self.identities.insert(digest.identity);
        if is_new {
            self.holders.add(number, &digest.stretches);
            self.add_wishes(&digest.wishes, plan_of);
        }
        is_new
    }

    /// One with no schedule, unless that has been asked for before.
    pub fn wish_for_any_run(&mut self, source: &Arc<Trace>) {
        let plan = |_| Plan { source: source.clone(), steps: Steps::default(), race: None };
        self.add_wishes(&[Wish { wanted: Wanted::Run(0), depth: 0 }], plan);
    }

    pub fn postpone(&mut self, depth: u32, later: Later) {
        self.queue.push(depth, Entry::Postponed(later));
    }

    /// Takes the leads of what was postponed and is due. They go first.
    pub fn resume(&mut self, wishes: &[Wish], plan_of: impl FnMut(usize) -> Plan) {
        self.add_wishes(wishes, plan_of);
        self.queue.hurry_fresh();
    }

    pub fn pop(&mut self, lane: usize) -> Option<Due<Later>> {
        Some(match self.queue.pop(lane)? {
            Entry::Ready(ready) => Due::Wish(ready.0, ready.1),
            Entry::Postponed(later) => Due::Postponed(later),
        })
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// How many leads were found, how many of them were queued, and how many stretches have a name.
    pub fn counters(&self) -> [u64; 3] {
        [self.offered, self.wished.len() as u64, self.holders.len() as u64]
    }

    fn add_wishes(&mut self, wishes: &[Wish], mut plan_of: impl FnMut(usize) -> Plan) {
        self.offered += wishes.len() as u64;
        for (index, Wish { wanted, depth }) in wishes.iter().enumerate() {
            if !self.is_granted(wanted) && self.wished.insert(wanted.key()) {
                self.queue.push(*depth, Entry::Ready(Box::new((wanted.clone(), plan_of(index)))));
            }
        }
    }

    pub fn is_granted(&self, wanted: &Wanted) -> bool {
        match wanted {
            Wanted::Steps(marks) => self.holders.any_holds(marks),
            Wanted::Run(identity) => self.identities.contains(identity),
        }
    }
}
