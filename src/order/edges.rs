//! The one definition of happens-before: the edges that generate it.
//!
//! A *strand* is a task, continued through the last task that it creates. What the creator does after that is a new
//! strand. A strand's events are in order anyway, so data that is handed down with a message causes no edge.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::memory::Memory;
use super::ranges::RangeTree;
use super::{Cells, NONE};
use crate::cancel;
use crate::trace::{Event, EventId, Id, LocationId, ObjectId, Op, Symbols, Trace};

/// More locations than this outgrow the cache, and the cells of a batch of events are fetched together.
const CACHED_LOCATIONS: usize = if cfg!(test) { 16 } else { 1 << 15 };
const BATCH: usize = 256;

/// Whether the order of two events of a run is part of happens-before because of what they touch.
#[inline]
pub fn depends(symbols: &Symbols, a: &Event, b: &Event) -> bool {
    let (a_op, b_op) = (a.op(), b.op());
    if a_op.is_access() && b_op.is_access() {
        (a_op.writes() || b_op.writes()) && symbols.locations[a.location()].overlaps(&symbols.locations[b.location()])
    } else {
        a_op.is_mutex_op() && b_op.is_mutex_op() && a.mutex() == b.mutex()
    }
}

/// Whether another path leads from the source of a [`Pair`] to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Open,
    Implied,
    Direct,
}

/// What the source of a [`Pair`] is to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It happens before a step that can race with it.
    Conflict,
    /// It happens before a `lock`, a `join`, a `wait` or a `timeout`.
    Release,
    /// It last took the mutex of a `lock`, blocked or not. This is no edge, and only a path into the locking task
    /// before its `lock` implies it.
    Contest,
}

/// Two events of different strands.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
pub struct Pair {
    pub source: u32,
    pub target: u32,
    pub role: Role,
    pub answer: Answer,
}

#[derive(Debug, Default)]
pub struct Edges {
    /// The event before each in its task, or else the task's spawn or post.
    pub previous: Vec<u32>,
    /// By target. Of one target, the contest comes first, and then the latest source.
    pub pairs: Vec<Pair>,
    pub failed_trylocks: Vec<EventId>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub event: u32,
    pub strand: u32,
}

pub const UNMARKED: Mark = Mark { event: NONE, strand: NONE };

impl Mark {
    #[inline]
    pub fn is_foreign_to(self, here: Self) -> bool {
        self.event != NONE && self.strand != here.strand
    }
}

#[derive(Clone, Copy)]
struct Mutex {
    latest: Mark,
    taker: Mark,
    held: bool,
}

impl Edges {
    pub fn of(trace: &Trace, cells: &Cells) -> Self {
        Self::with_trees(trace, cells, &cells.of_objects_with_wide_accesses(trace))
    }

    /// The objects that have one of the given runs of cells are kept in trees.
    pub fn with_trees(trace: &Trace, cells: &Cells, wide: &[(ObjectId, Range<usize>)]) -> Self {
        let (symbols, tasks) = (trace.symbols(), trace.symbols().task_names.len());
        let mut scan = Scan {
            trace,
            cells,
            edges: Self::default(),
            latest: (0..tasks as u32).map(|strand| Mark { event: NONE, strand }).collect(),
            memory: Memory::new(cells.count(), tasks),
            trees: wide.iter().map(|(object, cells)| (*object, RangeTree::new(cells.clone()))).collect(),
            mutexes: vec![Mutex { latest: UNMARKED, taker: UNMARKED, held: false }; symbols.mutexes.len()],
            signals: vec![UNMARKED; symbols.flags.len()],
        };
        scan.edges.previous.reserve_exact(trace.len());
        scan.edges.pairs.reserve(trace.len().min(1024));
        for batch in trace.event_slices().flat_map(|slice| slice.chunks(BATCH)) {
            cancel::check();
            if symbols.locations.len() > CACHED_LOCATIONS {
                // Any location does for the other events, and unlike a filter it needs no branch.
                let location = |event: &Event| LocationId(event.target() * u32::from(event.op().is_access()));
                scan.memory.warm(batch.iter().map(|event| cells.span(location(event)).start));
            }
            batch.iter().for_each(|event| scan.add(event));
        }
        scan.edges
    }

