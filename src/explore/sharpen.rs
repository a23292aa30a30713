//! A few more runs after a search, to say more of its bugs. They are not counted, and change no verdict.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::bugs::BugGroup;
use super::shrink::shrink;
use crate::findings::trouble::failure;
use crate::findings::{Run, Separation};
use crate::order::Race;
use crate::reverse::{Budget, Reverser, shortest_steps_to};
use crate::runner::{self, Program, Ran, Request};
use crate::trace::{EventId, Outcome, Steps, TaskId, Trace};

/// No run starts after this, and none takes longer.
const PATIENCE: Duration = Duration::from_secs(10);
const MOST_RUNS_FOR_A_BUG: usize = 16;
const WORK_FOR_A_BUG: u64 = 10_000_000;

pub fn sharpen(groups: &mut [BugGroup], program: &Program, interrupt: &AtomicBool) {
    let program =
        Program { timeout: Some(program.timeout.map_or(PATIENCE, |own| own.min(PATIENCE))), ..program.clone() };
    let (began, mut runner) = (Instant::now(), None);
    // Whatever goes wrong here, the bug stands as the search found it.
    let mut run_with_output = |trace: &Trace, steps: &Steps| {
        if runner.is_none() {
            runner = runner::start(&program, interrupt).ok();
        }
        let runner = runner.as_mut().filter(|_| began.elapsed() < PATIENCE)?;
        Some((runner.run(Request::along(trace, steps)).ok()??, runner.output()))
    };
    for group in groups.iter_mut().filter(|group| group.first.longer_plan().is_none()) {
        shrink(group, &mut |trace, steps| {
            (began.elapsed() < PATIENCE / 2).then(|| run_with_output(trace, steps)).flatten()
        });
        let mut run = |trace: &Trace, steps: &Steps| run_with_output(trace, steps).map(|(ran, _)| ran);
        if let Some(steps) = shorter_crash(group, &mut run) {
            group.bug.steps = steps;
        }
        if group.bug.separation.is_none() {
            group.bug.separation = separation(group, &mut run);
        }
    }
}

/// A crash usually comes right after its own task's last event. Only a run can tell.
fn shorter_crash(
    BugGroup { bug, first }: &BugGroup,
    run: &mut impl FnMut(&Trace, &Steps) -> Option<Ran>,
) -> Option<Steps> {
    let trace = &*first.trace;
    if bug.outcome != Outcome::Crashed || failure(trace, bug.outcome).is_some() || trace.left_running().is_none() {
        return None;
    }
    let last = EventId(trace.len().checked_sub(1)? as u32);
    let steps = (!trace.event(last).op().is_blocked()).then(|| shortest_steps_to(trace, &bug.run.order, &[last]))?;
    let count = steps.tasks().count();
    let again = (count < trace.len()).then(|| run(trace, &steps))??;
    (again.ending == first.notes.ending
        && again.trace.outcome() == Some(Outcome::Crashed)
        && again.trace.len() == count)
        .then_some(steps)
}

/// For a bug that no passing run led to: reverses its own races, the latest first, until a run passes.
fn separation(
    BugGroup { bug, first }: &BugGroup,
    run: &mut impl FnMut(&Trace, &Steps) -> Option<Ran>,
) -> Option<Separation> {
    let (trace, order) = (&*first.trace, &*bug.run.order);
    let end = failure(trace, bug.outcome).unwrap_or(EventId(u32::MAX));
    let (mut reverser, mut budget) = (Reverser::new(trace, order), Budget(WORK_FOR_A_BUG));
    let reversals = order.races().iter().rev().filter(|race| race.first < end).flat_map(|&race| {
        let orders = if budget.0 > 0 { reverser.reversals(race, &mut budget).orders } else { Vec::new() };
        orders.into_iter().map(move |steps| (race, steps))
    });
    for (race, steps) in reversals.take(MOST_RUNS_FOR_A_BUG) {
        let other = run(trace, &steps)?.trace;
        if other.outcome() != Some(Outcome::Ok) {
            continue;
        }
        let passing = Run::for_showing(&other);
        let same = |ours: EventId, theirs: EventId| {
            same_task((trace, trace.event(ours).task()), (&other, other.event(theirs).task()))
        };
        let moved = steps.tasks().count().saturating_sub(1);
        let turned =
            passing.order.races().iter().filter(|it| same(race.second, it.first) && same(race.first, it.second));
        if let Some(race) = turned.copied().min_by_key(|it: &Race| (it.first.0 as usize).abs_diff(moved)) {
            return Some(Separation::new(passing, race, bug));
        }
    }
    None
}

/// By their line of creators, since names may differ between runs.
fn same_task((one, mut first): (&Trace, TaskId), (other, mut second): (&Trace, TaskId)) -> bool {
    loop {
        match (one.parent(first), other.parent(second)) {
            (None, None) => return one.task_name(first) == other.task_name(second),
            (Some(up), Some(above)) if one.task(first).ordinal == other.task(second).ordinal => {
                (first, second) = (up, above)
            }
            _ => return false,
        }
    }
}
