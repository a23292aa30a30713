//! Refuses a journal that holds a run twice, as one does whose frames were copied onto its end.
//!
//! Each such frame has a right checksum, so only what the records say can show it.

use rustc_hash::FxHashSet;

use super::record::{Origin, Record};
use crate::runner::Ending;

/// The runs of a journal so far.
#[derive(Default)]
pub struct RunsSeen {
    /// Those that count.
    pub runs: u64,
    timed_out: u64,
    /// The numbers of the plans since the last restart that have had their run.
    answered: roaring::RoaringTreemap,
    captured: FxHashSet<u64>,
}

impl RunsSeen {
    /// For a reader that starts in the middle.
    pub fn after(runs: u64) -> Self {
        Self { runs, ..Self::default() }
    }

    /// Returns false if the record is of a run that was there before.
    pub fn add(&mut self, record: &Record) -> bool {
        if let Record::Skips(_) = record {
            *self = Self::default();
        }
        if let Record::Restart = record {
            self.runs -= std::mem::take(&mut self.timed_out);
            self.answered.clear();
        }
        let Record::Run { origin, notes, .. } = record else { return true };
        let is_new = match *origin {
            Origin::First => self.runs == 0,
            Origin::Planned(number) => self.answered.insert(number),
            Origin::Captured(hash) => self.captured.insert(hash),
            Origin::Audit(_) => return true,
        };
        self.runs = self.runs.saturating_add(1);
        self.timed_out += u64::from(matches!(notes.ending, Ending::TimedOut(_)));
        is_new
    }
}
