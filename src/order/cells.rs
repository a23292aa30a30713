//! Cuts objects into cells, so that each location is a run of whole cells.

use std::ops::Range;

use crate::trace::{Id, LocationId, ObjectId, Symbols, Table, TaskId, Trace};

/// An access of a [tree](super::ranges) costs about as much as a visit to this many cells.
const WIDE: usize = 64;

/// Two locations overlap exactly if they share a cell.
#[derive(Debug, Default)]
pub struct Cells {
    /// Empty if each location is the cell of its own number.
    spans: Table<LocationId, Range<u32>>,
    count: usize,
    /// Where each cell of an object with ranges starts. These are the last cells.
    starts: Vec<u64>,
    has_wide_span: bool,
}

/// What the accesses of one object add up to.
#[derive(Clone, Default)]
struct Usage {
    accesses: usize,
    cells_visited: usize,
    reach: Range<usize>,
    first_user: Option<TaskId>,
    has_other_users: bool,
}

impl Usage {
    fn add(&mut self, task: TaskId, span: Range<usize>) {
        self.has_other_users |= *self.first_user.get_or_insert(task) != task;
        self.cells_visited += span.len();
        self.reach = match self.accesses {
            0 => span,
            _ => self.reach.start.min(span.start)..self.reach.end.max(span.end),
        };
        self.accesses += 1;
    }
}

impl Cells {
    pub fn of(symbols: &Symbols) -> Self {
        if symbols.locations.iter().all(|(id, location)| location.is_whole() && location.object.0 == id.0) {
            return Self { count: symbols.objects.len(), ..Self::default() };
        }
        let mut bounds: Vec<(u32, u64)> = Vec::new();
        let mut has_ranges = vec![false; symbols.objects.len()];
        for (_, location) in symbols.locations.iter().filter(|(_, location)| !location.is_whole()) {
            let object = location.object.0;
            if !std::mem::replace(&mut has_ranges[object as usize], true) {
                bounds.extend([(object, 0), (object, u64::MAX)]);
            }
            bounds.extend([(object, location.low), (object, location.high)]);
        }
        bounds.sort_unstable();
        bounds.dedup();
        // An object without ranges is the cell of its own number; the others follow.
        let cell = |bound| (has_ranges.len() + bounds.partition_point(|&other| other < bound)) as u32;
        let mut spans = Table::default();
        for (_, location) in symbols.locations.iter() {
            let object = location.object.0;
            spans.push(if has_ranges[location.object.index()] {
                cell((object, location.low))..cell((object, location.high))
            } else {
                object..object + 1
            });
        }
        let has_wide_span = spans.iter().any(|(_, span): (_, &Range<u32>)| span.len() > WIDE);
        let starts = bounds.iter().map(|&(_, start)| start).collect();
        Self { spans, count: has_ranges.len() + bounds.len(), starts, has_wide_span }
    }

    /// The objects whose accesses in this trace are wide on average, each with the cells that they reach. One that only
    /// one task uses has no conflicts, and gets none.
    pub fn of_objects_with_wide_accesses(&self, trace: &Trace) -> Vec<(ObjectId, Range<usize>)> {
        if !self.has_wide_span {
            return Vec::new();
        }
        let symbols = trace.symbols();
        let mut usages: Table<ObjectId, Usage> = Table::filled(Usage::default(), symbols.objects.len());
        for event in trace.event_slices().flatten().filter(|event| event.op().is_access()) {
            usages[symbols.locations[event.location()].object].add(event.task(), self.span(event.location()));
        }
        let wide = usages.iter().filter(|(_, usage)| usage.cells_visited > WIDE * usage.accesses);
        wide.map(|(object, usage)| (object, if usage.has_other_users { usage.reach.clone() } else { 0..0 })).collect()
    }

    /// The bytes of its object that a cell of some location stands for.
    pub fn bytes(&self, cell: usize) -> Range<u64> {
        match cell.checked_sub(self.count - self.starts.len()) {
            Some(index) => self.starts[index]..self.starts[index + 1],
            None => 0..u64::MAX,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn span(&self, location: LocationId) -> Range<usize> {
        if self.spans.len() == 0 {
            return location.index()..location.index() + 1;
        }
        let span = &self.spans[location];
        span.start as usize..span.end as usize
    }
}
