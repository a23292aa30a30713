//! Picks one finding, for the views that show only one.

use std::str::FromStr;

use super::{Bug, Findings, Group};
use crate::trace::EventId;

/// What `--race` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RaceSelector {
    /// A group's number in the report with the same filters.
    Number(usize),
    /// `FIRST-SECOND`, which no option changes.
    Events(EventId, EventId),
}

impl FromStr for RaceSelector {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let events = |(first, second): (&str, &str)| {
            Some(Self::Events(EventId(first.parse().ok()?), EventId(second.parse().ok()?)))
        };
        let number = || text.parse().ok().filter(|&number| number > 0).map(Self::Number);
        text.split_once('-')
            .map_or_else(number, events)
            .ok_or("give a race's number, such as 1, or its events, such as 3-5")
    }
}

#[derive(Clone, Copy)]
pub enum Finding<'a> {
    Race(&'a Group),
    Bug(&'a Bug),
}

impl Findings {
    /// The first bug, else the first race. `--race` and `--bug` leave only the one they name.
    pub fn chosen(&self) -> Option<Finding<'_>> {
        self.bugs.first().map(Finding::Bug).or(self.groups.first().map(Finding::Race))
    }
}
