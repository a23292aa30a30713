//! The library's public types. Each wraps an internal one, so that only what is written here is promised.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::explore::{Coordinator, Next, Terms, Wishes};
use crate::format::{self, ReadOptions};
use crate::order::{self, Order, RaceKind};
use crate::reverse::{Budget, Decision, Reverser};
use crate::search::StrategyKind as Strategy;
use crate::trace::{self, EventId, Id, Outcome};

/// What one question about one race may cost, in events visited.
const BUDGET: Budget = Budget(1 << 30);

/// A trace that could not be read. Its text gives the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(format::Error);

/// One recorded run. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Trace(Arc<trace::Trace>);

impl Trace {
    /// Reads a file in any format that the command line takes.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::loaded(format::read_path(path.as_ref(), &ReadOptions::default()))
    }

    /// Reads the bytes of a file in any format that the command line takes.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        Self::loaded(format::read_bytes("trace", bytes.to_vec(), &ReadOptions::default()))
    }

    fn loaded(result: Result<format::Loaded, format::Error>) -> Result<Self, Error> {
        result.map(|loaded| Self(Arc::new(loaded.trace))).map_err(Error)
    }

    /// Whether the run went on until no task could step. A trace that was cut short did not.
    pub fn is_complete(&self) -> bool {
        self.0.is_complete()
    }

    /// Whether the run failed, crashed or deadlocked.
    pub fn has_bug(&self) -> bool {
        self.0.outcome().is_some_and(Outcome::is_bug)
    }
}

/// The start of a run, for a runtime to follow. It displays as the text of a schedule file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule(trace::Schedule);

impl fmt::Display for Schedule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        format::write_schedule(&self.0, &mut text).map_err(|_| fmt::Error)?;
        out.write_str(&String::from_utf8_lossy(&text))
    }
}

/// Two events of different tasks that could matter in the other order. Events are numbered from 0 in file order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Race {
    /// The event that came first in the run.
    pub first: usize,
    /// The event that came second.
    pub second: usize,
    /// What the two events are.
    pub kind: RaceKind,
}

/// The schedules that reverse one race.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reversals {
    /// One for each maximal reversal. Each ends with the race's second event.
    pub schedules: Vec<Schedule>,
    /// The search ran out of budget, so there may be more.
    pub truncated: bool,
}

/// The happens-before order of one trace.
#[derive(Debug)]
pub struct Analysis {
    trace: Trace,
    order: Order,
}

impl Analysis {
    /// Takes time about in line with the length of the trace.
    pub fn new(trace: &Trace) -> Self {
        Self { trace: trace.clone(), order: Order::of(&trace.0) }
    }

    /// Sorted by their second event, then by their first.
    pub fn races(&self) -> impl Iterator<Item = Race> {
        self.order.races().iter().map(|race| Race {
            first: race.first.index(),
            second: race.second.index(),
            kind: race.kind,
        })
    }

    /// Every maximal reversal of a race of this trace. An irreversible race has none.
    pub fn reversals(&self, race: Race) -> Reversals {
        let Some(race) = self.own(race) else { return Reversals::default() };
        let found = Reverser::new(&self.trace.0, &self.order).reversals(race, &mut { BUDGET });
        let schedules = found.orders.iter().map(|steps| Schedule(trace::Schedule::of(&self.trace.0, steps))).collect();
        Reversals { schedules, truncated: found.truncated }
    }

    /// At most one schedule that reverses a race of this trace, not always a maximal one.
    /// On a large trace this costs far less than [`Self::reversals`].
    pub fn any_reversal(&self, race: Race) -> Reversals {
        let (trace, order) = (&self.trace.0, &self.order);
        match self.own(race).map(|race| Reverser::new(trace, order).decide(race, &mut { BUDGET })) {
            Some(Decision::Reversible(witness)) => {
                let schedule = Schedule(trace::Schedule::of(trace, &witness.steps(trace, order)));
                Reversals { schedules: vec![schedule], truncated: false }
            }
            decision => Reversals { schedules: Vec::new(), truncated: matches!(decision, Some(Decision::Undecided)) },
        }
    }

    fn own(&self, race: Race) -> Option<order::Race> {
        let (races, events) = (self.order.races(), (EventId::new(race.second), EventId::new(race.first)));
        races.binary_search_by_key(&events, |race| (race.second, race.first)).ok().map(|at| races[at])
    }
}

/// Leads a runtime through every class of a program's runs.
pub struct Explorer(Coordinator);

/// Only a session's files, or options that do not go together, can fail a coordinator.
const CANNOT_FAIL: &str = "the library's search has no session and no options";

impl Explorer {
    /// A search that has seen no run.
    pub fn new(strategy: Strategy) -> Self {
        let wishes = Wishes { strategy: Some(strategy), jobs: 1, ..Wishes::default() };
        Self(Coordinator::open(wishes, Terms { keep_going: true, ..Terms::default() }, None).expect(CANNOT_FAIL))
    }

    /// Takes the run of the last schedule, or at first any run, and gives the next schedule if one is needed.
    /// It goes on after a bug; see [`Trace::has_bug`].
    pub fn step(&mut self, Trace(trace): Trace) -> Option<Schedule> {
        self.0.answer(trace).expect(CANNOT_FAIL);
        let Next::Run(ticket) = self.0.next(0).expect(CANNOT_FAIL) else { return None };
        let schedule = ticket.plan.as_ref().map(|plan| Schedule(plan.schedule()));
        self.0.give_back(ticket);
        schedule
    }

    /// Whether every class has been run: no schedule is left, every run was complete and followed its schedule,
    /// not all were pruned, and nothing went unchecked. These are the terms of the command's verdict, bugs apart.
    pub fn is_exhausted(&self) -> bool {
        self.0.judge().reasons.is_empty()
    }

    /// Whether [`Strategy::WakeupTree`] left the search to [`Strategy::Coverage`].
    pub fn handed_over(&self) -> bool {
        self.0.counts(None).handed_over
    }
}

impl fmt::Debug for Explorer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Explorer").field("counts", &self.0.counts(None)).finish_non_exhaustive()
    }
}
