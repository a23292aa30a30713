//! The leads whose turn is fixed already, so that a job can have their runs made in one go.
//!
//! A lead of a lineup is still dropped if a run holds it when its turn comes. So a lineup changes the order of a search,
//! and nothing else.

use std::collections::VecDeque;

use super::{Due, Entry, Wanted, Wishlist};
use crate::search::Plan;

const MOST_PLANS: usize = 48;
/// Of the runs that the plans come from. Long runs have nothing to gain, and would fill the memory.
const MOST_EVENTS: usize = 8192;

pub struct Lineups<Later> {
    by_lane: Vec<VecDeque<(u32, Entry<Later>)>>,
    /// The lane whose lineup the latest lead has begun.
    just_formed: Option<usize>,
}

impl<Later> Lineups<Later> {
    pub fn new() -> Self {
        Self { by_lane: Vec::new(), just_formed: None }
    }

    pub fn len(&self) -> usize {
        self.by_lane.iter().map(VecDeque::len).sum()
    }
}

impl<Later> Wishlist<Later> {
    pub fn pop(&mut self, lane: usize) -> Option<Due<Later>> {
        if self.lineups.by_lane.len() <= lane {
            self.lineups.by_lane.resize_with(lane + 1, VecDeque::new);
        }
        self.queue.give_fresh_to(lane);
        if self.lineups.by_lane[lane].is_empty() && self.identities.len() as u64 >= self.lines_up_from {
            self.line_up(lane);
        }
        let own = self.lineups.by_lane[lane].pop_front().or_else(|| self.queue.pop(lane));
        let (depth, entry) = own.or_else(|| self.lineups.by_lane.iter_mut().find_map(VecDeque::pop_back))?;
        self.forecast.note_taken(depth);
        Some(match entry {
            Entry::Ready(ready) => Due::Wish(ready.0, ready.1),
            Entry::Postponed(later) => Due::Postponed(later),
        })
    }

    /// The lane that has got a lineup since the last call.
    pub fn take_newly_lined_up(&mut self) -> Option<usize> {
        self.lineups.just_formed.take()
    }

    /// The plans of a lane's lineup that pass a test.
    pub fn upcoming(&self, lane: usize, is_wanted: impl Fn(&Wanted, &Plan) -> bool) -> Vec<Plan> {
        let plan_of = |(_, entry): &(u32, Entry<Later>)| match entry {
            Entry::Ready(ready) if is_wanted(&ready.0, &ready.1) => Some(ready.1.clone()),
            _ => None,
        };
        self.lineups.by_lane[lane].iter().filter_map(plan_of).collect()
    }

    fn line_up(&mut self, lane: usize) {
        self.lineups.just_formed = Some(lane);
        let mut events = 0;
        while self.lineups.by_lane[lane].len() < MOST_PLANS
            && events < MOST_EVENTS
            && let Some((depth, entry)) = self.queue.pop_own(lane)
        {
            match &entry {
                Entry::Ready(ready) if self.is_granted(&ready.0) => {
                    self.forecast.note_taken(depth);
                    continue;
                }
                Entry::Ready(ready) => events += ready.1.source.len(),
                // Its leads must go next.
                Entry::Postponed(_) => events = MOST_EVENTS,
            }
            self.lineups.by_lane[lane].push_back((depth, entry));
        }
    }
}
