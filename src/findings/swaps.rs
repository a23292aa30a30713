//! Order races between callbacks that a model runs one after another.
//!
//! libuv's callbacks and the turns of a plain loop are each posted and joined, so no two of them race in any one run.
//! The search still runs each order in which they can come. Two conflicting accesses are therefore a race exactly
//! when two runs have them in opposite orders. It is enough to remember neighbours: if two runs order the same
//! accesses differently, then some neighbours of the first are swapped in the second.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::order::{Cells, Race};
use crate::trace::{Event, EventId, LocationId, Op, TaskId, Trace};

/// An access also counts as a neighbour of this many writes before it, since those between may not be in every run.
const NEAR_WRITES: usize = 8;

/// What an access is called in any run: by its place, its target, and how many like it came before. To tell apart the
/// calls of one function for two handles, a second name has the value of a write, and a third what the call is about.
type Names = [u64; 3];

/// A race of one run, and the same two accesses in a run that has them the other way round.
pub(super) struct Swap {
    pub race: Race,
    pub other_trace: Arc<Trace>,
    pub other_race: Race,
}

#[derive(Default)]
pub(super) struct Swaps {
    /// By the names of an earlier access and then of a later one, the first run that had them so.
    orders_seen: FxHashMap<u64, FxHashMap<u64, (Arc<Trace>, Race)>>,
}

struct Access {
    id: EventId,
    names: Names,
}

/// Indexes into a run's accesses.
#[derive(Default)]
struct Cell {
    writes: Vec<usize>,
    reads_since: Vec<usize>,
}

impl Swaps {
    /// The pairs of accesses that some earlier run has in the opposite order.
    pub(super) fn add(&mut self, trace: &Arc<Trace>) -> Vec<Swap> {
        let accesses = accesses_of_callbacks(trace);
        let swaps = self.find(trace, &accesses);
        if !accesses.is_empty() {
            self.remember_neighbours(trace, &accesses);
        }
        swaps
    }

    fn find(&self, trace: &Trace, accesses: &[Access]) -> Vec<Swap> {
        let (mut earlier, mut found, mut swaps) = (FxHashMap::default(), FxHashSet::default(), Vec::new());
        for access in accesses {
            let followers = access.names.iter().filter_map(|name| self.orders_seen.get(name)).flatten();
            for (follower, (other_trace, other_race)) in followers {
                let race = earlier.get(follower).and_then(|&first| Race::between(trace, first, access.id));
                if let Some(race) = race.filter(|&race| found.insert(race)) {
                    swaps.push(Swap { race, other_trace: other_trace.clone(), other_race: *other_race });
                }
            }
            earlier.extend(access.names.map(|name| (name, access.id)));
        }
        swaps.sort_by_key(|swap| swap.race);
        swaps
    }

    fn remember_neighbours(&mut self, trace: &Arc<Trace>, accesses: &[Access]) {
        let cells = Cells::of(trace.symbols());
        let mut histories: FxHashMap<_, Cell> = FxHashMap::default();
        for (index, access) in accesses.iter().enumerate() {
            let event = trace.event(access.id);
            for cell in cells.span(event.location()) {
                let history = histories.entry((trace.handler_of(event.task()), cell)).or_default();
                let reads = if event.op().writes() { std::mem::take(&mut history.reads_since) } else { Vec::new() };
                for &neighbour in history.writes.iter().rev().take(NEAR_WRITES).chain(&reads) {
                    self.remember(trace, &accesses[neighbour], access);
                }
                if event.op().writes() { &mut history.writes } else { &mut history.reads_since }.push(index);
            }
        }
    }

    fn remember(&mut self, trace: &Arc<Trace>, first: &Access, second: &Access) {
        let Some(race) = Race::between(trace, first.id, second.id) else { return };
        for (one, other) in first.names.into_iter().zip(second.names) {
            self.orders_seen.entry(one).or_default().entry(other).or_insert_with(|| (trace.clone(), race));
        }
    }
}

/// Of each callback, the first read and the first write of each location.
fn accesses_of_callbacks(trace: &Trace) -> Vec<Access> {
    let mut subjects: FxHashMap<TaskId, LocationId> = FxHashMap::default();
    let (mut made, mut counts, mut accesses) = (FxHashSet::default(), FxHashMap::default(), Vec::new());
    for (id, event) in trace.events() {
        let subject = subjects.get(&event.task()).copied();
        if event.op() == Op::Post && Role::of(trace, event.other_task()) == Role::Callback {
            subjects.extend(subject.map(|subject| (event.other_task(), subject)));
        }
        if !event.op().is_access() {
            continue;
        }
        let role = Role::of(trace, event.task());
        if role.finds_subject_in(trace, event) {
            subjects.insert(event.task(), event.location());
        } else if role.can_race_by(trace, event)
            && made.insert((event.task(), subject, event.location(), event.op().writes()))
        {
            accesses.push(Access { id, names: names_of(trace, event, subject, &mut counts) });
        }
    }
    accesses
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Callback,
    /// libuv's, which fills in a variable of the loop's own.
    Allocator,
    Turn,
    Other,
}

impl Role {
    fn of(trace: &Trace, task: TaskId) -> Self {
        match trace.symbols().labels.get(&task).map(String::as_str) {
            Some("turn of the event loop") => Self::Turn,
            Some(label) if label.starts_with("alloc callback {") => Self::Allocator,
            Some(label) if label.contains(" callback {") => Self::Callback,
            _ => Self::Other,
        }
    }

    /// libuv's loop reads a handle just before it posts the callback, and a turn begins its work with a descriptor.
    fn finds_subject_in(self, trace: &Trace, event: &Event) -> bool {
        match self {
            Self::Other => event.op() == Op::Read,
            Self::Turn => {
                let name = object_name(trace, event);
                super::is_internal(trace, event)
                    && ["pipe", "socket", "eventfd", "timerfd"].iter().any(|kind| name.starts_with(kind))
            }
            Self::Callback | Self::Allocator => false,
        }
    }

    /// In a turn, the library's accesses are atomic, and the loop's own variables are on its stack.
    fn can_race_by(self, trace: &Trace, event: &Event) -> bool {
        let is_on_a_stack = || object_name(trace, event).starts_with("stack of ");
        match self {
            Self::Callback => !super::is_internal(trace, event),
            Self::Allocator | Self::Turn => !event.op().is_atomic() && !is_on_a_stack(),
            Self::Other => false,
        }
    }
}

fn object_name<'a>(trace: &'a Trace, event: &Event) -> &'a str {
    let symbols = trace.symbols();
    &symbols.objects[symbols.locations[event.location()].object]
}

fn names_of(trace: &Trace, event: &Event, subject: Option<LocationId>, counts: &mut FxHashMap<u64, u32>) -> Names {
    let symbols = trace.symbols();
    let site = event.site().map(|site| &symbols.sites[site]);
    let place = hash((site, symbols.location_name(event.location()), event.op().writes()));
    let value = event.value().filter(|_| event.op().writes()).map(|value| symbols.value_text(value));
    let subject = subject.map(|location| symbols.location_name(location));
    [place, hash((place, 1, value)), hash((place, 2, subject))].map(|kind| {
        let count = counts.entry(kind).or_default();
        *count += 1;
        hash((kind, *count))
    })
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
