//! Picks the events that lead to a race or a bug.
//!
//! Each event that is asked for adds a bounded number of others, found by bounded walks, so neither
//! an excerpt's size nor its cost depends on the length of the trace.

use std::collections::BTreeSet;
use std::iter::successors;

use rustc_hash::FxHashSet;

use crate::findings::{Run, describe, is_internal, write_before};
use crate::order::{Order, Race};
use crate::trace::{Event, EventId, Op, TaskId, Trace};

/// How far to look along a task, or among an event's causes.
const REACH: usize = 256;
/// How far to follow a chain of posts and spawns.
const CHAIN_REACH: usize = 2048;
/// The nearest links of a chain are shown, and after them only its fork and its root.
const NEAR_LINKS: usize = 2;
/// A task of at most this many steps is shown whole.
const SMALL_TASK: u32 = 8;
/// The reads before a failure that are shown, each with the write that it saw.
const LAST_READS: usize = 3;
/// They are chosen from this many.
const TRIED_READS: usize = 32;

/// A set of events of one run.
pub struct Excerpt<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
    events: BTreeSet<EventId>,
    /// The tasks whose origin is of interest.
    leads: BTreeSet<TaskId>,
}

impl<'a> Excerpt<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self { trace: &run.trace, order: &run.order, events: BTreeSet::new(), leads: BTreeSet::new() }
    }

    pub fn add_race(&mut self, race: Race) {
        self.add_focus(race.first);
        self.add_focus(race.second);
        if self.event(race.second).op().is_access() && !self.event(race.second).op().writes() {
            // The value that the read would get instead.
            self.add_write_before(race.first);
        }
    }

    /// The event, and what its task last read from others.
    pub fn add_failure(&mut self, failure: EventId) {
        self.add_focus(failure);
        let reads = |op: Op| op.is_access() && !matches!(op, Op::Write | Op::Store);
        let candidates = std::iter::once(failure).chain(self.before(failure));
        let mut last_reads: Vec<_> = candidates.filter(|&id| reads(self.event(id).op())).collect();
        last_reads.retain(|&read| !is_internal(self.trace, self.event(read)));
        last_reads.truncate(TRIED_READS);
        // A stable sort: the latest reads of another task's writes, then the latest of the rest.
        last_reads.sort_by_cached_key(|&read| self.write_before(read).is_none());
        // A write can fail too, if the memory was freed.
        let last_write = self.before(failure).next().filter(|&id| self.event(id).op().writes());
        for access in last_reads.into_iter().take(LAST_READS).chain(last_write) {
            self.add(access);
            if let Some(write) = self.add_write_before(access) {
                self.leads.insert(self.event(write).task());
            }
        }
    }

    /// The event with the steps of its task that bear on it, and how the task came to run.
    pub fn add_focus(&mut self, focus: EventId) {
        let task = self.event(focus).task();
        self.add(focus);
        self.leads.insert(task);
        let (before, after): (Vec<_>, Vec<_>) = (self.before(focus).collect(), self.after(focus).collect());
        let trace = self.trace;
        let related = |id: &&EventId| same_object(trace, trace.event(focus), trace.event(**id));
        let mut chosen: Vec<EventId> = before.iter().filter(related).take(2).copied().collect();
        chosen.extend(after.iter().find(related));
        chosen.extend(after.iter().find(|&&id| trace.event(id).op() == Op::Fail));
        chosen.extend(self.critical_sections(focus, &before, &after));
        let mut waits = before.iter().filter(|&&id| matches!(trace.event(id).op(), Op::Wait | Op::Join));
        chosen.extend(waits.find_map(|&wait| Some([wait, self.order.causes(wait).next()?])).into_iter().flatten());
        if trace.task(task).steps <= SMALL_TASK {
            chosen.extend(before.iter().chain(&after).filter(|&&id| trace.event(id).op() != Op::End));
        }
        for id in chosen {
            self.add(id);
        }
    }

    /// One event, inside its message if it has one.
    pub fn add(&mut self, id: EventId) {
        self.events.insert(id);
        let task = self.event(id).task();
        if self.trace.handler_of(task).is_some() {
            let info = self.trace.task(task);
            self.events.extend(info.first.get());
            self.events.extend(info.last.get().filter(|&last| self.trace.event(last).op() == Op::End));
        }
    }

    /// Adds the chains of posts, and returns the events in the recorded order.
    pub fn finish(&mut self) -> Vec<EventId> {
        self.add_chains();
        let tasks: BTreeSet<TaskId> = self.events.iter().map(|&id| self.event(id).task()).collect();
        let creators = tasks.iter().filter_map(|&task| self.trace.task(task).creator.get());
        self.events.extend(creators.filter(|&creator| tasks.contains(&self.trace.event(creator).task())));
        // The mark for one missing event takes as much room as the event.
        let neighbours = self.events.iter().zip(self.events.iter().skip(1));
        let lone = neighbours.filter(|(above, below)| below.0 - above.0 == 2).map(|(above, _)| EventId(above.0 + 1));
        let lone: Vec<_> = lone.filter(|&id| tasks.contains(&self.event(id).task())).collect();
        self.events.extend(lone);
        self.events.iter().copied().collect()
    }

    fn add_chains(&mut self) {
        let trace = self.trace;
        let chains: Vec<(TaskId, Vec<EventId>)> =
            self.leads.iter().map(|&task| (task, creators(trace, task).collect())).collect();
        let lineages: Vec<FxHashSet<TaskId>> = chains
            .iter()
            .map(|(task, chain)| chain.iter().map(|&link| trace.event(link).task()).chain([*task]).collect())
            .collect();
        for (own, (_, chain)) in chains.iter().enumerate() {
            let others = || lineages.iter().enumerate().filter(move |&(other, _)| other != own);
            let fork = chain.iter().find(|&&link| others().any(|(_, tasks)| tasks.contains(&trace.event(link).task())));
            let root = chain.last().filter(|&&link| trace.parent(trace.event(link).task()).is_none());
            for &link in chain.iter().take(NEAR_LINKS).chain(fork).chain(root) {
                self.add(link);
            }
        }
    }

    /// The innermost mutexes held at `focus`, each with its unlock.
    fn critical_sections(&self, focus: EventId, before: &[EventId], after: &[EventId]) -> Vec<EventId> {
        let mut released = FxHashSet::default();
        let held = std::iter::once(&focus).chain(before).filter(|&&id| match self.event(id) {
            event if event.op() == Op::Unlock => {
                released.insert(event.mutex());
                false
            }
            event => event.op() == Op::Lock && !released.contains(&event.mutex()),
        });
        let unlock_of = |lock: EventId| {
            let releases = |event: &Event| event.op() == Op::Unlock && event.mutex() == self.event(lock).mutex();
            after.iter().copied().find(|&id| releases(self.event(id)))
        };
        held.take(2).flat_map(|&lock| [Some(lock), unlock_of(lock)]).flatten().collect()
    }

    fn add_write_before(&mut self, access: EventId) -> Option<EventId> {
        self.write_before(access).inspect(|&write| self.add(write))
    }

    /// The write of another task that this access saw. A distant one is known only if nothing else orders the two.
    fn write_before(&self, access: EventId) -> Option<EventId> {
        let direct = || self.order.causes(access).take(REACH).filter(|&cause| self.event(cause).op().writes()).max();
        write_before(self.trace, access).or_else(direct)
    }

    /// The task's earlier events, the latest first.
    fn before(&self, id: EventId) -> impl Iterator<Item = EventId> {
        let task = self.event(id).task();
        let earlier = successors(self.order.previous(id), |&id| self.order.previous(id));
        earlier.take_while(move |&id| self.event(id).task() == task).take(REACH)
    }

    fn after(&self, id: EventId) -> impl Iterator<Item = EventId> {
        successors(self.order.next(id), |&id| self.order.next(id)).take(REACH)
    }

    fn event(&self, id: EventId) -> &'a Event {
        self.trace.event(id)
    }
}

/// The post or spawn of a task, then that of its creator, and so on.
pub fn creators(trace: &Trace, task: TaskId) -> impl Iterator<Item = EventId> {
    describe::origin(trace, task).take(CHAIN_REACH)
}

fn same_object(trace: &Trace, one: &Event, other: &Event) -> bool {
    let place = |event: &Event| &trace.symbols().locations[event.location()];
    one.op().is_access() && other.op().is_access() && place(one).overlaps(place(other))
}
