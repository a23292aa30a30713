//! Cuts objects into cells, so that each location is a run of whole cells.

use std::ops::Range;

use crate::trace::{Id, LocationId, Symbols, Table};

/// Two locations overlap exactly if they share a cell.
#[derive(Debug, Default)]
pub struct Cells {
    spans: Table<LocationId, Range<u32>>,
    count: usize,
}

impl Cells {
    pub fn of(symbols: &Symbols) -> Self {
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
        Self { spans, count: has_ranges.len() + bounds.len() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn span(&self, location: LocationId) -> Range<usize> {
        let span = &self.spans[location];
        span.start as usize..span.end as usize
    }
}
