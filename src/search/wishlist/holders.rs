//! For each stretch, the runs that hold it.

use std::hint::black_box;

use hashbrown::HashTable;
use smallvec::SmallVec;

use super::Mark;
use super::run_sets::{Block, RunSet, RunSets};

const NONE: u32 = u32::MAX;

#[derive(Default)]
pub struct Holders {
    /// Some bits of each stretch's name, and its first entry. It is small, so that it stays in the processor's cache.
    index: HashTable<(u32, u32)>,
    entries: Vec<Entry>,
    sets: RunSets,
    /// The entry of each stretch of the latest run. The next run begins alike, and need not look those up.
    latest: Vec<u32>,
}

/// A stretch ends at different steps in different runs, so it has an entry for each length.
struct Entry {
    /// A `u128` would pad each entry to its own alignment.
    stretch: [u64; 2],
    steps: u32,
    other_length: u32,
    runs: RunSet,
}

impl Entry {
    fn mark(&self) -> Mark {
        Mark { stretch: u128::from(self.stretch[1]) << 64 | u128::from(self.stretch[0]), steps: self.steps }
    }
}

/// The table takes its tags from the highest bits of a hash, and its places from the lowest.
fn spread(bits: u32) -> u64 {
    u64::from(bits) << 32 | u64::from(bits)
}

impl Holders {
    /// Runs are added in the order of their numbers.
    pub fn add(&mut self, run: u32, stretches: &[Mark]) {
        self.latest.resize(stretches.len(), NONE);
        let is_in =
            |entries: &[Entry], place: u32, mark| entries.get(place as usize).is_some_and(|it| it.mark() == mark);
        let same =
            stretches.iter().zip(&self.latest).take_while(|&(&mark, &at)| is_in(&self.entries, at, mark)).count();
        // The cache misses of these lookups overlap, which they cannot once the tables change between them.
        black_box(stretches[same..].iter().filter_map(|mark| self.first_entry(mark.stretch)).count());
        for (place, &mark) in stretches.iter().enumerate() {
            if place >= same && !is_in(&self.entries, self.latest[place], mark) {
                self.latest[place] = self.entry_for(mark);
            }
            self.sets.add(&mut self.entries[self.latest[place] as usize].runs, run);
        }
    }

    /// As if each run from `first` to `last` were added with this stretch.
    pub fn add_streak(&mut self, mark: Mark, first: u32, last: u32) {
        let entry = self.entry_for(mark);
        self.sets.add_streak(&mut self.entries[entry as usize].runs, first, last);
    }

    /// Those of each stretch are in the order of their runs.
    pub fn streaks(&self) -> Vec<(Mark, u32, u32)> {
        let mut streaks = Vec::with_capacity(self.entries.len());
        for entry in &self.entries {
            self.sets.for_each_streak(&entry.runs, |first, last| streaks.push((entry.mark(), first, last)));
        }
        streaks
    }

