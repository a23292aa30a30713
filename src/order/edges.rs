//! The one definition of happens-before: the edges that generate it.
//!
//! A *strand* is a task, continued through the last task that it creates. What the creator does after that is a new
//! strand. A strand's events are in order anyway, so data that is handed down with a message causes no edge.

use std::ops::Range;

use super::accesses::{Access, Accesses};
use super::{Cells, NONE};
use crate::trace::{Event, EventId, Id, ObjectId, Op, Symbols, TaskId, Trace};
use crate::{cancel, cores};

/// In a longer trace the accesses get a pass of their own, which can go on another core.
const SHORT: usize = if cfg!(test) { 100 } else { 1 << 14 };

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
        if trace.len() > SHORT {
            let of_accesses = || Accesses::new(trace, cells, wide).all_pairs();
            let (mut edges, pairs) = cores::join(trace.len(), || Scan::new(trace).run(|_, _| {}), of_accesses);
            edges.pairs = merge(edges.pairs, pairs);
            return edges;
        }
        let mut accesses = Accesses::new(trace, cells, wide);
        Scan::new(trace).run(|access, pairs| accesses.add(access, pairs))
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

/// Both are in the order of their targets, and have none in common.
fn merge(one: Vec<Pair>, other: Vec<Pair>) -> Vec<Pair> {
    let (mut all, fewer) = if one.len() > other.len() { (one, other) } else { (other, one) };
    let mut unmoved = all.len();
    all.extend_from_slice(&fewer);
    for (earlier, &pair) in fewer.iter().enumerate().rev() {
        while unmoved > 0 && all[unmoved - 1].target > pair.target {
            unmoved -= 1;
            all[unmoved + earlier + 1] = all[unmoved];
        }
        all[unmoved + earlier] = pair;
    }
    all
}

/// The strand of each task's next event.
pub struct Strands(Vec<u32>);

impl Strands {
    pub fn new(trace: &Trace) -> Self {
        Self((0..trace.symbols().task_names.len() as u32).collect())
    }

    #[inline]
    pub fn mark(&self, event: u32, task: TaskId) -> Mark {
        Mark { event, strand: self.0[task.index()] }
    }

    /// Follows a spawn or a post.
    #[inline]
    pub fn create(&mut self, trace: &Trace, event: &Event) {
        let (parent, child) = (event.task(), event.other_task());
        if trace.task(child).ordinal == trace.task(parent).children {
            self.0.swap(parent.index(), child.index());
        }
    }
}

/// Follows the tasks, and finds the pairs of all events but accesses.
struct Scan<'a> {
    trace: &'a Trace,
    edges: Edges,
    /// For each task, the event that its next one follows.
    latest: Vec<u32>,
    strands: Strands,
    mutexes: Vec<Mutex>,
    signals: Vec<Mark>,
}

impl<'a> Scan<'a> {
    fn new(trace: &'a Trace) -> Self {
        let symbols = trace.symbols();
        let (previous, pairs) = (Vec::with_capacity(trace.len()), Vec::with_capacity(trace.len().min(1024)));
        Self {
            trace,
            edges: Edges { previous, pairs, failed_trylocks: Vec::new() },
            latest: vec![NONE; symbols.task_names.len()],
            strands: Strands::new(trace),
            mutexes: vec![Mutex { latest: UNMARKED, taker: UNMARKED, held: false }; symbols.mutexes.len()],
            signals: vec![UNMARKED; symbols.flags.len()],
        }
    }

    /// `add_access` may add pairs too.
    #[inline]
    fn run(mut self, mut add_access: impl FnMut(Access, &mut Vec<Pair>)) -> Edges {
        for events in self.trace.event_slices().flat_map(|slice| slice.chunks(SHORT)) {
            cancel::check();
            for event in events {
                let (task, op) = (event.task(), event.op());
                let here = self.strands.mark(self.edges.previous.len() as u32, task);
                self.edges.previous.push(std::mem::replace(&mut self.latest[task.index()], here.event));
                match op.is_access() {
                    true => add_access(Access::of(event, here), &mut self.edges.pairs),
                    false => self.synchronize(event, here),
                }
            }
        }
        self.edges
    }

    fn synchronize(&mut self, event: &Event, here: Mark) {
        let target = event.target() as usize;
        match event.op() {
            Op::Spawn | Op::Post => {
                self.latest[target] = here.event;
                self.strands.create(self.trace, event);
            }
            Op::Signal => self.signals[target] = here,
            Op::Wait => self.edges.add_if_foreign(self.signals[target], here, Role::Release),
            Op::Join => {
                let end = self.strands.mark(self.latest[target], event.other_task());
                self.edges.add_if_foreign(end, here, Role::Release);
            }
            Op::Timeout => self.follow_last_steps(here),
            op if op.is_mutex_op() => self.use_mutex(target, op, here),
            _ => {}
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
            if self.latest[event.task().index()] == id {
                self.edges.add(id, here, Role::Release);
            }
            if event.op() == Op::Timeout {
                break;
            }
        }
    }
}
