//! Picks one finding, for the views that show only one.

use std::str::FromStr;

use super::model::Focus;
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

/// `--race` or `--bug` named something that is not there.
#[derive(Debug, thiserror::Error)]
pub enum NoSuchFinding {
    #[error("there is no race {0}: the groups of races number {1}")]
    Group(usize, usize),
    #[error("events {0} and {1} are not a race of this report")]
    Events(u32, u32),
    #[error("there is no bug {0}: the bugs number {1}")]
    Bug(usize, usize),
}

impl Findings {
    /// What `--race` or `--bug` names; else the first bug; else the first race.
    pub fn chosen(&self) -> Option<Finding<'_>> {
        let race = self.groups.first().map(Finding::Race);
        match self.focus {
            Some(Focus::Race) => race,
            Some(Focus::Bug(index)) => self.bugs.get(index).map(Finding::Bug),
            None => self.bugs.first().map(Finding::Bug).or(race),
        }
    }
}
