//! Names each step of a run by its past in happens-before and the picks there, so that equal names mean equal pasts in
//! any two runs.

use crate::order::Order;
use crate::search::wishlist::{Mark, name_of_root, name_of_set};
use crate::trace::{EventId, Op, Table, TaskId, Trace};

pub struct Names<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
    /// Each stretch of the run, whole.
    pub stretches: Vec<Mark>,
    places: Table<EventId, Place>,
}

/// Where a step is.
#[derive(Clone, Copy, Default)]
struct Place {
    /// An index into [`Names::stretches`].
    stretch: u32,
    /// The steps of its task up to and including it.
    steps: u32,
}

impl<'a> Names<'a> {
    pub fn of(trace: &'a Trace, order: &'a Order) -> Self {
        let places = Table::with_capacity(trace.len());
        let mut names = Self { trace, order, stretches: Vec::with_capacity(64), places };
        let mut latest: Table<TaskId, Place> = Table::filled(Place::default(), trace.symbols().task_names.len());
        for events in trace.event_slices() {
            for event in events {
                let (step, place) = (EventId(names.places.len() as u32), &mut latest[event.task()]);
                if event.op().is_blocked() {
                    *place = Place::default();
                } else if place.steps > 0 && order.causes(step).len() == 0 && event.op() != Op::Choose {
                    place.steps += 1;
                    names.stretches[place.stretch as usize].steps = place.steps;
                } else {
                    *place = names.start_stretch(step);
                }
                names.places.push(*place);
            }
        }
        names
    }

    #[inline]
    pub fn mark(&self, step: EventId) -> Mark {
        let Place { stretch, steps } = self.places[step];
        Mark { stretch: self.stretches[stretch as usize].stretch, steps }
    }

    /// Those of its task, with itself.
    #[inline]
    pub fn steps_up_to(&self, step: EventId) -> u32 {
        self.places[step].steps
    }

    /// The mark that an event would have with these causes, none of them implied.
    pub fn mark_with_causes(&self, event: EventId, causes: impl ExactSizeIterator<Item = EventId>) -> Mark {
        let has_causes = causes.len() > 0;
        let causes = name_of_set(causes.map(|cause| self.mark(cause)));
        match self.previous_in_task(event) {
            Some(previous) if has_causes => self.mark(previous).next_after(causes),
            Some(previous) => self.mark(previous).next(),
            None => self.opening(self.trace.event(event).task(), causes),
        }
    }

    /// The mark that a `choose` would have with this pick, which counts as its only cause.
    pub fn mark_with_pick(&self, choose: EventId, pick: u16) -> Mark {
        match self.previous_in_task(choose) {
            Some(previous) => self.mark(previous).next_after(pick.into()),
            None => self.opening(self.trace.event(choose).task(), pick.into()),
        }
    }

    /// The mark of a task's first step. `causes` is the name of their set.
    pub fn opening(&self, task: TaskId, causes: u128) -> Mark {
        let origin = match self.trace.task(task).creator.get() {
            Some(creator) => self.mark(creator).name(),
            None => name_of_root(self.trace.task_name(task)),
        };
        Mark::opening(origin, causes)
    }

    #[inline]
    fn previous_in_task(&self, event: EventId) -> Option<EventId> {
        let opens_task = self.trace.task(self.trace.event(event).task()).first.get() == Some(event);
        if opens_task { None } else { self.order.previous(event) }
    }

    fn start_stretch(&mut self, step: EventId) -> Place {
        let mark = match self.trace.event(step).choice() {
            Some(choice) => self.mark_with_pick(step, choice.pick),
            None => self.mark_with_causes(step, self.order.causes(step)),
        };
        self.stretches.push(mark);
        Place { stretch: self.stretches.len() as u32 - 1, steps: mark.steps }
    }
}
