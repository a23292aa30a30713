//! Closes a set of events under happens-before, from the latest back, so that the trace is read in order.

use std::ops::Range;

use super::event_set::EventSet;
use crate::order::{Junctions, Order};
use crate::trace::{EventId, Id};

/// The edges of so many events are fetched together.
const FETCHED: u32 = 512;

/// The caller visits each junction, and includes what that needs. The plain steps between them come by themselves.
pub struct Closure<'a> {
    order: &'a Order,
    junctions: &'a Junctions,
    pub events: EventSet,
    /// The sweep has passed all events from this one on.
    passed: EventId,
    /// The edges from this event on have been fetched.
    fetched: EventId,
    /// Those that were included only after that.
    late: Vec<EventId>,
}

impl<'a> Closure<'a> {
    pub fn new(order: &'a Order, junctions: &'a Junctions, stretch: Range<u32>) -> Self {
        let end = EventId(stretch.end);
        Self {
            order,
            junctions,
            passed: end,
            fetched: EventId(end.0.saturating_sub(FETCHED)),
            events: EventSet::new(stretch),
            late: Vec::new(),
        }
    }

    #[inline]
    pub fn include(&mut self, event: EventId) {
        if self.events.insert(event) && event >= self.passed {
            self.late.push(event);
        }
    }

    /// Adds a run of steps. Returns their number and the first of them, unless that has been or will be given.
    #[inline]
    pub fn advance(&mut self) -> Option<(usize, Option<EventId>)> {
        if let Some(last) = self.late.pop() {
            let first = self.junction_of(last);
            let is_due = first == last || !self.events.contains(first);
            return Some((1 + self.events.fill(first, last), is_due.then_some(first)));
        }
        let Some(last) = self.events.last_before(self.passed) else {
            self.passed = EventId(0);
            return None;
        };
        self.passed = self.junction_of(last);
        if last < self.fetched {
            self.fetched = EventId(last.0.saturating_sub(FETCHED));
            self.order.warm(self.fetched.index()..last.index());
        }
        self.events.fill(self.passed, last);
        Some((1 + (last.0 - self.passed.0) as usize, Some(self.passed)))
    }

    /// The start of the stretch counts as one.
    #[inline]
    fn junction_of(&self, event: EventId) -> EventId {
        self.junctions.at_or_before(event).max(self.events.start())
    }
}
