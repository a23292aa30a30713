//! Chooses the next run until the search has seen all that its strategy promises. It does no I/O.
//!
//! A strategy is a folder here that fills in [`strategy::Profile`], and a line in [`registry`].

mod auto;
mod coverage;
mod deadlock;
mod examine;
mod hunt;
mod leads;
mod plan;
mod reads_from;
mod registry;
mod site_order;
mod strategy;
mod wakeup_tree;
mod wishlist;

use std::collections::BTreeMap;

use coverage::Coverage;
pub use coverage::split::{Bytes, Harvest, Interior, Pool, Share, Subtrees};
pub use examine::{Examined, Examiner};
pub use plan::{Divergence, Plan};
pub use registry::StrategyKind;
use strategy::{HandOver, Strategy};

use crate::order::RaceKind;
use crate::trace::Policy;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub strategy: StrategyKind,
    /// With a seed, the queue is taken in random order rather than deepest first.
    pub random_order: Option<u64>,
    /// Leads that are likelier to show a bug go first, at some cost in memory.
    pub promising_first: bool,
    /// For each of [`RaceKind::ALL`], whether a race of that kind decides the verdict.
    pub failing_races: [bool; 3],
}

impl Options {
    /// Whether the verdict depends on races that two classes of one behaviour may differ in.
    fn fails_on_classes(&self) -> bool {
        self.fails_on(RaceKind::Order) || self.fails_on(RaceKind::Sync)
    }

    fn fails_on(&self, kind: RaceKind) -> bool {
        self.failing_races[kind as usize]
    }
}

/// How far a search is.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Runs of a class that had been run before, as far as the strategy knows.
    pub repeats: u64,
    /// At least as many as the runs that are known to be needed.
    pub queued: usize,
    /// A rough estimate, where the strategy can make one.
    pub runs_left: Option<f64>,
    /// Only one class of each behaviour is run.
    pub by_behaviours: bool,
    /// Why the strategy left the search to coverage.
    pub handed_over: Option<&'static str>,
    /// Runs whose analysis was cut by a budget. With any, the search is not exhaustive.
    pub undecided: u64,
    /// Counters for `--stats`.
    pub stats: BTreeMap<&'static str, u64>,
}

/// The state of a search. It is the same after the same calls, so a journal of runs restores it.
pub struct Search {
    options: Options,
    strategy: Box<dyn Strategy>,
    tally: Tally,
    /// How far the part of it is that a [`Pool`] holds.
    pub elsewhere: Tally,
}

impl Search {
    pub fn new(options: Options) -> Self {
        let strategy = (options.strategy.profile().start)(&options);
        Self { options, strategy, tally: Tally::default(), elsewhere: Tally::default() }
    }

    pub fn examiner(&self) -> Examiner {
        Examiner::new((self.options.strategy.profile().study)(&self.options))
    }

    /// Takes any run: planned or not, complete or not. A strategy that needs the run of its latest plan, and gets
    /// another, hands over. Returns whether the run shows something new.
    pub fn absorb(&mut self, run: &mut Examined) -> bool {
        let is_new = self.strategy.absorb(run).unwrap_or_else(|reason| self.hand_over(reason, run));
        self.tally.repeats += u64::from(!is_new);
        self.tally.undecided += u64::from(run.undecided);
        is_new
    }

    /// Coverage reaches every class from any one run, so the earlier runs need not be known.
    fn hand_over(&mut self, HandOver(reason): HandOver, run: &mut Examined) -> bool {
        self.strategy.count(&mut self.tally);
        (self.tally.handed_over, self.tally.by_behaviours) = (Some(reason), false);
        let mut coverage = Coverage::new(&self.options);
        let is_new = coverage.add(run);
        self.strategy = Box::new(coverage);
        is_new
    }

    /// The next run for job number `lane`, taken off the queue. Nothing means that the search is
    /// over, once every plan given out has come back. Several lanes are served
    /// best if a job asks right after its own run is absorbed.
    pub fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        self.strategy.next_plan(lane)
    }

    /// See [`Strategy::take_upcoming`].
    pub fn take_upcoming(&mut self) -> Vec<Plan> {
        self.strategy.take_upcoming()
    }

    /// For the run that is given out next, or the first.
    pub fn policy(&self) -> Option<&'static Policy> {
        self.strategy.policy()
    }

    pub fn tally(&self) -> Tally {
        let mut tally = self.tally.clone();
        self.strategy.count(&mut tally);
        tally.repeats += self.elsewhere.repeats;
        tally.undecided += self.elsewhere.undecided;
        tally.queued += self.elsewhere.queued;
        tally.stats.extend(&self.elsewhere.stats);
        tally
    }
}
