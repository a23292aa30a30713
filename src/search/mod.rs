//! Chooses the next run until every class has been seen. It does no I/O.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::order::{Order, Race};
use crate::trace::{Schedule, Steps, Trace};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StrategyKind {
    #[default]
    Coverage,
    WakeupTree,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub strategy: StrategyKind,
    /// With a seed, coverage takes its queue in random order rather than deepest first.
    pub random_order: Option<u64>,
}

/// A run to make: steps of an earlier run, in another order.
#[derive(Clone, Debug)]
pub struct Plan {
    pub source: Arc<Trace>,
    pub steps: Steps,
    /// The race of `source` that it reverses. A plan that looks for a deadlock or lets a message
    /// begin has none.
    pub race: Option<Race>,
}

impl Plan {
    pub fn schedule(&self) -> Schedule {
        Schedule::of(&self.source, &self.steps)
    }

    /// The first step at which a run is not what was planned.
    pub fn divergence(&self, _run: &Trace) -> Option<Divergence> {
        todo!()
    }
}

#[derive(Clone, Debug)]
pub struct Divergence {
    /// From 1.
    pub step: usize,
    pub expected: String,
    /// Nothing if the run ended before this step.
    pub actual: Option<String>,
}

/// One run, analyzed. This is most of the work, and needs no access to the search.
pub struct Examined {
    pub trace: Arc<Trace>,
    pub order: Order,
    /// For each of `order.races()`; nothing where a budget ran out.
    pub reversible: Vec<Option<bool>>,
    pub divergence: Option<Divergence>,
}

/// Analyzes runs for a search. Each job has its own.
pub struct Examiner;

impl Examiner {
    /// `plan` is what the run was told to follow. A first or captured run has none.
    pub fn examine(&mut self, _trace: Arc<Trace>, _plan: Option<&Plan>) -> Examined {
        todo!()
    }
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

/// The state of a search. It is the same after the same calls, so a journal of runs restores it.
pub struct Search;

impl Search {
    pub fn new(_options: Options) -> Self {
        todo!()
    }

    pub fn examiner(&self) -> Examiner {
        todo!()
    }

    /// Takes any run: planned or not, complete or not. Coverage takes them in any order. Wakeup-tree
    /// needs the run of its latest plan, and otherwise hands over. Returns whether the class is new.
    pub fn absorb(&mut self, _run: &mut Examined) -> bool {
        todo!()
    }

    /// The next run for job number `lane`, taken off the queue. Nothing means that the search is
    /// over, once every plan given out has come back. Only coverage serves several lanes.
    pub fn next_plan(&mut self, _lane: usize) -> Option<Plan> {
        todo!()
    }

    pub fn tally(&self) -> Tally {
        todo!()
    }
}
