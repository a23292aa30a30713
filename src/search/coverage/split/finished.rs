//! The runs of all batches that are back.
//!
//! As long as no batch has [an entrance](super::interior) of another, their rims answer every question, and the cost
//! is for each batch and not for each run. From then on all names are merged.

use rustc_hash::FxHashSet;

use super::{Detail, Interior};
use crate::search::Options;
use crate::search::wishlist::{KnownRuns, Mark, Wanted, Wishlist};

/// Batches that have kept apart for this long are likely to stay so. Unit tests believe it at once.
const TRIAL_BATCHES: usize = if cfg!(test) { 2 } else { 4 };
const TRIAL_RUNS: usize = if cfg!(test) { 1 } else { 10_000 };

pub struct Finished {
    /// Only for its runs.
    known: Wishlist<()>,
    /// How many numbers those have used.
    numbered: u32,
    /// Nothing once two batches have met.
    apart: Option<Unread>,
    pub repeats: u64,
}

#[derive(Default)]
struct Unread {
    interiors: Vec<Interior>,
    entrances: FxHashSet<u128>,
    runs: usize,
}

impl Default for Finished {
    fn default() -> Self {
        Self { known: Wishlist::new(&Options::default()), numbered: 0, apart: Some(Unread::default()), repeats: 0 }
    }
}

impl Finished {
    /// Without an interior, `runs` are all of the batch's. With one they are its rim.
    pub fn add(&mut self, runs: &KnownRuns, interior: Option<Interior>) {
        let is_known = |&stretch: &u128| self.is_granted(&Wanted::Steps(vec![Mark { stretch, steps: 0 }]));
        let keeps_apart = self.apart.as_ref().zip(interior.as_ref()).is_some_and(|(unread, interior)| {
            !runs.streaks.iter().any(|(mark, ..)| unread.entrances.contains(&mark.stretch))
                && !interior.entrances.iter().any(is_known)
        });
        self.merge(runs);
        match (&mut self.apart, interior) {
            (Some(unread), Some(mut interior)) if keeps_apart => {
                unread.entrances.extend(std::mem::take(&mut interior.entrances));
                unread.runs += interior.run_count();
                unread.interiors.push(interior);
            }
            (apart, interior) => {
                let unread = apart.take().unwrap_or_default().interiors;
                unread.into_iter().chain(interior).for_each(|interior| self.merge(&interior.unpack()));
            }
        }
    }

    /// What the next batch is to tell.
    pub fn detail_needed(&self) -> Detail {
        match &self.apart {
            Some(unread) if unread.interiors.len() >= TRIAL_BATCHES && unread.runs >= TRIAL_RUNS => Detail::Rim,
            Some(_) => Detail::RimAndInterior,
            None => Detail::Whole,
        }
    }

    /// If batches meet after some have told only their rim, it may wrongly say no. That costs repeats, but no class.
    pub fn is_granted(&self, wanted: &Wanted) -> bool {
        self.known.is_granted(wanted)
    }

    pub fn unread_runs(&self) -> usize {
        self.apart.as_ref().map_or(0, |unread| unread.runs)
    }

    fn merge(&mut self, runs: &KnownRuns) {
        self.repeats += self.known.add_known_runs(self.numbered, runs);
        self.numbered += runs.streaks.iter().map(|&(_, _, last)| last + 1).max().unwrap_or(0);
    }
}
