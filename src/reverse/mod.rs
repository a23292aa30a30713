//! `ReverseRace`: orders of a trace's events in which a race's second event runs without its first.

use crate::order::{Order, Race};
use crate::trace::{Steps, Trace};

/// Work that a search may still do, in events visited.
#[derive(Clone, Copy, Debug)]
pub struct Budget(pub u64);

/// Why a race cannot be reversed.
#[derive(Clone, Debug)]
pub struct Obstacle {
    /// It could be if every handler were `any`.
    pub only_fifo: bool,
}

impl Obstacle {
    /// One sentence, with names from the trace as they are.
    pub fn describe(&self, _trace: &Trace) -> String {
        todo!()
    }
}

/// Proof that a race can be reversed. It is small; its steps are built on demand.
#[derive(Clone, Debug)]
pub struct Witness;

impl Witness {
    /// From the start of the run to the race's second event.
    pub fn steps(&self, _trace: &Trace, _order: &Order) -> Steps {
        todo!()
    }
}

#[derive(Clone, Debug)]
pub enum Decision {
    Reversible(Witness),
    Irreversible(Obstacle),
    /// The budget ran out.
    Undecided,
}

#[derive(Clone, Debug, Default)]
pub struct Reversals {
    /// Each ends with the race's second event.
    pub orders: Vec<Steps>,
    /// The budget ran out, so there may be more.
    pub truncated: bool,
}

pub struct Reverser<'a>(&'a Trace, &'a Order);

impl<'a> Reverser<'a> {
    pub fn new(trace: &'a Trace, order: &'a Order) -> Self {
        Self(trace, order)
    }

    /// Costs about the distance between the race's events, and often far less.
    pub fn decide(&mut self, _race: Race, _budget: &mut Budget) -> Decision {
        todo!()
    }

    /// Every maximal reversal. Costs at least a pass over the trace.
    pub fn reversals(&mut self, _race: Race, _budget: &mut Budget) -> Reversals {
        todo!()
    }
}
