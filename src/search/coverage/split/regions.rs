//! Tells which regions a lead lies in. A region is the set of classes that have some marks.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::stretches::Stretch;
use crate::search::Plan;
use crate::search::wishlist::{Mark, Wanted};
use crate::trace::TaskId;

pub struct Regions<Owner> {
    /// The marks of all regions, by their stretch.
    marks: FxHashMap<u128, Vec<(u32, Region<Owner>)>>,
    added: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Region<Owner> {
    number: u32,
    marks: u32,
    owner: Owner,
}

/// A step of a run that is a mark of a region.
pub struct Sighting<Owner> {
    region: Region<Owner>,
    task: TaskId,
    steps: u32,
}

impl<Owner> Default for Regions<Owner> {
    fn default() -> Self {
        Self { marks: FxHashMap::default(), added: 0 }
    }
}

impl<Owner: Copy + Ord> Regions<Owner> {
    pub fn add(&mut self, owner: Owner, marks: &[Mark]) {
        let region = Region { number: self.added, marks: marks.len() as u32, owner };
        self.added = self.added.wrapping_add(1);
        for mark in marks {
            self.marks.entry(mark.stretch).or_default().push((mark.steps, region));
        }
    }

    /// Must be called for all regions of an owner at once.
    pub fn remove(&mut self, owner: Owner, marks: &[Mark]) {
        for mark in marks {
            let Some(sharing) = self.marks.get_mut(&mark.stretch) else { continue };
            sharing.retain(|(_, region)| region.owner != owner);
            if sharing.is_empty() {
                self.marks.remove(&mark.stretch);
            }
        }
    }

    pub fn sightings_in(&self, run: &[Stretch]) -> Vec<Sighting<Owner>> {
        let mut sightings = Vec::new();
        for &Stretch { whole, task, .. } in run {
            let reached = self.marks_in(whole.stretch).iter().filter(|&&(steps, _)| steps <= whole.steps);
            sightings.extend(reached.map(|&(steps, region)| Sighting { region, task, steps }));
        }
        sightings
    }

    /// The owners of those that have every run of the plan in them. `sightings` are of its source.
    pub fn around(&self, wanted: &Wanted, plan: &Plan, sightings: &[Sighting<Owner>]) -> SmallVec<[Owner; 4]> {
        let mut old_steps: SmallVec<[u32; 64]> = smallvec![0; plan.source.symbols().task_names.len()];
        plan.steps.strides().iter().for_each(|&(task, count)| old_steps[task.0 as usize] += count);
        let mut held: SmallVec<[Region<Owner>; 16]> = SmallVec::new();
        if let Wanted::Steps(marks) = wanted {
            let at_new_step = self.marks_in(marks[0].stretch).iter().filter(|&&(steps, _)| steps == marks[0].steps);
            held.extend(at_new_step.map(|&(_, region)| region));
            let is_turn = plan.race.is_some() || plan.steps.changed_pick().is_some();
            if let Some(&(task, _)) = plan.steps.strides().last().filter(|_| is_turn) {
                old_steps[task.0 as usize] -= 1;
            }
        }
        let kept = sightings.iter().filter(|seen| seen.steps <= old_steps[seen.task.0 as usize]);
        held.extend(kept.map(|seen| seen.region));
        held.sort_unstable();
        let whole = held.chunk_by(Region::eq).filter(|marks| marks.len() >= marks[0].marks as usize);
        whole.map(|marks| marks[0].owner).collect()
    }

    fn marks_in(&self, stretch: u128) -> &[(u32, Region<Owner>)] {
        self.marks.get(&stretch).map_or(&[], Vec::as_slice)
    }
}
