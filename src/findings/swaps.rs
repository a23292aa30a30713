//! Order races between callbacks that a model runs one after another.
//!
//! libuv's callbacks, a strand's batches and the turns of a plain loop each follow the last, so no two race in one run.
//! The search still runs each order in which they can come. Two conflicting accesses are therefore a race exactly
//! when two runs have them in opposite orders. It is enough to remember neighbours: if two runs order the same
//! accesses differently, then some neighbours of the first are swapped in the second.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::loop_state::{LoopState, object_name};
use crate::order::{Cells, Race};
use crate::trace::{Event, EventId, LocationId, Manner, Op, TaskId, Trace};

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
    state: LoopState,
}

struct Access {
    id: EventId,
    names: Names,
    /// What its callback is called in any run. The order of two callbacks may decide which accesses they make.
    callback: u64,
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
        self.state.add(trace, |task| Role::of(trace, task) == Role::Turn);
        let accesses = accesses_of_callbacks(trace, &mut self.state);
        let neighbours = if accesses.is_empty() { Vec::new() } else { neighbours(trace, &accesses) };
        let mut swaps = self.swapped_accesses(trace, &accesses);
        for &(first, second, race) in &neighbours {
            let other = self.orders_seen.get(&second.callback).and_then(|followers| followers.get(&first.callback));
            swaps.extend(other.map(|other| Swap::of(race, other)));
        }
        for (first, second, race) in neighbours {
            for (one, other) in first.names.into_iter().zip(second.names).chain([(first.callback, second.callback)]) {
                self.orders_seen.entry(one).or_default().entry(other).or_insert_with(|| (trace.clone(), race));
            }
        }
        swaps.retain(|swap| !commute(trace, swap.race));
        swaps.sort_by_key(|swap| swap.race);
        swaps.dedup_by_key(|swap| swap.race);
        swaps
    }

    fn swapped_accesses(&self, trace: &Trace, accesses: &[Access]) -> Vec<Swap> {
        let (mut earlier, mut swaps) = (FxHashMap::default(), Vec::new());
        for access in accesses {
            for (follower, other) in access.names.iter().filter_map(|name| self.orders_seen.get(name)).flatten() {
                let race = earlier.get(follower).and_then(|&first| Race::between(trace, first, access.id));
                swaps.extend(race.map(|race| Swap::of(race, other)));
            }
            earlier.extend(access.names.map(|name| (name, access.id)));
        }
        swaps
    }
}

impl Swap {
    fn of(race: Race, (other_trace, other_race): &(Arc<Trace>, Race)) -> Self {
        Self { race, other_trace: other_trace.clone(), other_race: *other_race }
    }
}

/// Two steps of a counter whose value neither task learns, such as a count of references.
fn commute(trace: &Trace, race: Race) -> bool {
    let adds = |id| matches!(trace.event(id).remark().manner, Manner::Adds(_) | Manner::UpTo(_) | Manner::DownTo(_));
    adds(race.first) && adds(race.second)
}

fn neighbours<'a>(trace: &Trace, accesses: &'a [Access]) -> Vec<(&'a Access, &'a Access, Race)> {
    let cells = Cells::of(trace.symbols());
    let (mut histories, mut pairs) = (FxHashMap::<_, Cell>::default(), Vec::new());
    for (index, second) in accesses.iter().enumerate() {
        let event = trace.event(second.id);
        for cell in cells.span(event.location()) {
            let history = histories.entry((trace.handler_of(event.task()), cell)).or_default();
            let reads = if event.op().writes() { std::mem::take(&mut history.reads_since) } else { Vec::new() };
            for first in history.writes.iter().rev().take(NEAR_WRITES).chain(&reads).map(|&at| &accesses[at]) {
                pairs.extend(Race::between(trace, first.id, second.id).map(|race| (first, second, race)));
            }
            if event.op().writes() { &mut history.writes } else { &mut history.reads_since }.push(index);
        }
    }
    pairs
}

/// Of each callback, the first read and the first write of each location.
fn accesses_of_callbacks(trace: &Trace, state: &mut LoopState) -> Vec<Access> {
    let mut subjects: FxHashMap<TaskId, LocationId> = FxHashMap::default();
    let (mut made, mut counts, mut accesses) = (FxHashSet::default(), FxHashMap::default(), Vec::new());
    let mut callbacks = FxHashMap::default();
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
        } else if role.can_race_by(trace, event, state)
            && made.insert((event.task(), subject, event.location(), event.op().writes()))
        {
            let about = subject.map(|location| trace.symbols().location_name(location));
            let kind = hash((trace.symbols().labels.get(&event.task()), &about));
            let callback = *callbacks.entry((event.task(), subject)).or_insert_with(|| next_of(kind, &mut counts));
            accesses.push(Access { id, names: names_of(trace, event, hash(about), &mut counts), callback });
        }
    }
    accesses
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Callback,
    /// libuv's, which fills in a variable of the loop's own.
    Allocator,
    /// Of a strand.
    Batch,
    Turn,
    Other,
}

impl Role {
    fn of(trace: &Trace, task: TaskId) -> Self {
        match trace.symbols().labels.get(&task).map(String::as_str) {
            Some("turn of the event loop") => Self::Turn,
            Some(label) if label.starts_with("alloc callback {") => Self::Allocator,
            Some(label) if label.starts_with("strand callback {") => Self::Batch,
            Some(label) if label.contains(" callback {") => Self::Callback,
            _ => Self::Other,
        }
    }

    /// libuv's loop reads a handle just before it posts the callback, and a turn begins its work with a descriptor.
    fn finds_subject_in(self, trace: &Trace, event: &Event) -> bool {
        const SUBJECTS: [&str; 5] = ["pipe", "socket", "eventfd", "timerfd", "callback of strand"];
        match self {
            Self::Other => event.op() == Op::Read,
            Self::Batch | Self::Turn => {
                let name = object_name(trace, event);
                super::is_internal(trace, event) && SUBJECTS.iter().any(|kind| name.starts_with(kind))
            }
            Self::Callback | Self::Allocator => false,
        }
    }

    fn can_race_by(self, trace: &Trace, event: &Event, state: &mut LoopState) -> bool {
        match self {
            Self::Other => false,
            _ if super::is_internal(trace, event) => false,
            Self::Callback => true,
            Self::Batch => !state.is_librarys(trace, event),
            Self::Allocator | Self::Turn => !state.is_scratch(trace, event) && !state.is_librarys(trace, event),
        }
    }
}

fn names_of(trace: &Trace, event: &Event, subject: u64, counts: &mut FxHashMap<u64, u32>) -> Names {
    let symbols = trace.symbols();
    let site = event.site().map(|site| &symbols.sites[site]);
    let place = hash((site, symbols.location_name(event.location()), event.op().writes()));
    let value = event.value().filter(|_| event.op().writes()).map(|value| symbols.value_text(value));
    [place, hash((place, 1, value)), hash((place, 2, subject))].map(|kind| next_of(kind, counts))
}

fn next_of(kind: u64, counts: &mut FxHashMap<u64, u32>) -> u64 {
    let count = counts.entry(kind).or_default();
    *count += 1;
    hash((kind, *count))
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
