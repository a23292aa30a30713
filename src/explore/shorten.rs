//! The steps of a failing run that its schedule needs, so that it fails whatever the runtime does after them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::skipping::has_missed_sharing;
use crate::findings::trouble::{cycle, failure};
use crate::order::Order;
use crate::reverse::shortest_steps_to;
use crate::trace::{EventId, HandlerId, Op, Outcome, Progress, Steps, TaskId, Trace};

pub fn steps_to_failure(trace: &Trace, order: &Order, outcome: Outcome) -> Steps {
    if has_missed_sharing(trace) {
        return as_really_made(trace);
    }
    let needed = match (failure(trace, outcome), outcome) {
        (Some(fail), _) => vec![fail],
        (None, Outcome::Deadlock) if trace.is_complete() => match cycle(trace) {
            Some(tasks) => tasks.into_iter().filter_map(|task| last_step(trace, order, task)).collect(),
            None => deciding_events(trace, order),
        },
        (None, _) if trace.is_complete() => deciding_events(trace, order),
        // Nothing says which task it was, or what its next step depended on.
        (None, _) => return Steps::recorded(trace, trace.len()),
    };
    shortest_steps_to(trace, order, &needed)
}

/// The whole run. In a search, a task makes the accesses of a skip right after its step before, unless that began it.
fn as_really_made(trace: &Trace) -> Steps {
    let mut strides: Vec<(TaskId, u32)> = Vec::new();
    let mut latest_strides: FxHashMap<TaskId, usize> = FxHashMap::default();
    for (_, event) in trace.events().filter(|(_, event)| !event.op().is_blocked()) {
        match latest_strides.remove(&event.task()).filter(|_| event.op() == Op::Skip) {
            Some(latest) => strides[latest].1 += 1,
            None => {
                if event.op() != Op::Begin {
                    latest_strides.insert(event.task(), strides.len());
                }
                strides.push((event.task(), 1));
            }
        }
    }
    strides.into_iter().collect()
}

/// For a task that has taken no step, its spawn or post.
fn last_step(trace: &Trace, order: &Order, task: TaskId) -> Option<EventId> {
    match trace.task(task).last.get() {
        Some(last) if trace.event(last).op().is_blocked() => order.previous(last),
        last => last.or(trace.task(task).creator.get()),
    }
}

/// Events after which every way to go on is of this run's class: the winner of each race, each choice, the
/// last step of each task that does not end, and all of any handler that a message might hold up.
fn deciding_events(trace: &Trace, order: &Order) -> Vec<EventId> {
    let may_hold_up = |op: Op| matches!(op.unblocked(), Op::Lock | Op::Join | Op::Wait | Op::Halt | Op::Exit);
    let held_up: FxHashSet<HandlerId> = (trace.events())
        .filter(|(_, event)| may_hold_up(event.op()))
        .filter_map(|(_, event)| trace.handler_of(event.task()))
        .collect();
    let matters = |task: TaskId| {
        trace.task(task).progress != Progress::Ended || trace.handler_of(task).is_some_and(|on| held_up.contains(&on))
    };
    let tasks = trace.tasks().map(|(task, _)| task).filter(|&task| matters(task));
    let winners = order.races().iter().map(|race| race.first);
    let choices = trace.events().filter(|(_, event)| event.op() == Op::Choose).map(|(id, _)| id);
    tasks.filter_map(|task| last_step(trace, order, task)).chain(winners).chain(choices).collect()
}
