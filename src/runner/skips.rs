//! Which accesses the recorder may leave without events in the runs of a search. docs/long-runs.md explains it.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub const SKIP_VARIABLE: &str = "EDPOR_SKIP";

/// Said by a first run that has ended early, to ask for skips or, if it had them, for none.
pub const LONG_RUN: &str = "long-run";

/// Said, with ranges of addresses, by a run that may have skipped accesses whose order matters.
pub const SHARED_MEMORY: &str = "shared-memory";

/// After each finding, all ranges grow to multiples of the next of these. So memory whose shared part differs from run
/// to run is soon shared as a whole.
const GRAINS: [u64; 7] = [1, 1, 1, 64, 1 << 12, 1 << 20, 1 << 26];
/// They must fit in a variable of the environment.
const MOST_RANGES: usize = 2_000;

#[derive(Clone, Debug, Default)]
enum Level {
    #[default]
    Never,
    OnCall,
    Outside {
        /// Sorted, and without overlaps.
        shared: Vec<Range<u64>>,
        findings: usize,
    },
}

/// A search sets it, and its runners read it. A copy goes its own way.
#[derive(Debug, Default)]
pub struct Skips(Mutex<Level>);

impl Skips {
    fn level(&self) -> MutexGuard<'_, Level> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value of [`SKIP_VARIABLE`].
    pub fn setting(&self) -> String {
        match &*self.level() {
            Level::Never => "never".to_owned(),
            Level::OnCall => "ask".to_owned(),
            Level::Outside { shared, .. } => {
                let ranges = shared.iter().map(|range| format!(" {}-{}", range.start, range.end));
                std::iter::once("unshared".to_owned()).chain(ranges).collect()
            }
        }
    }

    pub fn offer(&self) {
        *self.level() = Level::OnCall;
    }

    pub fn begin(&self) {
        *self.level() = Level::Outside { shared: Vec::new(), findings: 0 };
    }

    pub fn give_up(&self) {
        *self.level() = Level::Never;
    }

    /// Takes the texts of [`SHARED_MEMORY`]. Returns false if skips have to be given up instead.
    pub fn share<'a>(&self, texts: impl Iterator<Item = &'a str>) -> bool {
        let Level::Outside { shared, findings } = &mut *self.level() else { return false };
        let found: Option<Vec<_>> = texts.flat_map(str::split_whitespace).map(parse_range).collect();
        let (Some(found), Some(&grain)) = (found, GRAINS.get(*findings)) else { return false };
        let widen = |range: Range<u64>| range.start / grain * grain..range.end.next_multiple_of(grain);
        let mut all: Vec<_> = shared.drain(..).chain(found).map(widen).collect();
        all.sort_by_key(|range| range.start);
        for range in all {
            match shared.last_mut() {
                Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
                _ => shared.push(range),
            }
        }
        *findings += 1;
        shared.len() <= MOST_RANGES
    }
}

fn parse_range(text: &str) -> Option<Range<u64>> {
    let (start, end) = text.split_once('-')?;
    let range: Range<u64> = start.parse().ok()?..end.parse().ok()?;
    (range.start < range.end && range.end >> 63 == 0).then_some(range)
}

impl Clone for Skips {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.level().clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shared_ranges_are_joined_and_grow_until_skips_are_given_up() {
        let skips = Skips::default();
        skips.begin();
        assert!(skips.share(["200-204 8-12", "12-16"].into_iter()));
        assert_eq!(skips.setting(), "unshared 8-16 200-204");
        assert!((0..3).all(|_| skips.share(["10-20"].into_iter())));
        assert_eq!(skips.setting(), "unshared 0-64 192-256");
        assert!(!(0..4).all(|_| skips.share(["10-20"].into_iter())));
    }
}
