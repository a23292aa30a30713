//! Sets of runs, as a bit for each in blocks of 64 numbers. Runs join a set in the order of their numbers.
//!
//! Most sets have a few runs that were made at about the same time, and need no memory beside their latest block.
//! Others have nearly all runs, so equal blocks in a row are kept as one.

use std::cmp::Ordering;

const BLOCK_RUNS: u32 = u64::BITS;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Block {
    pub number: u32,
    pub runs: u64,
}

impl Block {
    pub fn whole(number: u32) -> Self {
        Self { number, runs: u64::MAX }
    }

    pub fn later_or_both(self, other: Self) -> Self {
        match self.number.cmp(&other.number) {
            Ordering::Less => other,
            Ordering::Equal => Self { runs: self.runs | other.runs, ..self },
            Ordering::Greater => self,
        }
    }
}

pub struct RunSet {
    /// These two are its latest block.
    number: u32,
    runs: u64,
    /// An index into [`RunSets::earlier`].
    earlier: u32,
}

impl RunSet {
    pub const EMPTY: Self = Self { number: 0, runs: 0, earlier: NONE };
}

/// The blocks with the numbers from `first` to `last`, which all have the same bits.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    last: u32,
    runs: u64,
}

/// What some sets have before their latest block.
#[derive(Default)]
pub struct RunSets {
    earlier: Vec<Vec<Span>>,
}

impl RunSets {
    #[inline]
    pub fn add(&mut self, set: &mut RunSet, run: u32) {
        self.add_block(set, Block { number: run / BLOCK_RUNS, runs: 1 << (run % BLOCK_RUNS) });
    }

    pub fn add_streak(&mut self, set: &mut RunSet, first: u32, last: u32) {
        let (from_first, up_to_last) = (u64::MAX << (first % BLOCK_RUNS), !(u64::MAX << (last % BLOCK_RUNS) << 1));
        let (first, last) = (first / BLOCK_RUNS, last / BLOCK_RUNS);
        if first == last {
            return self.add_block(set, Block { number: first, runs: from_first & up_to_last });
        }
        self.add_block(set, Block { number: first, runs: from_first });
        self.add_block(set, Block { number: last, runs: up_to_last });
        if first + 1 < last {
            self.put_aside(set, Span { first: first + 1, last: last - 1, runs: u64::MAX });
        }
    }

    /// The latest block of the set with at most this number.
    pub fn latest_up_to(&self, set: &RunSet, number: u32) -> Option<Block> {
        if set.number <= number {
            return Some(Block { number: set.number, runs: set.runs });
        }
        let spans = self.earlier.get(set.earlier as usize)?;
        let span = spans[..spans.partition_point(|span| span.first <= number)].last()?;
        Some(Block { number: span.last.min(number), runs: span.runs })
    }

    /// Visits the first and the last number of runs in a row, in their order. A streak may be told in parts.
    pub fn for_each_streak(&self, set: &RunSet, mut visit: impl FnMut(u32, u32)) {
        let earlier = self.earlier.get(set.earlier as usize).into_iter().flatten().copied();
        for span in earlier.chain([Span { first: set.number, last: set.number, runs: set.runs }]) {
            if span.runs == u64::MAX {
                visit(span.first * BLOCK_RUNS, span.last * BLOCK_RUNS + (BLOCK_RUNS - 1));
                continue;
            }
            for start in (span.first..=span.last).map(|number| number * BLOCK_RUNS) {
                let mut left = span.runs;
                while left != 0 {
                    let skipped = left.trailing_zeros();
                    let length = (left >> skipped).trailing_ones();
                    visit(start + skipped, start + skipped + length - 1);
                    left &= u64::MAX.unbounded_shl(skipped + length);
                }
            }
        }
    }

    #[inline]
    fn add_block(&mut self, set: &mut RunSet, block: Block) {
        if block.number != set.number && set.runs != 0 {
            let latest = Span { first: set.number, last: set.number, runs: std::mem::take(&mut set.runs) };
            self.put_aside(set, latest);
        }
        (set.number, set.runs) = (block.number, set.runs | block.runs);
    }

    fn put_aside(&mut self, set: &mut RunSet, span: Span) {
        let Some(spans) = self.earlier.get_mut(set.earlier as usize) else {
            set.earlier = self.earlier.len() as u32;
            return self.earlier.push(vec![span]);
        };
        match spans.last_mut() {
            Some(before) if before.runs == span.runs && before.last + 1 == span.first => before.last = span.last,
            _ => spans.push(span),
        }
    }
}
