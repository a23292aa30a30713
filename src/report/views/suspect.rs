//! Ties a bug to a race: the nearest one in its own run, or the one that sets it apart from a passing run.

use std::cmp::Reverse;
use std::iter::successors;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::order::{Race, RaceKind};
use crate::report::{Run, describe};
use crate::reverse::{Budget, Decision, Reverser, Witness};
use crate::trace::{EventId, Op, Trace};

/// How many events before the bug may be part of the race.
const REACH: usize = 256;
/// How many of their races are tried, and the work for all of them together.
const TRIES: usize = 32;
const BUDGET: Budget = Budget(20_000_000);

/// The reversible race closest to `ends` in their tasks and the tasks that created those.
/// A race between atomics or locks counts only if there is no other, or if it blocks a task.
pub fn nearest_race(run: &Run, ends: &[EventId]) -> Option<(Race, Witness)> {
    let past = |&end: &EventId| successors(Some(end), |&id| run.order.previous(id)).take(REACH);
    let near: FxHashSet<EventId> = ends.iter().flat_map(past).collect();
    let rank = |race: &Race| {
        let latest = [race.second, race.first].into_iter().find(|id| near.contains(id))?;
        let event = run.trace.event(race.second);
        let symbols = run.trace.symbols();
        let internal = event.op().is_access() && symbols.internal.contains(&symbols.locations[event.location()].object);
        Some((internal, race.kind == RaceKind::Sync && !event.op().is_blocked(), Reverse(latest), *race))
    };
    let mut ranked: Vec<_> = run.order.races().iter().filter_map(rank).collect();
    ranked.sort_unstable();
    let (mut reverser, mut budget) = (Reverser::new(&run.trace, &run.order), BUDGET);
    ranked.into_iter().take(TRIES).find_map(|(.., race)| match reverser.decide(race, &mut budget) {
        Decision::Reversible(witness) => Some((race, witness)),
        _ => None,
    })
}

/// The same step of the same task in another run of the program, if it does the same there.
pub fn counterpart(id: EventId, from: &Run, to: &Run) -> Option<EventId> {
    let event = from.trace.event(id);
    let mut lineage: Vec<_> = successors(Some(event.task()), |&task| from.trace.parent(task)).collect();
    let root = from.trace.task_name(lineage.pop()?);
    let is_root = |task| to.trace.parent(task).is_none() && to.trace.task_name(task) == root;
    let (mut task, _) = to.trace.tasks().find(|&(task, _)| is_root(task))?;
    let children: FxHashMap<_, _> =
        to.trace.tasks().filter_map(|(id, task)| Some(((to.trace.parent(id)?, task.ordinal), id))).collect();
    for ancestor in lineage.into_iter().rev() {
        task = *children.get(&(task, from.trace.task(ancestor).ordinal))?;
    }
    let steps_before = successors(from.trace.task(event.task()).first.get(), |&id| from.order.next(id));
    let index = steps_before.take_while(|&step| step != id).count();
    let found = successors(to.trace.task(task).first.get(), |&id| to.order.next(id)).nth(index)?;
    (action(&to.trace, found) == action(&from.trace, id)).then_some(found)
}

fn action(trace: &Trace, id: EventId) -> (Op, Option<String>) {
    (trace.event(id).op().unblocked(), describe::target(trace, id))
}
