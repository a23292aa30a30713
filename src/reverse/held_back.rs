//! Spots a race whose first event can simply be left out, at the cost of what follows that event.
//!
//! With it goes its future. A message that loses a step is held back whole, and from its post if it waits in a line. What
//! is left runs as it was recorded. That spares the solver the past of the second event, which is often far larger.

use super::Budget;
use super::event_set::EventSet;
use super::window::{Window, held_back_from};
use crate::order::Order;
use crate::trace::{EventId, Trace};

/// The edges that are looked at for the cost of one event.
const EDGES_FOR_AN_EVENT: usize = 16;

/// The earliest event that goes. Nothing if it lies before the window, if the second event needs one that goes, or if the
/// budget runs out.
pub fn earliest(trace: &Trace, order: &Order, window: &Window, budget: &mut Budget) -> Option<EventId> {
    let (first, second) = (window.race.first, window.race.second);
    let mut gone = EventSet::new(window.events.start..second.0);
    // No cause of an event before `checked` has gone, unless the event has too.
    let (mut going, mut checked) = (vec![first], first);
    while !going.is_empty() {
        while let Some(event) = going.pop() {
            if event >= second || gone.contains(event) {
                continue;
            }
            let task = trace.event(event).task();
            let last = trace.task(task).last.get();
            // A thread that goes on is seldom dispensable, and may be long.
            if event.0 < window.events.start || (trace.handler_of(task).is_none() && last >= Some(second)) {
                return None;
            }
            for step in std::iter::successors(last, |&step| order.previous(step)).take_while(|&step| step >= event) {
                budget.spend(1).then_some(())?;
                if gone.insert(step) && trace.event(step).op().creates_task() {
                    going.extend(trace.task(trace.event(step).other_task()).first.get());
                }
            }
            going.push(held_back_from(trace, event, window.obey_lines));
            checked = checked.min(event);
        }
        let (edges, dependent) = order.first_with_cause(checked..second, |cause| gone.contains(cause));
        budget.spend(1 + edges / EDGES_FOR_AN_EVENT).then_some(())?;
        if let Some(dependent) = dependent {
            going.push(dependent);
            checked = EventId(dependent.0 + 1);
        }
    }
    gone.iter().next().filter(|_| order.previous(second).is_none_or(|previous| !gone.contains(previous)))
}
