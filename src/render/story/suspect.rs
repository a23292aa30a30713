//! Ties a bug to the nearest race of its own run.

use std::cmp::Reverse;
use std::iter::successors;

use rustc_hash::FxHashMap;

use super::ending;
use crate::findings::{Bug, Run, is_internal, is_programs_access, write_before};
use crate::order::{Race, RaceKind};
use crate::reverse::{Budget, Decision, Reverser, Witness};
use crate::trace::{EventId, Op};

/// How many events before the bug, or before a write that led to it, may be part of the race.
const REACH: usize = 256;
/// How many of the latest accesses are followed to their writes, and through how many tasks.
const FOLLOWED: usize = 8;
const MOST_HOPS: usize = 2;
/// How many of their races are tried, and the work for all of them together.
const TRIES: usize = 32;
const BUDGET: Budget = Budget(20_000_000);

/// For a bug that no passing run sets apart. The race of a reversal is known, and is none of the runtime's own.
pub fn of_bug(bug: &Bug) -> Option<(Race, Witness)> {
    let is_plumbing = |race: &Race| is_internal(&bug.run.trace, bug.run.trace.event(race.second));
    nearest_race(&bug.run, &ending::ends(bug)).filter(|(race, _)| bug.reversal.is_empty() || !is_plumbing(race))
}

/// The reversible race closest to `ends`: in their tasks and those that created them, else in those that they read from.
/// A race between atomics or locks counts only if there is no other, or if it blocks a task.
fn nearest_race(run: &Run, ends: &[EventId]) -> Option<(Race, Witness)> {
    let near = hops_from(run, ends);
    let rank = |race: &Race| {
        let distance = |id: EventId| Some((*near.get(&id)?, Reverse(id)));
        let nearest = [race.second, race.first].into_iter().filter_map(distance).min()?;
        let event = run.trace.event(race.second);
        Some((is_internal(&run.trace, event), race.kind == RaceKind::Sync && !event.op().is_blocked(), nearest, *race))
    };
    let mut ranked: Vec<_> = run.order.races().iter().filter_map(rank).collect();
    // The write that a failed access ran into says more than a race on a runtime's own object would.
    let met_a_write = |&end: &EventId| {
        let last = run.order.previous(end).filter(|_| run.trace.event(end).op() == Op::Fail);
        last.is_some_and(|last| is_programs_access(&run.trace, last) && write_before(&run.trace, last).is_some())
    };
    if ends.iter().any(met_a_write) {
        ranked.retain(|&(internal, ..)| !internal);
    }
    ranked.sort_unstable();
    let (mut reverser, mut budget) = (Reverser::new(&run.trace, &run.order), BUDGET);
    ranked.into_iter().take(TRIES).find_map(|(.., race)| match reverser.decide(race, &mut budget) {
        Decision::Reversible(witness) => Some((race, witness)),
        _ => None,
    })
}

/// The events that lead to `ends`, each with the number of writes that lie between.
fn hops_from(run: &Run, ends: &[EventId]) -> FxHashMap<EventId, usize> {
    let (trace, mut near, mut starts) = (&*run.trace, FxHashMap::default(), ends.to_vec());
    for hops in 0..=MOST_HOPS {
        let mut accesses = Vec::new();
        for id in starts.iter().flat_map(|&start| successors(Some(start), |&id| run.order.previous(id)).take(REACH)) {
            near.entry(id).or_insert_with(|| {
                accesses.extend(is_programs_access(trace, id).then_some(id));
                hops
            });
        }
        accesses.sort_unstable_by_key(|&id| Reverse(id));
        starts = accesses.into_iter().take(FOLLOWED).filter_map(|access| write_before(trace, access)).collect();
    }
    near
}
