//! A rough estimate of the runs that a queue of leads will still take, after Knuth's for the size of a search tree.
//!
//! The first run, and each lead taken at some depth or above, began one subtree of deeper leads. A lead that waits at
//! that depth is expected to begin one of their average size.

use std::collections::BTreeMap;

#[derive(Default)]
pub struct Forecast {
    by_depth: BTreeMap<u32, Level>,
}

#[derive(Default)]
struct Level {
    waiting: u64,
    taken: u64,
}

impl Forecast {
    pub fn note_queued(&mut self, depth: u32) {
        self.by_depth.entry(depth).or_default().waiting += 1;
    }

    pub fn note_taken(&mut self, depth: u32) {
        let level = self.by_depth.entry(depth).or_default();
        (level.waiting, level.taken) = (level.waiting - 1, level.taken + 1);
    }

    /// `runs` have been made so far. Many leads need none, as a run holds them by the time that they are taken.
    pub fn runs_left(&self, runs: usize) -> f64 {
        let done = 1.0 + self.by_depth.values().map(|level| level.taken as f64).sum::<f64>();
        let runs_per_lead = (runs as f64 / done).min(1.0);
        let (mut subtrees, mut left) = (done, 0.0);
        for level in self.by_depth.values().rev().filter(|level| level.waiting + level.taken > 0) {
            let average_subtree = ((done + left) / subtrees).min(f64::from(f32::MAX));
            left += level.waiting as f64 * (1.0 + runs_per_lead * (average_subtree - 1.0));
            subtrees -= level.taken as f64;
        }
        left * runs_per_lead
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_tree_is_estimated_within_a_factor_of_two_all_along() {
        const DEPTH: u32 = 10;
        let (mut forecast, mut stack, mut below) = (Forecast::default(), Vec::new(), 0);
        for runs in 1..1 << DEPTH {
            for depth in below..DEPTH {
                forecast.note_queued(depth);
                stack.push(depth);
            }
            let estimated_total = runs as f64 + forecast.runs_left(runs);
            assert!((512.0..=2048.0).contains(&estimated_total), "{estimated_total} after {runs} runs");
            let depth = stack.pop().unwrap();
            forecast.note_taken(depth);
            below = depth + 1;
        }
        assert_eq!(forecast.runs_left(1 << DEPTH), 0.0);
    }
}