    /// Whether one run has all the marks.
    pub fn any_holds(&self, marks: &[Mark]) -> bool {
        let mut first_entries: SmallVec<[(u32, u32); 16]> = SmallVec::new();
        for mark in marks {
            let Some(entry) = self.first_entry(mark.stretch) else { return false };
            first_entries.push((entry, mark.steps));
        }
        // Each mark in turn lowers the candidates to runs that have it, until all agree.
        let (mut candidates, mut agreed) = (Block::whole(u32::MAX), 0);
        for &(entry, steps) in first_entries.iter().cycle() {
            let Some(block) = self.latest_holders(entry, steps, candidates.number) else { return false };
            if block.number < candidates.number {
                (candidates, agreed) = (block, 1);
            } else if block.runs & candidates.runs != 0 {
                (candidates.runs, agreed) = (block.runs & candidates.runs, agreed + 1);
            } else {
                let Some(earlier) = candidates.number.checked_sub(1) else { return false };
                (candidates, agreed) = (Block::whole(earlier), 0);
            }
            if agreed == marks.len() {
                break;
            }
        }
        true
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// The latest block up to `number` in which a run has at least so many steps of a stretch.
    fn latest_holders(&self, first_entry: u32, steps: u32, number: u32) -> Option<Block> {
        let long_enough = self.lengths(first_entry).filter(|(_, entry)| entry.steps >= steps);
        long_enough.filter_map(|(_, entry)| self.sets.latest_up_to(&entry.runs, number)).reduce(Block::later_or_both)
    }

    fn lengths(&self, first_entry: u32) -> impl Iterator<Item = (u32, &Entry)> {
        let at = |place: u32| Some((place, self.entries.get(place as usize)?));
        std::iter::successors(at(first_entry), move |(_, entry)| at(entry.other_length))
    }

    fn first_entry(&self, stretch: u128) -> Option<u32> {
        let is_its = |&(bits, entry): &(u32, u32)| {
            bits == stretch as u32 && self.entries[entry as usize].mark().stretch == stretch
        };
        self.index.find(spread(stretch as u32), is_its).map(|&(_, entry)| entry)
    }

    fn entry_for(&mut self, Mark { stretch, steps }: Mark) -> u32 {
        let (new, bits) = (self.entries.len() as u32, stretch as u32);
        let other_length = match self.first_entry(stretch) {
            Some(first) => {
                if let Some((known, _)) = self.lengths(first).find(|(_, entry)| entry.steps == steps) {
                    return known;
                }
                std::mem::replace(&mut self.entries[first as usize].other_length, new)
            }
            None => {
                self.index.insert_unique(spread(bits), (bits, new), |&(bits, _)| spread(bits));
                NONE
            }
        };
        let stretch = [stretch as u64, (stretch >> 64) as u64];
        self.entries.push(Entry { stretch, steps, other_length, runs: RunSet::EMPTY });
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each stretch is held in long streaks, now and then, or seldom.
    fn drawn_runs(random: &mut fastrand::Rng) -> Vec<Vec<Mark>> {
        let changes = [0.002, 0.01, 0.1, 0.5, 0.5];
        let (count, mut lengths) = (random.usize(1..700), [1, 1, 0, 0, 0]);
        let draw = |_| {
            for (steps, change) in lengths.iter_mut().zip(changes) {
                if random.f32() < change {
                    *steps = random.u32(..40).saturating_sub(if change < 0.5 { 20 } else { 37 }).min(3);
                }
            }
            let marks = (0..).zip(lengths).map(|(stretch, steps)| Mark { stretch: stretch << 64, steps });
            marks.filter(|mark| mark.steps > 0).collect()
        };
        (0..count).map(draw).collect()
    }

    #[test]
    fn marks_are_held_exactly_if_one_run_has_them_all_also_after_a_copy_by_streaks() {
        let (mut random, mut answers) = (fastrand::Rng::with_seed(1), [0; 2]);
        for _ in 0..40 {
            let (runs, mut holders, mut copy) = (drawn_runs(&mut random), Holders::default(), Holders::default());
            (0..).zip(&runs).for_each(|(number, run)| holders.add(number, run));
            let shift = random.u32(..100);
            holders.streaks().into_iter().for_each(|(mark, from, to)| copy.add_streak(mark, from + shift, to + shift));
            for _ in 0..40 {
                let count = random.usize(1..5);
                let draw = |_| Mark { stretch: random.u128(..5) << 64, steps: random.u32(1..4) };
                let marks: Vec<Mark> = (0..count).map(draw).collect();
                let has = |run: &[Mark], mark: &Mark| {
                    run.iter().any(|own| own.stretch == mark.stretch && own.steps >= mark.steps)
                };
                let is_held = runs.iter().any(|run| marks.iter().all(|mark| has(run, mark)));
                assert_eq!([holders.any_holds(&marks), copy.any_holds(&marks)], [is_held; 2], "{marks:?}");
                answers[usize::from(is_held)] += 1;
            }
        }
        assert!(answers.iter().all(|&count| count > 200), "{answers:?}");
    }
}
