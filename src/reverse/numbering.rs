//! Gives numbers from 0 to those tasks, handlers or lines of a trace that a graph has.

use rustc_hash::FxHashMap;

const FEW: usize = 64;
const NONE: u32 = u32::MAX;

/// A search builds a graph for each short run, and a report many small ones in a trace of a million tasks.
pub struct Numbering {
    of_lowest: [u32; FEW],
    of_others: FxHashMap<u32, u32>,
    pub count: u32,
}

impl Default for Numbering {
    fn default() -> Self {
        Self { of_lowest: [NONE; FEW], of_others: FxHashMap::default(), count: 0 }
    }
}

/// All that one graph needs.
#[derive(Default)]
pub struct Numberings {
    pub tasks: Numbering,
    pub handlers: Numbering,
    pub lines: Numbering,
}

impl Numbering {
    /// The next free number, unless it has one.
    #[inline]
    pub fn of(&mut self, id: u32) -> u32 {
        let number = match self.of_lowest.get_mut(id as usize) {
            Some(number) => number,
            None => self.of_others.entry(id).or_insert(NONE),
        };
        if *number == NONE {
            (*number, self.count) = (self.count, self.count + 1);
        }
        *number
    }

    /// Takes back all numbers from `count` on.
    pub fn keep_first(&mut self, count: u32) {
        if count < self.count {
            self.of_lowest = self.of_lowest.map(|number| if number < count { number } else { NONE });
            self.of_others.retain(|_, number| *number < count);
            self.count = count;
        }
    }
}