    #[inline]
    fn add(&mut self, source: u32, here: Mark, role: Role) {
        self.pairs.push(Pair { source, target: here.event, role, answer: Answer::Open });
    }

    #[inline]
    fn add_if_foreign(&mut self, source: Mark, here: Mark, role: Role) {
        if source.is_foreign_to(here) {
            self.add(source.event, here, role);
        }
    }
}

struct Scan<'a> {
    trace: &'a Trace,
    cells: &'a Cells,
    edges: Edges,
    /// For each task, the event that its next one follows, and the strand of that next one.
    latest: Vec<Mark>,
    memory: Memory,
    trees: FxHashMap<ObjectId, RangeTree>,
    mutexes: Vec<Mutex>,
    signals: Vec<Mark>,
}

impl Scan<'_> {
    #[inline]
    fn add(&mut self, event: &Event) {
        let latest = &mut self.latest[event.task().index()];
        let here = Mark { event: self.edges.previous.len() as u32, strand: latest.strand };
        self.edges.previous.push(std::mem::replace(&mut latest.event, here.event));
        if event.op().is_access() { self.access(event, here) } else { self.synchronize(event, here) }
    }

    #[inline]
    fn access(&mut self, event: &Event, here: Mark) {
        let (span, writes) = (self.cells.span(event.location()), event.op().writes());
        if span.len() > 1 {
            cancel::check();
        }
        if !self.trees.is_empty()
            && let Some(tree) = self.trees.get_mut(&self.trace.symbols().locations[event.location()].object)
        {
            tree.access(here, writes, &span, &mut |cause| self.memory.note(cause, here));
        } else {
            self.memory.access(here, writes, span);
        }
        self.memory.take_causes(|cause| self.edges.add(cause, here, Role::Conflict));
    }

    fn synchronize(&mut self, event: &Event, here: Mark) {
        let target = event.target() as usize;
        match event.op() {
            Op::Spawn | Op::Post => self.create(event, here),
            Op::Signal => self.signals[target] = here,
            Op::Wait => self.edges.add_if_foreign(self.signals[target], here, Role::Release),
            Op::Join => self.edges.add_if_foreign(self.latest[target], here, Role::Release),
            Op::Timeout => self.follow_last_steps(here),
            op if op.is_mutex_op() => self.use_mutex(target, op, here),
            _ => {}
        }
    }

    fn create(&mut self, event: &Event, here: Mark) {
        let (parent, child) = (event.task(), event.other_task());
        self.latest[child.index()].event = here.event;
        if self.trace.task(child).ordinal == self.trace.task(parent).children {
            self.latest[parent.index()].strand = std::mem::replace(&mut self.latest[child.index()].strand, here.strand);
        }
    }

    /// All steps on one mutex are ordered, so the cause of each is the one before.
    fn use_mutex(&mut self, mutex: usize, op: Op, here: Mark) {
        let mutex = &mut self.mutexes[mutex];
        if op.unblocked() == Op::Lock {
            self.edges.add_if_foreign(mutex.taker, here, Role::Contest);
        }
        match op {
            Op::BlockedLock => return,
            Op::Unlock => mutex.held = false,
            _ if mutex.held => self.edges.failed_trylocks.push(EventId(here.event)),
            _ => (mutex.taker, mutex.held) = (here, true),
        }
        let role = if op == Op::Lock { Role::Release } else { Role::Conflict };
        self.edges.add_if_foreign(std::mem::replace(&mut mutex.latest, here), here, role);
    }

    /// A `timeout` follows the last step of each other task. The `timeout` before stands for those older than it.
    fn follow_last_steps(&mut self, here: Mark) {
        for id in (0..here.event).rev() {
            let event = self.trace.event(EventId(id));
            if self.latest[event.task().index()].event == id {
                self.edges.add(id, here, Role::Release);
            }
            if event.op() == Op::Timeout {
                break;
            }
        }
    }
}
