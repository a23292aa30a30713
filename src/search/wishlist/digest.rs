//! A run and its leads, reduced to names. A digest means the same in every process, so it can be sent to another.
//! The session of a cluster stores names, so their recipe must not change.
//!
//! A name is a 128-bit hash of what a step depends on. Only a task's first step and the steps that depend on another
//! task get one. Each starts a *stretch* of its task, and the other steps are known by their place in it. So steps that
//! no other task touches cost the search no memory.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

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
        Self { stretch: combine(origin, causes, true), steps: 1 }
    }

    /// The next step of the task, if it depends on no other task.
    pub fn next(self) -> Self {
        Self { steps: self.steps + 1, ..self }
    }

    /// The next step of the task, if it depends on what has the name `causes`.
    pub fn next_after(self, causes: u128) -> Self {
        Self { stretch: combine(self.name(), causes, false), steps: self.steps + 1 }
    }

    /// The name of the last of the steps.
    #[inline]
    pub fn name(self) -> u128 {
        xxh3_128_with_seed(&self.stretch.to_le_bytes(), u64::from(self.steps))
    }
}

#[inline]
fn combine(previous: u128, causes: u128, opens_task: bool) -> u128 {
    xxh3_128_with_seed([previous.to_le_bytes(), causes.to_le_bytes()].as_flattened(), u64::from(opens_task))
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
