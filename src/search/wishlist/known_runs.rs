//! The runs of one wishlist, for another to take in. That costs by the streaks of runs that share a stretch, and so
//! far less than adding each run.

use serde::{Deserialize, Serialize};

use super::{Mark, Wishlist};

/// A stretch, with the numbers of the first and the last of runs in a row that hold it.
pub type Streak = (Mark, u32, u32);

#[derive(Serialize, Deserialize)]
pub struct KnownRuns {
    pub identities: Vec<u128>,
    pub streaks: Vec<Streak>,
}

impl<Later> Wishlist<Later> {
    /// The number that the next new run gets.
    pub fn run_count(&self) -> u32 {
        self.identities.len() as u32
    }

    pub fn streaks(&self) -> Vec<Streak> {
        self.holders.streaks()
    }

    pub fn known_runs(&self) -> KnownRuns {
        KnownRuns { identities: self.identities.iter().copied().collect(), streaks: self.streaks() }
    }

    /// They get the numbers from `first` on, so this does not mix with [`Self::add_run`]. Returns how many are repeats.
    pub fn add_known_runs(&mut self, first: u32, runs: &KnownRuns) -> u64 {
        for &(mark, from, to) in &runs.streaks {
            self.holders.add_streak(mark, first + from, first + to);
        }
        runs.identities.iter().filter(|&&identity| !self.identities.insert(identity)).count() as u64
    }
}
