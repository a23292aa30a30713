//! The leads that no run holds yet, for the strategies that remember their runs by the names of their steps.
//!
//! A plan is run only if no run so far holds all its steps, so its run differs from every earlier one. A wish
//! is dropped only if a run holds it, or if it has been planned before. Neither depends on the order in which runs
//! arrive, or on where they come from.
//!
//! So the order of the queue is free. With [`Options::promising_first`], the first lead to put two sites in some order
//! goes first, and during the opening the others are taken at random.

mod digest;
mod forecast;
mod holders;
mod known_runs;
mod lineup;
mod queue;
mod run_sets;

use std::sync::Arc;

pub use digest::{Digest, Mark, Wanted, Wish, identity_of_run, name_of_root, name_of_set};
use forecast::Forecast;
use holders::Holders;
pub use known_runs::{KnownRuns, Streak};
use lineup::Lineups;
use queue::Queue;
use rustc_hash::FxHashSet;

use super::site_order::{SiteOrder, SiteOrders};
use super::{Options, Plan, Tally};
use crate::trace::{Steps, Trace};

/// A random order needs more memory than the deepest first, so it is kept up for only so many runs.
pub const OPENING_RUNS: u64 = 1_000;
/// Unit tests line leads up at once, so that brute force can check that path.
const RUNS_BEFORE_LINEUPS: u64 = if cfg!(test) { 2 } else { OPENING_RUNS };

/// `Later` stands for leads that are worked out only when their turn comes.
pub struct Wishlist<Later> {
    holders: Holders,
    identities: FxHashSet<u128>,
    /// Every wish that was ever queued. One whose run went astray is not tried for ever.
    wished: FxHashSet<u128>,
    /// Each entry with its depth.
    queue: Queue<(u32, Entry<Later>)>,
    lineups: Lineups<Later>,
    /// The number of runs from which on leads are lined up.
    pub lines_up_from: u64,
    /// The orders that a lead has been favoured for, if any are.
    favoured_orders: Option<SiteOrders>,
    settles_after_opening: bool,
    forecast: Forecast,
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
    pub fn new(options: &Options) -> Self {
        let (holders, identities, wished, forecast) = Default::default();
        let settles_after_opening = options.promising_first && options.random_order.is_none();
        let queue = Queue::new(if settles_after_opening { Some(0) } else { options.random_order });
        let favoured_orders = options.promising_first.then(SiteOrders::default);
        Self {
            holders,
            identities,
            wished,
            queue,
            lineups: Lineups::new(),
            lines_up_from: RUNS_BEFORE_LINEUPS,
            favoured_orders,
            settles_after_opening,
            forecast,
            offered: 0,
        }
    }

    /// Returns whether the run is new. `plan_of` gives the plan for the wish with an index, if that is needed.
    pub fn add_run(&mut self, digest: &Digest, plan_of: impl FnMut(usize) -> Plan) -> bool {
        let number = self.identities.len() as u32;
        if self.settles_after_opening && !self.is_in_opening() {
            self.queue.settle();
        }
        let is_new = self.identities.insert(digest.identity);
        if is_new {
            self.holders.add(number, &digest.stretches);
            self.add_wishes(&digest.wishes, plan_of);
        }
        is_new
    }

    /// One with no schedule, unless that has been asked for before.
    pub fn wish_for_any_run(&mut self, source: &Arc<Trace>) {
        let plan = |_| Plan::along(source.clone(), Steps::default());
        self.add_wishes(&[Wish { wanted: Wanted::Run(0), depth: 0 }], plan);
    }

    pub fn postpone(&mut self, depth: u32, aim: Option<SiteOrder>, later: Later) {
        self.enqueue(depth, aim, Entry::Postponed(later));
    }

    /// Takes the leads of what was postponed and is due. They go first, which keeps the queue short.
    pub fn resume(&mut self, wishes: &[Wish], plan_of: impl FnMut(usize) -> Plan) {
        self.add_wishes(wishes, plan_of);
        if !self.is_in_opening() {
            self.queue.hurry_fresh();
        }
    }

    /// For leads that have been offered before, and were not built again.
    pub fn count_known_leads(&mut self, leads: u64) {
        self.offered += leads;
    }

    pub fn count(&self, tally: &mut Tally) {
        tally.queued = self.queue.len() + self.lineups.len();
        tally.runs_left = Some(self.forecast.runs_left(self.identities.len()));
    }

    pub fn leads_found_and_queued(&self) -> [u64; 2] {
        [self.offered, self.wished.len() as u64]
    }

    /// How many leads were found, how many of them were queued, and how many stretches have a name.
    pub fn counters(&self) -> [u64; 3] {
        [self.offered, self.wished.len() as u64, self.holders.len() as u64]
    }

    fn is_in_opening(&self) -> bool {
        self.favoured_orders.is_some() && (self.identities.len() as u64) < OPENING_RUNS
    }

    fn add_wishes(&mut self, wishes: &[Wish], mut plan_of: impl FnMut(usize) -> Plan) {
        self.offered += wishes.len() as u64;
        for (index, Wish { wanted, depth }) in wishes.iter().enumerate() {
            if !self.is_granted(wanted) && self.wished.insert(wanted.key()) {
                let plan = plan_of(index);
                let aim = self.favoured_orders.as_ref().and_then(|_| plan.aim());
                self.enqueue(*depth, aim, Entry::Ready(Box::new((wanted.clone(), plan))));
            }
        }
    }

    fn enqueue(&mut self, depth: u32, aim: Option<SiteOrder>, entry: Entry<Later>) {
        self.forecast.note_queued(depth);
        let is_promising = self.favoured_orders.as_mut().zip(aim).is_some_and(|(favoured, aim)| favoured.insert(aim));
        if is_promising { self.queue.favour((depth, entry)) } else { self.queue.push(depth, (depth, entry)) }
    }

    pub fn is_granted(&self, wanted: &Wanted) -> bool {
        match wanted {
            Wanted::Steps(marks) => self.holders.any_holds(marks),
            Wanted::Run(identity) => self.identities.contains(identity),
        }
    }
}
