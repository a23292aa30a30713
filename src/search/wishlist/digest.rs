//! A run and its leads, reduced to names. A digest means the same in every process, so it can be sent to another.
//!
//! A name is a 128-bit hash of what a step depends on. Only a task's first step and the steps that depend on another
//! task get one. Each starts a *stretch* of its task, and the other steps are known by their place in it. So steps that
//! no other task touches cost the search no memory.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

#[derive(Debug, Serialize, Deserialize)]
pub struct Digest {
    /// The name of the set of all the run's steps.
    pub identity: u128,
    /// Each stretch of the run, whole.
    pub stretches: Vec<Mark>,
    /// One for each of the run's leads.
    pub wishes: Vec<Wish>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Wish {
    pub wanted: Wanted,
    /// How many events of its run come before the lead turns off.
    pub depth: u32,
}

/// What a run must hold to make a lead needless.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Wanted {
    /// The last steps of the lead, which imply the others. The first is the one that is new.
    Steps(Vec<Mark>),
    /// The lead is a whole run, with this identity.
    Run(u128),
}

impl Wanted {
    pub fn key(&self) -> u128 {
        match self {
            Self::Steps(marks) => name_of_set(marks.iter().copied()),
            Self::Run(identity) => !*identity,
        }
    }
}

/// A task has this stretch, and at least `steps` steps before its next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mark {
    pub stretch: u128,
    pub steps: u32,
}

impl Mark {
    /// A task's first step. `origin` is the name of its spawn or post, or a [`name_of_root`].
    pub fn opening(origin: u128, causes: u128) -> Self {
        Self { stretch: combine(origin, 0, causes), steps: 1 }
    }

    /// The next step of the task, if it depends on no other task.
    pub fn next(self) -> Self {
        Self { steps: self.steps + 1, ..self }
    }

    /// The next step of the task, if it depends on what has the name `causes`.
    pub fn next_after(self, causes: u128) -> Self {
        Self { stretch: combine(self.stretch, u64::from(self.steps) + 1, causes), steps: self.steps + 1 }
    }

    /// The name of the last of the steps.
    #[inline]
    pub fn name(self) -> u128 {
        scramble(self.stretch.wrapping_add(spread(self.steps.into())))
    }
}

#[inline]
fn combine(previous: u128, place: u64, causes: u128) -> u128 {
    scramble(previous.rotate_left(64).wrapping_add(causes).wrapping_sub(spread(place + 1)))
}

/// The multiplier of the 128-bit generator in O'Neill's PCG.
const MULTIPLIER: u128 = 0x2360_ED05_1FC6_5DA4_4385_DF64_9FCC_F645;

#[inline]
fn spread(number: u64) -> u128 {
    MULTIPLIER.wrapping_mul(number.into())
}

/// A permutation in which each bit depends on all. Names are made of names and small numbers, so they need no more of
/// a hash, and a general one costs a search a tenth of its time.
#[inline]
fn scramble(bits: u128) -> u128 {
    let fold = |bits: u128| bits ^ (bits >> 64);
    fold(fold(fold(bits).wrapping_mul(MULTIPLIER)).wrapping_mul(MULTIPLIER))
}

pub fn name_of_root(thread: &str) -> u128 {
    xxh3_128(thread.as_bytes())
}

/// One name for a set of steps, from the marks of its last ones in any order.
pub fn name_of_set(marks: impl Iterator<Item = Mark>) -> u128 {
    marks.fold(0, |sum, mark| sum.wrapping_add(mark.name()))
}

/// A run that broke off can have the steps of a whole one, but not its leads. So it has another identity.
pub fn identity_of_run(last_steps: impl Iterator<Item = Mark>, is_complete: bool) -> u128 {
    name_of_set(last_steps).wrapping_add(u128::from(!is_complete))
}

#[cfg(test)]
mod tests {
    use rustc_hash::FxHashSet;

    use super::*;

    /// Half of a name is enough here, so a weakness would show long before it mattered.
    #[test]
    fn steps_and_sets_that_differ_only_in_small_numbers_have_different_names() {
        let openings = (0..40).map(|pick| Mark::opening(0, pick));
        let steps = Vec::from_iter(openings.flat_map(|first| (1..12).map(move |steps| Mark { steps, ..first })));
        let mut names = Vec::from_iter(steps.iter().map(|step| step.name()));
        for (place, &step) in steps.iter().enumerate() {
            names.extend(steps[..place].iter().map(|&other| name_of_set([step, other].into_iter())));
            names.extend(steps.iter().map(|other| step.next_after(other.name()).name()));
            names.extend((0..40).map(|pick| step.next_after(pick).name()));
        }
        for shift in [0, 64] {
            assert_eq!(FxHashSet::from_iter(names.iter().map(|name| (name >> shift) as u64)).len(), names.len());
        }
    }
}
