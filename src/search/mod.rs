//! Chooses the next run until every class has been seen. It does no I/O.

mod coverage;
mod deadlock;
mod examine;
mod plan;
mod wakeup_tree;

use std::collections::BTreeMap;

use coverage::Coverage;
pub use examine::{Examined, Examiner};
pub use plan::{Divergence, Plan};
use wakeup_tree::WakeupTree;

/// How a search decides which runs it still needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StrategyKind {
    /// Runs each class exactly once, and remembers a little of each.
    #[default]
    Coverage,
    /// The Event-DPOR algorithm, which keeps no record of finished runs. Where it could miss a class,
    /// it leaves the search to coverage.
    WakeupTree,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub strategy: StrategyKind,
    /// With a seed, coverage takes its queue in random order rather than deepest first.
    pub random_order: Option<u64>,
}

/// How far a search is.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Runs of a class that had been run before, as far as the strategy knows.
    pub repeats: u64,
    /// At least as many as the runs that are known to be needed.
    pub queued: usize,
    /// Why wakeup-tree left the search to coverage.
    pub handed_over: Option<&'static str>,
    /// Runs whose analysis was cut by a budget. With any, the search is not exhaustive.
    pub undecided: u64,
    /// Counters for `--stats`.
    pub stats: BTreeMap<&'static str, u64>,
}

/// Why a strategy cannot promise to reach every class from here.
#[derive(Clone, Copy, Debug)]
struct HandOver(&'static str);

trait Strategy: Send {
    /// Returns whether the class is new, as far as it knows.
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver>;
    fn next_plan(&mut self, lane: usize) -> Option<Plan>;
    /// Sets the length of the queue and adds its counters.
    fn count(&self, tally: &mut Tally);
}

/// The state of a search. It is the same after the same calls, so a journal of runs restores it.
pub struct Search {
    options: Options,
    strategy: Box<dyn Strategy>,
    tally: Tally,
}

impl Search {
    pub fn new(options: Options) -> Self {
        let strategy: Box<dyn Strategy> = match options.strategy {
            StrategyKind::Coverage => Box::new(Coverage::new(options.random_order)),
            StrategyKind::WakeupTree => Box::new(WakeupTree::default()),
        };
        Self { options, strategy, tally: Tally::default() }
    }

    pub fn examiner(&self) -> Examiner {
        Examiner::new(self.options.strategy == StrategyKind::Coverage)
    }

    /// Takes any run: planned or not, complete or not. Coverage takes them in any order. Wakeup-tree
    /// needs the run of its latest plan, and otherwise hands over. Returns whether the class is new.
    pub fn absorb(&mut self, run: &mut Examined) -> bool {
        let is_new = self.strategy.absorb(run).unwrap_or_else(|HandOver(reason)| {
            // Coverage reaches every class from any one run, so the earlier runs need not be known.
            self.strategy.count(&mut self.tally);
            self.tally.handed_over = Some(reason);
            let mut coverage = Coverage::new(self.options.random_order);
            let is_new = coverage.add(run);
            self.strategy = Box::new(coverage);
            is_new
        });
        self.tally.repeats += u64::from(!is_new);
        self.tally.undecided += u64::from(run.undecided);
        is_new
    }

    /// The next run for job number `lane`, taken off the queue. Nothing means that the search is
    /// over, once every plan given out has come back. Only coverage serves several lanes, and does so
    /// best if a job asks right after its own run is absorbed.
    pub fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        self.strategy.next_plan(lane)
    }

    pub fn tally(&self) -> Tally {
        let mut tally = self.tally.clone();
        self.strategy.count(&mut tally);
        tally
    }
}
