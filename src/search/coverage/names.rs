//! Names each step of a run by its past in happens-before and the picks there, so that equal names mean equal pasts in
//! any two runs.

use crate::order::Order;
use crate::search::wishlist::{Mark, name_of_root, name_of_set};
use crate::trace::{Event, EventId, Op, Progress, Table, TaskId, Trace};

pub struct Names<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
    table: NameTable,
}

/// What is left of one run's names for the next to begin with.
#[derive(Default)]
pub struct NameTable {
    stretches: Vec<Mark>,
    /// For each stretch.
    first_steps: Vec<EventId>,
    places: Table<EventId, Place>,
}

/// Where a step is.
#[derive(Clone, Copy, Default)]
struct Place {
    /// An index into [`NameTable::stretches`].
    stretch: u32,
    /// The steps of its task up to and including it.
    steps: u32,
}

impl<'a> Names<'a> {
    pub fn of(trace: &'a Trace, order: &'a Order) -> Self {
        Self::after(NameTable::default(), 0, trace, order)
    }

    /// For a run whose first `shared` events are those of the table's run.
    pub fn after(mut table: NameTable, shared: u32, trace: &'a Trace, order: &'a Order) -> Self {
        let kept_stretches = table.first_steps.partition_point(|step| step.0 < shared);
        table.stretches.truncate(kept_stretches);
        table.first_steps.truncate(kept_stretches);
        table.places.truncate(shared as usize);
        let mut names = Self { trace, order, table };
        for id in (shared..trace.len() as u32).map(EventId) {
            let event = trace.event(id);
            let place = if event.op().is_blocked() { Place::default() } else { names.add_step(id, event) };
            names.table.places.push(place);
        }
        last_steps(trace, order).for_each(|step| names.end_stretch_at(names.table.places[step]));
        names
    }

    pub fn into_table(self) -> NameTable {
        self.table
    }

    /// Each stretch of the run, whole.
    pub fn stretches(&self) -> &[Mark] {
        &self.table.stretches
    }

    #[inline]
    pub fn mark(&self, step: EventId) -> Mark {
        self.mark_at(self.table.places[step])
    }

    /// The last step of each task.
    pub fn last_marks(&self) -> impl Iterator<Item = Mark> {
        last_steps(self.trace, self.order).map(|step| self.mark(step))
    }

    #[inline]
    fn mark_at(&self, Place { stretch, steps }: Place) -> Mark {
        Mark { stretch: self.table.stretches[stretch as usize].stretch, steps }
    }

    /// Those of its task, with itself.
    #[inline]
    pub fn steps_up_to(&self, step: EventId) -> u32 {
        self.table.places[step].steps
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
    fn add_step(&mut self, id: EventId, event: &Event) -> Place {
        let (before, causes) = (self.previous_in_task(id).map(|step| self.table.places[step]), self.order.causes(id));
        if let Some(before) = before.filter(|_| causes.len() == 0 && event.op() != Op::Choose) {
            return Place { steps: before.steps + 1, ..before };
        }
        let causes = match event.choice() {
            Some(choice) => choice.pick.into(),
            None => name_of_set(causes.map(|cause| self.mark(cause))),
        };
        let mark = match before {
            Some(before) => {
                self.end_stretch_at(before);
                self.mark_at(before).next_after(causes)
            }
            None => self.opening(event.task(), causes),
        };
        self.table.stretches.push(mark);
        self.table.first_steps.push(id);
        Place { stretch: self.table.stretches.len() as u32 - 1, steps: mark.steps }
    }

    #[inline]
    fn end_stretch_at(&mut self, last: Place) {
        self.table.stretches[last.stretch as usize].steps = last.steps;
    }
}

/// That of each task that has taken any.
fn last_steps<'a>(trace: &'a Trace, order: &'a Order) -> impl Iterator<Item = EventId> {
    trace.tasks().filter(|(_, task)| task.steps > 0).filter_map(|(_, task)| match task.progress {
        Progress::Blocked => order.previous(task.last.get()?),
        _ => task.last.get(),
    })
}
