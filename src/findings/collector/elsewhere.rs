//! Lets collectors in other processes count races for this one, which then needs only the runs that add to them.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Collector, Criteria, Detail};

/// What those need to know of this one's criteria.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sorting {
    detail: Detail,
    /// It finds races by comparing runs, so it needs them all.
    pub compares_runs: bool,
}

impl Collector {
    pub fn sorting(&self) -> Sorting {
        Sorting { detail: self.detail, compares_runs: self.compares_runs() }
    }

    pub fn sorting_as(sorting: Sorting) -> Self {
        Self { detail: sorting.detail, ..Self::new(Criteria::default()) }
    }

    /// Changes with each run that changes more than the counts.
    pub fn extent(&self) -> [usize; 5] {
        let statuses = self.entries.iter().map(|entry| entry.status as usize).sum();
        let both_ways = self.entries.iter().filter(|entry| entry.seen_both_ways).count();
        [self.entries.len(), statuses, both_ways, self.limits.len(), self.summary.events]
    }

    /// By the fingerprints of the races' keys.
    pub fn counts(&self) -> Vec<(u64, u64)> {
        self.by_name.iter().map(|(key, &index)| (key.0, self.entries[index as usize].count)).collect()
    }

    pub fn set_counts(&mut self, counts: &FxHashMap<u64, u64>) {
        for (key, &index) in &self.by_name {
            let entry = &mut self.entries[index as usize];
            entry.count = counts.get(&key.0).copied().unwrap_or(entry.count);
        }
    }
}
