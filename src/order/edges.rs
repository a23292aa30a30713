//! The one definition of happens-before: the edges that generate it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::ranges::RangeTree;
use super::{Cells, NONE};
use crate::cancel;
use crate::trace::{Event, EventId, Id, ObjectId, Op, Symbols, Trace};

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

/// Lists of event numbers, one for each event, in one buffer.
#[derive(Debug, Default)]
pub struct Lists {
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Lists {
    #[inline]
    pub fn range(&self, event: u32) -> Range<usize> {
        self.starts[event as usize] as usize..self.starts[event as usize + 1] as usize
    }

    #[inline]
    pub fn of(&self, event: u32) -> &[u32] {
        &self.items[self.range(event)]
    }
}

/// A `lock`, blocked or not, and the event of another task that last took its mutex.
#[derive(Clone, Copy, Debug)]
pub struct Contest {
    pub taker: u32,
    pub lock: u32,
}

#[derive(Debug, Default)]
pub struct Edges {
    /// The event before each in its task, or else the task's spawn or post.
    pub previous: Vec<u32>,
    /// The causes of each event in other tasks, latest first. Some may be implied by others.
    pub causes: Lists,
    pub contests: Vec<Contest>,
    pub failed_trylocks: Vec<EventId>,
}

#[derive(Clone, Copy)]
pub struct TaskEvent {
    pub event: u32,
    pub task: u32,
}

pub const UNMARKED: TaskEvent = TaskEvent { event: NONE, task: NONE };

#[derive(Clone, Copy)]
struct Mutex {
    latest: TaskEvent,
    taker: TaskEvent,
    held: bool,
}

impl Edges {
    pub fn of(trace: &Trace, cells: &Cells) -> Self {
        Self::with_trees(trace, cells, &cells.of_objects_with_wide_accesses(trace))
    }

    /// The objects that have one of the given runs of cells are kept in trees.
    pub fn with_trees(trace: &Trace, cells: &Cells, wide: &[(ObjectId, Range<usize>)]) -> Self {
        let mut trees: FxHashMap<ObjectId, RangeTree> =
            wide.iter().map(|(object, cells)| (*object, RangeTree::new(cells.clone()))).collect();
        let symbols = trace.symbols();
        let mut edges = Self::default();
        edges.previous.reserve_exact(trace.len());
        edges.causes.starts.reserve_exact(trace.len() + 1);
        edges.causes.items.reserve(trace.len().min(1024));
        let mut latest = vec![NONE; symbols.task_names.len()];
        let mut memory = Memory::new(cells.count(), latest.len());
        let mut mutexes = vec![Mutex { latest: UNMARKED, taker: UNMARKED, held: false }; symbols.mutexes.len()];
        let mut signals = vec![UNMARKED; symbols.flags.len()];
        for event in trace.event_slices().flatten() {
            cancel::check();
            let here = TaskEvent { event: edges.previous.len() as u32, task: event.task().0 };
            edges.previous.push(std::mem::replace(&mut latest[here.task as usize], here.event));
            edges.causes.starts.push(edges.causes.items.len() as u32);
            let (op, target) = (event.op(), event.target() as usize);
            let cause = match op {
                _ if op.is_access() => {
                    let span = cells.span(event.location());
                    if !trees.is_empty()
                        && let Some(tree) = trees.get_mut(&symbols.locations[event.location()].object)
                    {
                        tree.access(here, op.writes(), &span, &mut |cause| memory.note(cause, here));
                    } else {
                        memory.access(here, op.writes(), span);
                    }
                    memory.take_causes(&mut edges.causes.items);
                    continue;
                }
                _ if op.is_mutex_op() => edges.use_mutex(&mut mutexes[target], op, here),
                Op::Spawn | Op::Post => {
                    latest[target] = here.event;
                    continue;
                }
                Op::Signal => {
                    signals[target] = here;
                    continue;
                }
                Op::Timeout => {
                    edges.causes.items.extend(last_steps_before(trace, here, &latest));
                    continue;
                }
                Op::Join => TaskEvent { event: latest[target], task: target as u32 },
                Op::Wait => signals[target],
                _ => continue,
            };
            if cause.event != NONE && cause.task != here.task {
                edges.causes.items.push(cause.event);
            }
        }
        edges.causes.starts.push(edges.causes.items.len() as u32);
        edges
    }

