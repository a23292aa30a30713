//! Names events by their past, so that equal names mean equal pasts in any two runs.
//!
//! Only a task's first step and the steps with a cause in another task get a name, a 128-bit hash of the names of
//! their predecessors. Each starts a *stretch* of its task, and the other steps are known by their place in it.
//! So steps that no other task touches cost the search no memory.

use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use crate::order::Order;
use crate::trace::{EventId, Table, TaskId, Trace};

/// A task has this stretch, and at least `steps` steps before its next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub stretch: u128,
    pub steps: u32,
}

impl Mark {
    /// The name of the last of the steps.
    pub fn name(self) -> u128 {
        xxh3_128_with_seed(&self.stretch.to_le_bytes(), u64::from(self.steps))
    }
}

pub struct Names<'a> {
    trace: &'a Trace,
    order: &'a Order,
    /// Each stretch of the run, whole.
    pub stretches: Vec<Mark>,
    /// For each step, its stretch and the number of its task's steps up to and including it.
    places: Table<EventId, (u32, u32)>,
}

impl<'a> Names<'a> {
    pub fn of(trace: &'a Trace, order: &'a Order) -> Self {
        let places = Table::filled((0, 0), trace.len());
        let mut names = Self { trace, order, stretches: Vec::with_capacity(64), places };
        trace.events().filter(|(_, event)| !event.op().is_blocked()).for_each(|(id, event)| {
            let opens = trace.task(event.task()).first.get() == Some(id);
            names.places[id] = match order.previous(id).map(|previous| names.places[previous]) {
                Some((stretch, steps)) if !opens && order.causes(id).len() == 0 => {
                    names.stretches[stretch as usize].steps = steps + 1;
                    (stretch, steps + 1)
                }
                _ => {
                    let mark = names.mark_with_causes(id, order.causes(id));
                    names.stretches.push(mark);
                    (names.stretches.len() as u32 - 1, mark.steps)
                }
            };
        });
        names
    }

    #[inline]
    pub fn mark(&self, step: EventId) -> Mark {
        let (stretch, steps) = self.places[step];
        Mark { stretch: self.stretches[stretch as usize].stretch, steps }
    }

    /// The mark that an event would have with these causes, none of them implied.
    pub fn mark_with_causes(&self, event: EventId, causes: impl ExactSizeIterator<Item = EventId>) -> Mark {
        let task = self.trace.event(event).task();
        let own_previous = self.order.previous(event).filter(|_| self.trace.task(task).first.get() != Some(event));
        let has_causes = causes.len() > 0;
        let causes = causes.fold(0_u128, |sum, cause| sum.wrapping_add(self.mark(cause).name()));
        match own_previous.map(|previous| self.mark(previous)) {
            Some(previous) if has_causes => {
                Mark { stretch: combine(previous.name(), causes, false), steps: previous.steps + 1 }
            }
            Some(previous) => Mark { steps: previous.steps + 1, ..previous },
            None => self.opening(task, causes),
        }
    }

    /// The mark of a task's first step. `causes` is the sum of their names.
    pub fn opening(&self, task: TaskId, causes: u128) -> Mark {
        let origin = match self.trace.task(task).creator.get() {
            Some(creator) => self.mark(creator).name(),
            None => xxh3_128(self.trace.task_name(task).as_bytes()),
        };
        Mark { stretch: combine(origin, causes, true), steps: 1 }
    }
}

fn combine(previous: u128, causes: u128, opens_task: bool) -> u128 {
    xxh3_128_with_seed([previous.to_le_bytes(), causes.to_le_bytes()].as_flattened(), u64::from(opens_task))
}

/// One name for a set of events, from the marks of its last ones in any order.
pub fn name_of_set(marks: impl Iterator<Item = Mark>) -> u128 {
    marks.fold(0, |sum, mark| sum.wrapping_add(mark.name()))
}
