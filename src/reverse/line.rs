//! Spots a race that a first-in-first-out line makes irreversible, without a look at the messages in between.
//!
//! The solver would find the same, but from a window that starts at the first message's post. With a long line that
//! is most of the run, for each race.

use super::event_set::EventSet;
use super::{Budget, Obstacle};
use crate::order::{Order, Race};
use crate::trace::{EventId, TaskId, Trace};

/// Lines that are followed up from one to the line of its posters.
const MOST_STAGES: usize = 64;
/// Posts that are further apart are not searched for a path between them.
const FARTHEST_POSTS: u32 = 4096;

/// Nothing says only that no such reason was found.
pub fn holds_back(trace: &Trace, order: &Order, race: Race, budget: &mut Budget) -> Option<Obstacle> {
    let [first, second] = [race.first, race.second].map(|event| trace.event(event).task());
    is_always_ahead(trace, order, [first, second], budget).then(|| Obstacle::behind(first, second))
}

/// Whether the earlier message has ended whenever the later one begins. That is so if they are in one line and their
/// posts are ordered: by one task, by happens-before, or because the same holds of the messages that post them.
fn is_always_ahead(trace: &Trace, order: &Order, mut messages: [TaskId; 2], budget: &mut Budget) -> bool {
    for _ in 0..MOST_STAGES {
        let [line, other_line] = messages.map(|message| trace.symbols().queue_of(message));
        let posts = messages.map(|message| trace.task(message).creator.get());
        let [Some(earlier), Some(later)] = posts else { return false };
        if line.is_none() || line != other_line || earlier >= later {
            return false;
        }
        messages = [earlier, later].map(|post| trace.event(post).task());
        if messages[0] == messages[1] || is_near_cause(order, earlier, later, budget) {
            return true;
        }
    }
    false
}

fn is_near_cause(order: &Order, earlier: EventId, later: EventId, budget: &mut Budget) -> bool {
    let distance = later.0 - earlier.0;
    distance <= FARTHEST_POSTS
        && budget.spend(distance as usize)
        && EventSet::own_past(order, later, earlier.0).contains(earlier)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reverse::Reverser;
    use crate::trace::random::{Drawn, traces};
    use crate::trace::seeded::for_cases;

    #[test]
    fn the_solver_finds_no_reversal_of_a_race_that_is_held_back() {
        let mut held_back = 0;
        for_cases(400, traces(200), |Drawn(trace)| {
            let (order, budget) = (Order::of(&trace), &mut Budget(u64::MAX));
            for &race in order.races().iter().filter(|&&race| holds_back(&trace, &order, race, budget).is_some()) {
                assert!(Reverser::new(&trace, &order).reversals(race, &mut Budget(u64::MAX)).orders.is_empty());
                held_back += 1;
            }
        });
        assert!(held_back > 20, "{held_back}");
    }
}
