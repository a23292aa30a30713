//! Names each step of a run by its past in happens-before and the picks there, so that equal names mean equal pasts in
//! any two runs.

use crate::order::Order;
use crate::search::wishlist::{Mark, name_of_root, name_of_set};
use crate::trace::{Event, EventId, Id, Op, Table, TaskId, Trace};

pub struct Names<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
    /// Each stretch of the run, whole.
    pub stretches: Vec<Mark>,
    places: Table<EventId, Place>,
    last_steps: Table<TaskId, Place>,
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
        let last_steps = Table::filled(Place::default(), trace.symbols().task_names.len());
        let mut names = Self { trace, order, stretches: Vec::with_capacity(64), places, last_steps };
        for events in trace.event_slices() {
            for event in events {
                let place = if event.op().is_blocked() { Place::default() } else { names.add_step(event) };
                names.places.push(place);
            }
        }
        names
    }

    #[inline]
    pub fn mark(&self, step: EventId) -> Mark {
        self.mark_at(self.places[step])
    }

    /// The last step of each task.
    pub fn last_marks(&self) -> impl Iterator<Item = Mark> {
        self.last_steps.iter().filter(|(_, place)| place.steps > 0).map(|(_, &place)| self.mark_at(place))
    }

    #[inline]
    fn mark_at(&self, Place { stretch, steps }: Place) -> Mark {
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
    #[inline]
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

    #[inline(always)]
    fn add_step(&mut self, event: &Event) -> Place {
        let (mut place, causes) = (self.last_steps[event.task()], self.order.causes(EventId::new(self.places.len())));
        place.steps += 1;
        if place.steps > 1 && causes.len() == 0 && event.op() != Op::Choose {
            self.stretches[place.stretch as usize].steps = place.steps;
        } else {
            let causes = match event.choice() {
                Some(choice) => choice.pick.into(),
                None => name_of_set(causes.map(|cause| self.mark(cause))),
            };
            let mark = match place.steps {
                1 => self.opening(event.task(), causes),
                _ => self.stretches[place.stretch as usize].next_after(causes),
            };
            place.stretch = self.stretches.len() as u32;
            self.stretches.push(mark);
        }
        self.last_steps[event.task()] = place;
        place
    }
}