    /// All steps on one mutex are ordered, so the cause of each is the one before.
    fn use_mutex(&mut self, mutex: &mut Mutex, op: Op, here: TaskEvent) -> TaskEvent {
        if op.unblocked() == Op::Lock && mutex.taker.event != NONE && mutex.taker.task != here.task {
            self.contests.push(Contest { taker: mutex.taker.event, lock: here.event });
        }
        match op {
            Op::BlockedLock => return UNMARKED,
            Op::Unlock => mutex.held = false,
            _ if mutex.held => self.failed_trylocks.push(EventId::new(here.event as usize)),
            _ => (mutex.taker, mutex.held) = (here, true),
        }
        std::mem::replace(&mut mutex.latest, here)
    }
}

/// The last step of each other task, latest first. The `timeout` before stands for those that are older than it.
fn last_steps_before(trace: &Trace, here: TaskEvent, latest: &[u32]) -> Vec<u32> {
    let mut steps = Vec::new();
    for id in (0..here.event).rev() {
        let event = trace.event(EventId(id));
        if latest[event.task().index()] == id {
            steps.push(id);
        }
        if event.op() == Op::Timeout {
            break;
        }
    }
    steps
}

#[derive(Clone, Copy)]
struct Cell {
    writer: TaskEvent,
    /// The latest of the reads since, as an index into `Memory::reads`.
    reads: u32,
}

#[derive(Clone, Copy)]
struct Read {
    mark: TaskEvent,
    earlier: u32,
}

/// The last write of each cell and the reads since.
struct Memory {
    cells: Vec<Cell>,
    reads: Vec<Read>,
    free_reads: u32,
    /// The causes of the current access, at most one for each task, and each task's place among them.
    found: Vec<TaskEvent>,
    place_of_task: Vec<u32>,
}

impl Memory {
    fn new(cells: usize, tasks: usize) -> Self {
        Self {
            cells: vec![Cell { writer: UNMARKED, reads: NONE }; cells],
            reads: Vec::with_capacity(64),
            free_reads: NONE,
            found: Vec::with_capacity(16),
            place_of_task: vec![0; tasks],
        }
    }

    #[inline]
    fn access(&mut self, here: TaskEvent, writes: bool, span: Range<usize>) {
        for cell in span {
            if writes { self.write(cell, here) } else { self.read(cell, here) }
        }
    }

    #[inline]
    fn take_causes(&mut self, causes: &mut Vec<u32>) {
        if self.found.len() > 1 {
            self.found.sort_unstable_by_key(|mark| !mark.event);
        }
        causes.extend(self.found.drain(..).map(|mark| mark.event));
    }

    #[inline]
    fn read(&mut self, cell: usize, here: TaskEvent) {
        let Cell { writer, reads } = self.cells[cell];
        if let Some(read) = self.reads.get_mut(reads as usize).filter(|read| read.mark.task == here.task) {
            read.mark = here;
            return;
        }
        self.note(writer, here);
        let read = Read { mark: here, earlier: reads };
        self.cells[cell].reads = match self.reads.get_mut(self.free_reads as usize) {
            Some(free) => std::mem::replace(&mut self.free_reads, std::mem::replace(free, read).earlier),
            None => {
                self.reads.push(read);
                self.reads.len() as u32 - 1
            }
        };
    }

    #[inline]
    fn write(&mut self, cell: usize, here: TaskEvent) {
        let Cell { writer, mut reads } = std::mem::replace(&mut self.cells[cell], Cell { writer: here, reads: NONE });
        if reads == NONE {
            self.note(writer, here);
        }
        while let Some(&Read { mark, earlier }) = self.reads.get(reads as usize) {
            self.note(mark, here);
            self.reads[reads as usize].earlier = std::mem::replace(&mut self.free_reads, reads);
            reads = earlier;
        }
    }

    #[inline]
    fn note(&mut self, cause: TaskEvent, here: TaskEvent) {
        if cause.event == NONE || cause.task == here.task {
            return;
        }
        // Most accesses have one cause. Its entry is set only if a second comes, which saves a cache miss.
        match self.found[..] {
            [] => return self.found.push(cause),
            [only] => self.place_of_task[only.task as usize] = 0,
            _ => {}
        }
        let place = &mut self.place_of_task[cause.task as usize];
        match self.found.get_mut(*place as usize).filter(|found| found.task == cause.task) {
            Some(found) => found.event = found.event.max(cause.event),
            None => {
                *place = self.found.len() as u32;
                self.found.push(cause);
            }
        }
    }
}
