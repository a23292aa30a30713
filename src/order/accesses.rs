//! The pairs of conflicting accesses.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Cells;
use super::edges::{Answer, Mark, Pair, Role, Strands, UNMARKED};
use super::memory::Memory;
use super::ranges::RangeTree;
use crate::cancel;
use crate::trace::{Event, LocationId, ObjectId, Trace};

/// More cells than this outgrow the cache, and those of a batch of events are fetched together.
const CACHED_CELLS: usize = if cfg!(test) { 16 } else { 1 << 15 };
const BATCH: usize = 256;

#[derive(Clone, Copy)]
pub struct Access {
    pub here: Mark,
    pub location: LocationId,
    pub writes: bool,
}

impl Access {
    #[inline]
    pub fn of(event: &Event, here: Mark) -> Self {
        Self { here, location: event.location(), writes: event.op().writes() }
    }
}

pub struct Accesses<'a> {
    trace: &'a Trace,
    cells: &'a Cells,
    memory: Memory,
    trees: FxHashMap<ObjectId, RangeTree>,
}

impl<'a> Accesses<'a> {
    /// The objects that have one of the given runs of cells are kept in trees.
    pub fn new(trace: &'a Trace, cells: &'a Cells, wide: &[(ObjectId, Range<usize>)]) -> Self {
        let memory = Memory::new(cells.count(), trace.symbols().task_names.len());
        let trees = wide.iter().map(|(object, cells)| (*object, RangeTree::new(cells.clone()))).collect();
        Self { trace, cells, memory, trees }
    }

    /// Those of the whole trace, by target.
    pub fn all_pairs(mut self) -> Vec<Pair> {
        let (mut strands, mut pairs, mut id) = (Strands::new(self.trace), Vec::new(), 0);
        let mut batch = [Access { here: UNMARKED, location: LocationId(0), writes: false }; BATCH];
        for events in self.trace.event_slices().flat_map(|slice| slice.chunks(BATCH)) {
            cancel::check();
            let mut count = 0;
            for event in events {
                // Any other event is overwritten, which saves a branch that cannot be predicted.
                batch[count] = Access::of(event, strands.mark(id, event.task()));
                count += usize::from(event.op().is_access());
                if event.op().creates_task() {
                    strands.create(self.trace, event);
                }
                id += 1;
            }
            if self.cells.count() > CACHED_CELLS {
                self.memory.warm(batch[..count].iter().map(|access| self.cells.span(access.location).start));
            }
            batch[..count].iter().for_each(|&access| self.add(access, &mut pairs));
        }
        pairs
    }

    #[inline(always)]
    pub fn add(&mut self, Access { here, location, writes }: Access, pairs: &mut Vec<Pair>) {
        let span = self.cells.span(location);
        // The cells of an object in a tree never get an owner.
        if span.end == span.start + 1 && self.memory.access_if_own(here, writes, span.start) {
            return;
        }
        if span.len() > 1 {
            cancel::check();
        }
        if !self.trees.is_empty()
            && let Some(tree) = self.trees.get_mut(&self.trace.symbols().locations[location].object)
        {
            tree.access(here, writes, &span, &mut |cause| self.memory.note(cause, here));
        } else {
            self.memory.access(here, writes, span);
        }
        let pair = |source| Pair { source, target: here.event, role: Role::Conflict, answer: Answer::Open };
        self.memory.take_causes(|cause| pairs.push(pair(cause)));
    }
}
