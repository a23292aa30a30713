//! Happens-before and the races of one trace.

mod cells;
mod chains;
mod clocks;
mod edges;
mod ranges;
mod reduce;
#[cfg(test)]
mod tests;
mod walk;

use std::sync::OnceLock;

pub use cells::Cells;
pub use edges::depends;
use edges::{Edges, Lists};
use reduce::{Answer, Effort};

use crate::cancel;
use crate::trace::{Event, EventId, Id, Op, Trace};

const NONE: u32 = u32::MAX;

/// What two racing events are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RaceKind {
    /// Accesses that can run at the same time, not both atomic.
    Data,
    /// Accesses in two messages of one handler.
    Order,
    /// Two atomic accesses, or two events of a mutex.
    Sync,
}

impl RaceKind {
    pub(crate) const ALL: [Self; 3] = [Self::Data, Self::Order, Self::Sync];

    pub(crate) fn keyword(self) -> &'static str {
        ["data", "order", "sync"][self as usize]
    }

    fn of(trace: &Trace, first: &Event, second: &Event) -> Self {
        let handler = trace.handler_of(first.task());
        if second.op().is_mutex_op() {
            Self::Sync
        } else if handler.is_some() && handler == trace.handler_of(second.task()) {
            Self::Order
        } else if first.op().is_atomic() && second.op().is_atomic() {
            Self::Sync
        } else {
            Self::Data
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Race {
    pub first: EventId,
    pub second: EventId,
    pub kind: RaceKind,
}

impl Race {
    /// Any two conflicting events of different tasks, in the order of the trace. Others may lie between them.
    pub fn between(trace: &Trace, first: EventId, second: EventId) -> Option<Self> {
        let [one, other] =
            (first < second && second.index() < trace.len()).then(|| [first, second].map(|id| trace.event(id)))?;
        let conflict = one.task() != other.task() && depends(trace.symbols(), one, other);
        conflict.then(|| Self { first, second, kind: RaceKind::of(trace, one, other) })
    }
}

/// Happens-before as a graph in which no edge between tasks is implied by other edges.
#[derive(Debug)]
pub struct Order {
    previous: Vec<u32>,
    next: OnceLock<Vec<u32>>,
    /// The first event of each spawned thread and posted message, whose `previous` is in another task.
    openings: Vec<EventId>,
    causes: Lists,
    failed_trylocks: Vec<EventId>,
    races: Vec<Race>,
}

impl Order {
    pub fn of(trace: &Trace) -> Self {
        Self::with_progress(trace, &mut |_| {})
    }

    /// `progress` is told now and then what part of the work is done, from 0 to 1.
    pub fn with_progress(trace: &Trace, progress: &mut dyn FnMut(f64)) -> Self {
        let edges = Edges::of(trace, &Cells::of(trace.symbols()));
        Self::build(trace, edges, Effort::USUAL, progress)
    }

    /// For many runs that share their symbols.
    pub fn with_cells(trace: &Trace, cells: &Cells) -> Self {
        Self::build(trace, Edges::of(trace, cells), Effort::USUAL, &mut |_| {})
    }

    fn build(trace: &Trace, edges: Edges, effort: Effort, progress: &mut dyn FnMut(f64)) -> Self {
        let answers = reduce::reduce(trace, &edges, effort, progress);
        let Edges { previous, mut causes, contests, failed_trylocks } = edges;
        let mut contests =
            contests.iter().zip(answers.contests).filter(|(_, answer)| *answer == Answer::Direct).peekable();
        let (mut races, mut openings, mut kept) = (Vec::new(), Vec::new(), 0);
        trace.events().for_each(|(second, event)| {
            cancel::check();
            let (range, start) = (causes.range(second.0), kept);
            causes.starts[second.index()] = kept as u32;
            for edge in range.filter(|&edge| answers.causes[edge] == Answer::Direct) {
                causes.items[kept] = causes.items[edge];
                kept += 1;
            }
            let op = event.op();
            if op.is_access() || matches!(op, Op::Trylock | Op::Unlock) {
                let race = |first| Race { first, second, kind: RaceKind::of(trace, trace.event(first), event) };
                races.extend(causes.items[start..kept].iter().rev().map(|&first| race(EventId(first))));
            } else if op.creates_task() {
                openings.extend(trace.task(event.other_task()).first.get());
            } else if let Some((contest, _)) = contests.next_if(|(contest, _)| contest.lock == second.0) {
                races.push(Race { first: EventId(contest.taker), second, kind: RaceKind::Sync });
            }
        });
        causes.starts[trace.len()] = kept as u32;
        causes.items.truncate(kept);
        causes.items.shrink_to(kept.max(1024));
        Self { previous, next: OnceLock::new(), openings, causes, failed_trylocks, races }
    }

    /// Sorted by `second`, then by `first`.
    pub fn races(&self) -> &[Race] {
        &self.races
    }

    /// The event before this one in its task, or else the task's spawn or post.
    #[inline]
    pub fn previous(&self, event: EventId) -> Option<EventId> {
        known(self.previous[event.index()])
    }

    /// The event after this one in its task.
    pub fn next(&self, event: EventId) -> Option<EventId> {
        let next = self.next.get_or_init(|| {
            let mut opens = vec![false; self.previous.len()];
            self.openings.iter().for_each(|first| opens[first.index()] = true);
            let mut next = vec![NONE; self.previous.len()];
            for (id, &previous) in self.previous.iter().enumerate() {
                if previous != NONE && !opens[id] {
                    next[previous as usize] = id as u32;
                }
            }
            next
        });
        known(next[event.index()])
    }

    /// Its causes in other tasks, latest first. With [`Self::previous`] they generate happens-before.
    #[inline]
    pub fn causes(&self, event: EventId) -> impl ExactSizeIterator<Item = EventId> {
        self.causes.of(event.0).iter().map(|&cause| EventId(cause))
    }

    /// [`Self::previous`] and [`Self::causes`].
    #[inline]
    pub fn predecessors(&self, event: EventId) -> impl Iterator<Item = EventId> {
        self.causes(event).chain(self.previous(event))
    }

    /// Whether this is a `lock`, or a `trylock` that found its mutex free.
    pub fn takes_mutex(&self, id: EventId, op: Op) -> bool {
        op == Op::Lock || (op == Op::Trylock && self.failed_trylocks.binary_search(&id).is_err())
    }
}

#[inline]
fn known(event: u32) -> Option<EventId> {
    (event != NONE).then_some(EventId(event))
}
