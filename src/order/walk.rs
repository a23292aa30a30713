//! Follows happens-before forwards from an event that no clock entry covers, as far as the events that one does.

use super::NONE;
use super::edges::{Edges, Lists};
use crate::cancel;

pub enum Meeting {
    Arrived,
    DeadEnd,
    Onward,
}

pub struct Walker {
    successors: Lists,
    seen: Vec<bool>,
    /// Every event seen in this walk, in order.
    queue: Vec<u32>,
}

impl Walker {
    pub fn new(edges: &Edges) -> Self {
        let events = edges.previous.len();
        let sources = |event: u32| {
            let previous = Some(edges.previous[event as usize]).filter(|&previous| previous != NONE);
            edges.causes.of(event).iter().copied().chain(previous)
        };
        let mut starts = vec![0_u32; events + 2];
        (0..events as u32).flat_map(sources).for_each(|source| starts[source as usize + 2] += 1);
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut items = vec![0; starts[events + 1] as usize];
        for event in 0..events as u32 {
            cancel::check();
            for source in sources(event) {
                let place = &mut starts[source as usize + 1];
                items[*place as usize] = event;
                *place += 1;
            }
        }
        Self { successors: Lists { starts, items }, seen: vec![false; events], queue: Vec::new() }
    }

    /// Whether a path from `start`, through events up to `last`, arrives. `meet` is told each edge.
    /// Nothing if `credit` runs out first.
    pub fn arrives(
        &mut self,
        start: u32,
        last: u32,
        credit: &mut u64,
        meet: impl Fn(u32, u32) -> Meeting,
    ) -> Option<bool> {
        self.queue.push(start);
        let answer = self.search(last, credit, meet);
        self.queue.drain(..).for_each(|event| self.seen[event as usize] = false);
        answer
    }

    fn search(&mut self, last: u32, credit: &mut u64, meet: impl Fn(u32, u32) -> Meeting) -> Option<bool> {
        let mut visited = 0;
        while let Some(&from) = self.queue.get(visited) {
            visited += 1;
            for &to in self.successors.of(from).iter().take_while(|&&to| to <= last) {
                *credit = credit.checked_sub(1)?;
                match meet(from, to) {
                    Meeting::Arrived => return Some(true),
                    Meeting::Onward if !std::mem::replace(&mut self.seen[to as usize], true) => self.queue.push(to),
                    _ => {}
                }
            }
        }
        Some(false)
    }
}
