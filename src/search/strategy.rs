//! What a strategy's folder provides: a [`Profile`] for the registry, a [`Study`] for each job, and a [`Strategy`]
//! that all jobs share.

use super::{Examined, Options, Plan, Tally};
use crate::trace::Policy;

/// What the registry knows of a strategy.
pub struct Profile {
    pub name: &'static str,
    pub summary: &'static str,
    pub takes_any_run: bool,
    pub study: fn(&Options) -> Box<dyn Study>,
    pub start: fn(&Options) -> Box<dyn Strategy>,
}

/// The work on a run that needs no knowledge of other jobs' runs, so that jobs do it side by side.
/// It may leave out what it found in an earlier run, so every run that it has studied must be absorbed, in that order.
pub trait Study: Send {
    /// Says which of the run's races are reversible, and attaches what the strategy will need.
    fn study(&mut self, run: &mut Examined);
}

/// The state of a search. It must be the same after the same calls, so that a journal of runs restores it.
pub trait Strategy: Send {
    /// Returns whether the run shows something new, as far as the strategy knows.
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver>;
    fn next_plan(&mut self, lane: usize) -> Option<Plan>;
    /// Right after a plan: those that the same lane is likely to be given next, unless they have been told already.
    fn take_upcoming(&mut self) -> Vec<Plan> {
        Vec::new()
    }
    /// How its runs should go on after their plans.
    fn policy(&self) -> Option<&'static Policy> {
        None
    }
    /// Where it counts them. One is not queued if a run holds it, or if it has been queued before.
    fn leads_found_and_queued(&self) -> [u64; 2] {
        [0; 2]
    }
    /// Sets the length of the queue and adds its counters.
    fn count(&self, tally: &mut Tally);
}

/// Why a strategy cannot keep its promise from here, and leaves the search to coverage.
#[derive(Clone, Copy, Debug)]
pub struct HandOver(pub &'static str);
