//! Tells which regions a lead lies in. A region is the set of classes that have some marks.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::order::Order;
use crate::search::Plan;
use crate::search::coverage::names::Names;
use crate::search::wishlist::{Mark, Wanted};
use crate::trace::{TaskId, Trace};

/// They are numbered in the order in which they are added.
#[derive(Default)]
pub struct Regions {
    /// How many marks each has.
    sizes: Vec<usize>,
    by_mark: FxHashMap<(u128, u32), Vec<usize>>,
}

/// A step of a run that is a mark of a region.
pub struct Sighting {
    region: usize,
    task: TaskId,
    steps: u32,
}

impl Regions {
    pub fn add(&mut self, marks: &[Mark]) {
        for mark in marks {
            self.by_mark.entry((mark.stretch, mark.steps)).or_default().push(self.sizes.len());
        }
        self.sizes.push(marks.len());
    }

    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn sightings_in(&self, trace: &Trace, order: &Order) -> Vec<Sighting> {
        let (names, mut sightings) = (Names::of(trace, order), Vec::new());
        for (id, event) in trace.events().filter(|(_, event)| !event.op().is_blocked()) {
            let (mark, task) = (names.mark(id), event.task());
            sightings.extend(self.with(mark).map(|region| Sighting { region, task, steps: mark.steps }));
        }
        sightings
    }

    /// Those that have every run of the plan in them. `sightings` are of its source.
    pub fn around(&self, wanted: &Wanted, plan: &Plan, sightings: &[Sighting]) -> SmallVec<[usize; 4]> {
        let mut old_steps = vec![0; plan.source.symbols().task_names.len()];
        plan.steps.strides().iter().for_each(|&(task, count)| old_steps[task.0 as usize] += count);
        let mut held: SmallVec<[usize; 16]> = SmallVec::new();
        if let Wanted::Steps(marks) = wanted {
            held.extend(self.with(marks[0]));
            let is_turn = plan.race.is_some() || plan.steps.changed_pick().is_some();
            if let Some(&(task, _)) = plan.steps.strides().last().filter(|_| is_turn) {
                old_steps[task.0 as usize] -= 1;
            }
        }
        let kept = sightings.iter().filter(|seen| seen.steps <= old_steps[seen.task.0 as usize]);
        held.extend(kept.map(|seen| seen.region));
        held.sort_unstable();
        let whole = held.chunk_by(usize::eq).filter(|marks| marks.len() >= self.sizes[marks[0]]);
        whole.map(|marks| marks[0]).collect()
    }

    fn with(&self, mark: Mark) -> impl Iterator<Item = usize> {
        self.by_mark.get(&(mark.stretch, mark.steps)).into_iter().flatten().copied()
    }
}
