//! What a split search needs to know of a run's stretches, beside their names.

use crate::order::Order;
use crate::search::wishlist::Mark;
use crate::trace::{EventId, TaskId, Trace};

#[derive(Clone, Copy)]
pub struct Stretch {
    pub whole: Mark,
    pub task: TaskId,
    /// Of the stretches that it directly follows, the one with the longest chain behind it. Whatever run has a stretch
    /// has its parent too.
    pub parent: Option<u128>,
    chain: u32,
}

/// One value serves all runs in turn.
#[derive(Default)]
pub struct Stretches {
    all: Vec<Stretch>,
    /// For each event, its place in `all`.
    places: Vec<u32>,
    /// For each task, the place of its latest stretch and how many steps of that are still to come.
    current: Vec<Option<(u32, u32)>>,
}

impl Stretches {
    /// `marks` are the run's stretches, whole and in the order of their first steps.
    pub fn of(&mut self, trace: &Trace, order: &Order, marks: &[Mark]) -> &[Stretch] {
        self.all.clear();
        self.places.clear();
        self.current.clear();
        self.current.resize(trace.symbols().task_names.len(), None);
        for event in trace.event_slices().flatten() {
            let place = match &mut self.current[event.task().0 as usize] {
                _ if event.op().is_blocked() => 0,
                Some((place, steps_left @ 1..)) => {
                    *steps_left -= 1;
                    *place
                }
                _ => self.begin(marks[self.all.len()], event.task(), order),
            };
            self.places.push(place);
        }
        &self.all
    }

    /// The next event is the stretch's first. Returns its place.
    fn begin(&mut self, whole: Mark, task: TaskId, order: &Order) -> u32 {
        let (first, place) = (EventId(self.places.len() as u32), self.all.len() as u32);
        let earlier = order.causes(first).chain(order.previous(first));
        let followed = earlier.map(|event| &self.all[self.places[event.0 as usize] as usize]);
        let parent = followed.max_by_key(|stretch| stretch.chain);
        let (parent, chain) = parent.map_or((None, 0), |parent| (Some(parent.whole.stretch), parent.chain + 1));

        let current = &mut self.current[task.0 as usize];
        let steps_before = current.map_or(0, |(before, _)| self.all[before as usize].whole.steps);
        *current = Some((place, whole.steps - steps_before - 1));
        self.all.push(Stretch { whole, task, parent, chain });
        place
    }
}
