//! Shares the time for a whole suite among its cases.
//!
//! No case may use up the time of those behind it, so each gets an even share of what is left. Most cases need far
//! less. Those that their share cut short therefore get another round, if they would have much more time in it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub struct Budget {
    for_each: Option<Duration>,
    deadline: Mutex<Option<Instant>>,
}

/// The time for one search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowance {
    /// All that any case gets.
    Full(Option<Duration>),
    Share(Duration),
}

impl Budget {
    pub fn new(for_each: Option<Duration>, for_all: Option<Duration>) -> Self {
        Self { for_each, deadline: Mutex::new(for_all.and_then(|time| Instant::now().checked_add(time))) }
    }

    /// Writing up a bug can take longer than its search was given. The cases behind it do not pay for that.
    pub fn excuse_overrun(&self, allowance: Allowance, taken: Duration, lanes: usize) {
        let overrun = allowance.time().map_or(Duration::ZERO, |given| taken.saturating_sub(given));
        if let Some(deadline) = &mut *self.deadline() {
            *deadline += overrun / lanes as u32;
        }
    }

    fn deadline(&self) -> MutexGuard<'_, Option<Instant>> {
        self.deadline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `waiting` cases, this one among them, are still to be searched, `lanes` at a time.
    pub fn allowance(&self, waiting: usize, lanes: usize) -> Allowance {
        let turns = u32::try_from(waiting.div_ceil(lanes).max(1)).unwrap_or(u32::MAX);
        match self.deadline().map(|deadline| deadline.saturating_duration_since(Instant::now()) / turns) {
            Some(share) if self.for_each.is_none_or(|most| share < most) => Allowance::Share(share),
            _ => Allowance::Full(self.for_each),
        }
    }
}

impl Allowance {
    pub fn time(self) -> Option<Duration> {
        match self {
            Self::Full(time) => time,
            Self::Share(time) => Some(time),
        }
    }

    /// A search starts over, so a little more time would find little more.
    pub fn is_worth_another_search(self, before: Duration) -> bool {
        match self {
            Self::Full(_) => true,
            Self::Share(time) => time > 2 * before,
        }
    }
}
