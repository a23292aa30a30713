//! Happens-before and the races of one trace.

mod accesses;
mod cells;
mod chains;
mod clocks;
mod edges;
mod junctions;
mod memory;
mod ranges;
mod reduce;
mod scan;
mod short;
mod skeleton;
mod sweep;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;
use std::sync::OnceLock;

pub use cells::Cells;
pub use edges::depends;
use edges::{Answer, Edges, Pair, Role};
pub use junctions::Junctions;
use reduce::Effort;
use skeleton::Skeleton;

use crate::trace::{Event, EventId, HandlerId, Id, Op, Trace};
use crate::{cancel, cores};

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

    /// `handler` is that of the first event.
    #[inline]
    fn of(trace: &Trace, first: &Event, handler: Option<HandlerId>, second: &Event) -> Self {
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
    pub const BATCH: usize = 64;

    /// The two events of each race of a batch.
    #[inline]
    pub fn events_of(trace: &Trace, batch: &[Self]) -> [[Event; Self::BATCH]; 2] {
        [trace.fetch(batch.iter().map(|race| race.first)), trace.fetch(batch.iter().map(|race| race.second))]
    }

    /// Any two conflicting events of different tasks, in the order of the trace. Others may lie between them.
    pub fn between(trace: &Trace, first: EventId, second: EventId) -> Option<Self> {
        let [one, other] =
            (first < second && second.index() < trace.len()).then(|| [first, second].map(|id| trace.event(id)))?;
        let conflict = one.task() != other.task() && depends(trace.symbols(), one, other);
        conflict.then(|| Self { first, second, kind: RaceKind::of(trace, one, trace.handler_of(one.task()), other) })
    }
}

/// Lists of numbers, one for each event or node, in one buffer.
#[derive(Debug)]
struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    fn of_causes(pairs: &[Pair], events: usize) -> Self {
        let (mut starts, mut items) = (vec![0; events + 1], Vec::with_capacity(pairs.len()));
        for pair in pairs.iter().filter(|pair| pair.role != Role::Contest) {
            starts[pair.target as usize + 1] += 1;
            items.push(pair.source);
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        Self { starts, items }
    }

    #[inline]
    fn of(&self, event: u32) -> &[u32] {
        &self.items[self.starts[event as usize] as usize..self.starts[event as usize + 1] as usize]
    }
}

/// Happens-before as a graph in which no edge between tasks is implied by other edges.
#[derive(Debug)]
pub struct Order {
    previous: Vec<u32>,
    next: OnceLock<Vec<u32>>,
    junctions: OnceLock<Junctions>,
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
        Self::build(trace, edges, progress)
    }

    /// For many runs that share their symbols.
    pub fn with_cells(trace: &Trace, cells: &Cells) -> Self {
        Self::build(trace, Edges::of(trace, cells), &mut |_| {})
    }

    fn build(trace: &Trace, mut edges: Edges, progress: &mut dyn FnMut(f64)) -> Self {
        if trace.len() > short::MOST_EVENTS {
            return Self::by_clocks(trace, edges, Effort::USUAL, progress);
        }
        short::answer(&mut edges);
        edges.pairs.retain(|pair| pair.answer == Answer::Direct);
        Self::of_direct(trace, edges)
    }

    fn by_clocks(trace: &Trace, mut edges: Edges, effort: Effort, progress: &mut dyn FnMut(f64)) -> Self {
        let mut skeleton = Skeleton::take_from(&mut edges);
        reduce::reduce(trace, &mut skeleton, effort, progress);
        edges.pairs = skeleton.into_pairs();
        Self::of_direct(trace, edges)
    }

    fn of_direct(trace: &Trace, Edges { previous, pairs, failed_trylocks }: Edges) -> Self {
        let (races, causes) =
            cores::join(trace.len(), || races_among(trace, &pairs), || Lists::of_causes(&pairs, trace.len()));
        drop(pairs);
        let created = trace.tasks().filter(|(_, task)| task.creator.get().is_some());
        let mut openings = Vec::with_capacity(trace.count(Op::Spawn) + trace.count(Op::Post));
        openings.extend(created.filter_map(|(_, task)| task.first.get()));
        Self { previous, next: OnceLock::new(), junctions: OnceLock::new(), openings, causes, failed_trylocks, races }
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

    pub fn junctions(&self, trace: &Trace) -> &Junctions {
        self.junctions.get_or_init(|| Junctions::of(trace, self))
    }

    /// Its causes in other tasks, latest first. With [`Self::previous`] they generate happens-before.
    #[inline]
    pub fn causes(&self, event: EventId) -> impl ExactSizeIterator<Item = EventId> {
        self.causes.of(event.0).iter().map(|&cause| EventId(cause))
    }

    /// Brings what is known of these events into the cache. A search that follows edges would wait for each line in turn.
    #[inline]
    pub fn warm(&self, events: Range<usize>) {
        const IN_A_LINE: usize = 16;
        let lines = self.previous[events.clone()].iter().zip(&self.causes.starts[events]).step_by(IN_A_LINE);
        std::hint::black_box(lines.fold(0, |any, (previous, start)| any | previous | start));
    }

    /// How many causes were looked at, and the first of these events with one that fits.
    pub fn first_with_cause(&self, events: Range<EventId>, fits: impl Fn(EventId) -> bool) -> (usize, Option<EventId>) {
        let starts = &self.causes.starts[events.start.index()..=events.end.index()];
        let causes = &self.causes.items[starts[0] as usize..starts[starts.len() - 1] as usize];
        let Some(at) = causes.iter().position(|&cause| fits(EventId(cause))) else { return (causes.len(), None) };
        let offset = starts.partition_point(|&start| start <= starts[0] + at as u32) - 1;
        (at, Some(EventId(events.start.0 + offset as u32)))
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

/// `pairs` are the direct ones.
fn races_among(trace: &Trace, pairs: &[Pair]) -> Vec<Race> {
    let mut races = Vec::with_capacity(pairs.len());
    for of_one_event in pairs.chunk_by(|one, other| one.target == other.target) {
        let racing = of_one_event.iter().rev().filter(|pair| pair.role != Role::Release);
        let race =
            |pair: &Pair| Race { first: EventId(pair.source), second: EventId(pair.target), kind: RaceKind::Sync };
        races.extend(racing.map(race));
    }
    match cores::parts_for(races.len()) {
        _ if races.len() < Race::BATCH => races.iter_mut().for_each(|race| {
            let first = trace.event(race.first);
            race.kind = RaceKind::of(trace, first, trace.handler_of(first.task()), trace.event(race.second));
        }),
        parts => drop(cores::map_parts(&mut races, parts, |_, races| {
            races.chunks_mut(Race::BATCH).for_each(|batch| set_kinds(trace, batch));
        })),
    }
    races
}

fn set_kinds(trace: &Trace, batch: &mut [Race]) {
    cancel::check();
    let [firsts, seconds] = Race::events_of(trace, batch);
    let handlers = firsts.each_ref().map(|first| trace.symbols().mailboxes[first.task()].handler);
    for (at, race) in batch.iter_mut().enumerate() {
        race.kind = RaceKind::of(trace, &firsts[at], handlers[at].get(), &seconds[at]);
    }
}

#[inline]
fn known(event: u32) -> Option<EventId> {
    (event != NONE).then_some(EventId(event))
}
