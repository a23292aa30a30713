//! Follows happens-before forwards from a node that no clock entry covers, as far as the nodes that one does.

use super::skeleton::Skeleton;
use super::{Lists, NONE};
use crate::cancel;

pub enum Meeting {
    Arrived,
    DeadEnd,
    Onward,
}

pub struct Walker {
    successors: Lists,
    seen: Vec<bool>,
    /// Every node seen in this walk, in order.
    queue: Vec<u32>,
}

impl Walker {
    pub fn new(skeleton: &Skeleton) -> Self {
        // Each count becomes the end of its list, which is filled from the back.
        let (mut starts, mut total) = (skeleton.successor_counts(), 0);
        starts.push(0);
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items = vec![0; total as usize];
        let mut add = |source: u32, target: u32| {
            starts[source as usize] -= 1;
            items[starts[source as usize] as usize] = target;
        };
        let mut edges = skeleton.edges().rev().peekable();
        for (node, &previous) in skeleton.previous.iter().enumerate().rev() {
            cancel::check();
            while let Some(edge) = edges.next_if(|edge| edge.target as usize == node) {
                add(edge.source, edge.target);
            }
            if previous != NONE {
                add(previous, node as u32);
            }
        }
        Self { successors: Lists { starts, items }, seen: vec![false; skeleton.len()], queue: Vec::new() }
    }

    /// Whether a path from `start`, through nodes up to `last`, arrives. `meet` is told each edge.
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
        self.queue.drain(..).for_each(|node| self.seen[node as usize] = false);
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
