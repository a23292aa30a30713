//! Shrinks a bug's schedule to few switches between tasks, by trying smoother ones.
//!
//! Each attempt is a real run, and is kept only if it shows the same bug. So an attempt need not be possible: the
//! runtime then says that it diverged.

use std::sync::Arc;

use super::Notes;
use super::bugs::BugGroup;
use crate::runner::Ran;
use crate::trace::{Steps, TaskId, Trace};

const MOST_ATTEMPTS: usize = 300;

type Stride = (TaskId, u32);

/// `run` gives the run along some steps and what it printed, or nothing once there is no time left.
pub fn shrink(group: &mut BugGroup, run: &mut impl FnMut(&Trace, &Steps) -> Option<(Ran, String)>) {
    // The reach doubles while attempts succeed, so that thousands of needless switches go in a few runs.
    let (mut attempts, mut position, mut reach) = (0, 0, 1);
    while position < group.bug.steps.strides().len() && attempts < MOST_ATTEMPTS {
        let mut has_shrunk = false;
        for steps in smoother_at(&group.first.trace, group.bug.steps.strides(), position, reach) {
            attempts += 1;
            let Some((Ran { trace, ending }, output)) = run(&group.first.trace, &steps) else { return };
            has_shrunk = group.adopt_if_smoother(&Arc::new(trace), &Notes { ending, output, divergence: None });
            if has_shrunk {
                break;
            }
        }
        match (has_shrunk, reach) {
            (true, _) => reach *= 2,
            (false, 1) => position += 1,
            (false, _) => reach /= 2,
        }
    }
}

/// The ways to join a stride with the next `reach` strides of its task, if that has so many.
fn smoother_at(trace: &Trace, strides: &[Stride], position: usize, reach: usize) -> Vec<Steps> {
    let (before, rest) = strides.split_at(position);
    let task = rest[0].0;
    let mut own_positions = (0..rest.len()).filter(|&index| rest[index].0 == task);
    let Some(last) = own_positions.nth(reach) else { return Vec::new() };
    let (joined, between): (Vec<Stride>, Vec<Stride>) = rest[..=last].iter().partition(|stride| stride.0 == task);
    let after = &rest[last + 1..];
    let pulled_up = [before, &joined, &between, after].concat();
    // No schedule can name a task before its creator.
    let has_stepped = before.iter().any(|stride| stride.0 == task);
    let can_wait = has_stepped || between.iter().all(|stride| trace.parent(stride.0) != Some(task));
    let put_off = can_wait.then(|| [before, &between, &joined, after].concat());
    let left_to_the_runtime = (reach == 1).then(|| [before, &rest[..1]].concat());
    [left_to_the_runtime, Some(pulled_up), put_off].into_iter().flatten().map(Steps::from_iter).collect()
}
