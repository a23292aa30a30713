//! Which accesses the recorder may leave without events in the runs of a search. docs/long-runs.md explains it.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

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

/// Sessions store it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum SkipLevel {
    #[default]
    Never,
    /// If the first run is long.
    OnCall,
    Outside {
        /// Sorted, and without overlaps.
        shared: Vec<Range<u64>>,
        findings: u32,
    },
}

impl SkipLevel {
    pub const EVERYWHERE: Self = Self::Outside { shared: Vec::new(), findings: 0 };

    /// The value of [`SKIP_VARIABLE`].
    fn setting(&self) -> String {
        match self {
            Self::Never => "never".to_owned(),
            Self::OnCall => "ask".to_owned(),
            Self::Outside { shared, .. } => {
                let ranges = shared.iter().map(|range| format!(" {}-{}", range.start, range.end));
                std::iter::once("unshared".to_owned()).chain(ranges).collect()
            }
        }
    }

    /// Takes the texts of [`SHARED_MEMORY`]. Nothing if skips have to be given up instead.
    pub fn sharing<'a>(&self, texts: impl Iterator<Item = &'a str>) -> Option<Self> {
        let Self::Outside { shared: known, findings } = self else { return None };
        let found: Vec<_> = texts.flat_map(str::split_whitespace).map(parse_range).collect::<Option<_>>()?;
        let grain = *GRAINS.get(*findings as usize)?;
        let widen = |range: &Range<u64>| Some(range.start / grain * grain..range.end.checked_next_multiple_of(grain)?);
        let mut all: Vec<_> = known.iter().chain(&found).map(widen).collect::<Option<_>>()?;
        all.sort_by_key(|range| range.start);
        let mut shared: Vec<Range<u64>> = Vec::new();
        for range in all {
            match shared.last_mut() {
                Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
                _ => shared.push(range),
            }
        }
        (shared.len() <= MOST_RANGES).then_some(Self::Outside { shared, findings: findings + 1 })
    }
}

/// A search sets it, and its runners read it. A copy goes its own way.
#[derive(Debug, Default)]
pub struct Skips(Mutex<SkipLevel>);

impl Skips {
    fn level(&self) -> MutexGuard<'_, SkipLevel> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value of [`SKIP_VARIABLE`].
    pub fn setting(&self) -> String {
        self.level().setting()
    }

    pub fn set(&self, level: SkipLevel) {
        *self.level() = level;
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
        let first = SkipLevel::EVERYWHERE.sharing(["200-204 8-12", "12-16"].into_iter());
        let levels: Vec<_> = std::iter::successors(first, |level| level.sharing(["10-20"].into_iter())).collect();
        assert_eq!(levels[0].setting(), "unshared 8-16 200-204");
        assert_eq!(levels[3].setting(), "unshared 0-64 192-256");
        assert_eq!(levels.len(), 7);
    }
}
