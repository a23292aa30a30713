//! What a `choose` step picked.

use std::fmt;
use std::str::FromStr;

/// One of `count` options, numbered from 0. In a [`super::Trace`], `pick` is below `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    pub pick: u16,
    pub count: u16,
}

impl Choice {
    /// The count is the upper half of an event's target, and the pick the lower.
    pub fn from_target(target: u32) -> Self {
        Self { pick: target as u16, count: (target >> 16) as u16 }
    }

    pub fn target(self) -> u32 {
        u32::from(self.count) << 16 | u32::from(self.pick)
    }

    /// The option after this one, and after the last the first.
    pub fn next_pick(self) -> u16 {
        (self.pick + 1) % self.count
    }

    pub fn is_possible(self) -> bool {
        self.pick < self.count
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} of {}", self.pick, self.count)
    }
}

impl FromStr for Choice {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let mut words = text.split(' ');
        match (words.next(), words.next(), words.next(), words.next()) {
            (Some(pick), Some(of), Some(count), None) if of.eq_ignore_ascii_case("of") => {
                Ok(Self { pick: pick.parse().map_err(drop)?, count: count.parse().map_err(drop)? })
            }
            _ => Err(()),
        }
    }
}
