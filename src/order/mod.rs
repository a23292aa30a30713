//! Happens-before and the races of one trace.

use crate::trace::{EventId, Trace};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RaceKind {
    Data,
    Order,
    Sync,
}

impl RaceKind {
    pub const ALL: [Self; 3] = [Self::Data, Self::Order, Self::Sync];

    pub fn keyword(self) -> &'static str {
        ["data", "order", "sync"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Race {
    pub first: EventId,
    pub second: EventId,
    pub kind: RaceKind,
}

pub struct Order;

impl Order {
    /// `progress` is told now and then what part of the work is done, from 0 to 1.
    pub fn with_progress(_trace: &Trace, _progress: &mut dyn FnMut(f64)) -> Self {
        todo!()
    }

    pub fn of(trace: &Trace) -> Self {
        Self::with_progress(trace, &mut |_| {})
    }

    /// Sorted by `second`, then by `first`.
    pub fn races(&self) -> &[Race] {
        todo!()
    }

    /// The event before this one in its task, or else the task's spawn or post.
    pub fn previous(&self, _event: EventId) -> Option<EventId> {
        todo!()
    }

    /// The event after this one in its task.
    pub fn next(&self, _event: EventId) -> Option<EventId> {
        todo!()
    }

    /// Its causes in other tasks. With [`Self::previous`] they generate happens-before.
    pub fn causes(&self, _event: EventId) -> impl Iterator<Item = EventId> {
        std::iter::empty()
    }
}
