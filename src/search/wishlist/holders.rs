//! For each stretch, the runs that hold it.

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Mark;

#[derive(Default)]
pub struct Holders {
    /// A stretch ends at different steps in different runs, so it has a set for each length.
    stretches: FxHashMap<Key, SmallVec<[Runs; 1]>>,
}

/// A `u128` would pad each entry to its own alignment.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key([u64; 2]);

impl From<u128> for Key {
    fn from(name: u128) -> Self {
        Self([name as u64, (name >> 64) as u64])
    }
}

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0[0]);
    }
}

/// A depth-first search gives a stretch to many runs in a row, so the latest such streak is kept inline.
struct Runs {
    steps: u32,
    first: u32,
    last: u32,
    earlier: Option<Box<RoaringBitmap>>,
}

impl Runs {
    fn add(&mut self, run: u32) {
        if run != self.last + 1 {
            let earlier = self.earlier.get_or_insert_default();
            if self.first == self.last {
                earlier.insert(self.first);
            } else {
                earlier.insert_range(self.first..=self.last);
            }
            self.first = run;
        }
        self.last = run;
    }

    fn latest_up_to(&self, run: u32) -> Option<u32> {
        if run >= self.first {
            return Some(run.min(self.last));
        }
        self.earlier.as_ref()?.range(..=run).next_back()
    }
}

impl Holders {
    /// Runs are added in the order of their numbers.
    pub fn add(&mut self, run: u32, stretches: &[Mark]) {
        for &Mark { stretch, steps } in stretches {
            let lengths = self.stretches.entry(stretch.into()).or_default();
            match lengths.iter_mut().find(|runs| runs.steps == steps) {
                Some(runs) => runs.add(run),
                None => lengths.push(Runs { steps, first: run, last: run, earlier: None }),
            }
        }
    }

    /// As if each run from `first` to `last` were added with this stretch.
    pub fn add_streak(&mut self, mark: Mark, first: u32, last: u32) {
        let lengths = self.stretches.entry(mark.stretch.into()).or_default();
        match lengths.iter_mut().find(|runs| runs.steps == mark.steps) {
            Some(runs) => {
                runs.add(first);
                runs.last = last;
            }
            None => lengths.push(Runs { steps: mark.steps, first, last, earlier: None }),
        }
    }

    /// Those of each stretch are in the order of their runs.
    pub fn streaks(&self) -> Vec<(Mark, u32, u32)> {
        let mut streaks: Vec<(Mark, u32, u32)> = Vec::with_capacity(self.len());
        for (Key([low, high]), lengths) in &self.stretches {
            for runs in lengths {
                let mark = Mark { stretch: u128::from(*high) << 64 | u128::from(*low), steps: runs.steps };
                for run in runs.earlier.iter().flat_map(|earlier| earlier.iter()) {
                    match streaks.last_mut() {
                        Some((same, _, last)) if *same == mark && *last + 1 == run => *last = run,
                        _ => streaks.push((mark, run, run)),
                    }
                }
                streaks.push((mark, runs.first, runs.last));
            }
        }
        streaks
    }

    /// Whether one run has all the marks.
    pub fn any_holds(&self, marks: &[Mark]) -> bool {
        let mut sets: SmallVec<[(&[Runs], u32); 16]> = SmallVec::new();
        for mark in marks {
            let Some(lengths) = self.stretches.get(&mark.stretch.into()) else { return false };
            sets.push((lengths, mark.steps));
        }
        // Each set in turn lowers the candidate to a run that it has, until all agree.
        let (mut candidate, mut agreed) = (u32::MAX, 0);
        for &(lengths, steps) in sets.iter().cycle() {
            let long_enough = lengths.iter().filter(|runs| runs.steps >= steps);
            let Some(run) = long_enough.filter_map(|runs| runs.latest_up_to(candidate)).max() else { return false };
            agreed = if run == candidate { agreed + 1 } else { 1 };
            candidate = run;
            if agreed == sets.len() {
                break;
            }
        }
        true
    }

    pub fn len(&self) -> usize {
        self.stretches.len()
    }
}
